package e2e

import (
	"io"
	"net"
	"sync/atomic"
	"testing"
)

// badLine passes connections on to an address, but spoils the first ones, each in its own way.
func badLine(tr *trial, to string, spoilers ...func(caller, called net.Conn)) (address string, calls *atomic.Int32) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	tr.check(err)
	tr.t.Cleanup(func() { _ = listener.Close() })
	calls = new(atomic.Int32)
	carry := func(caller net.Conn, call int) {
		defer caller.Close()
		called, err := net.Dial("tcp", to)
		if err != nil {
			return
		}
		defer called.Close()
		if call < len(spoilers) {
			spoilers[call](caller, called)
			return
		}
		go func() { _, _ = io.Copy(caller, called) }()
		_, _ = io.Copy(called, caller)
	}
	go func() {
		for caller, err := listener.Accept(); err == nil; caller, err = listener.Accept() {
			go carry(caller, int(calls.Add(1))-1)
		}
	}()
	return listener.Addr().String(), calls
}

func TestPeerHangsOrCutsTheLine(t *testing.T) {
	tr := newTrial(t)
	hang := func(caller, _ net.Conn) { _, _ = io.Copy(io.Discard, caller) }
	cutMidObject := func(caller, called net.Conn) {
		go func() { _, _ = io.Copy(caller, called) }()
		_, _ = io.CopyN(called, caller, 3000)
	}
	loseTheAnswer := func(caller, called net.Conn) {
		go func() { _, _ = io.Copy(called, caller) }()
		reply := make([]byte, 4096)
		n, _ := called.Read(reply) // the association's acceptance
		_, _ = caller.Write(reply[:n])
		_, _ = called.Read(reply)
	}
	address, calls := badLine(tr, tr.pacs.Address, hang, cutMidObject, loseTheAnswer)
	tr.configure(tr.node, address, "dicom: {idle_timeout: 3s}")
	tr.sendMany(tr.node.Start(), 2)

	if inbound, _ := badLine(tr, tr.node.DICOM, cutMidObject); tr.send(inbound) == nil {
		t.Error("half an object was acknowledged")
	}
	tr.verify(tr.node)
	if reports := len(tr.node.Results()); calls.Load() < 4+3 || reports != 4 {
		t.Errorf("%d calls for %d reports, want three more than four", calls.Load(), reports)
	}
}
