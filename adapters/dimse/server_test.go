package dimse

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse/pdu"
	"carepacs/core/archive"
	"carepacs/core/intake"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/pki"
)

func TestDcmtkEchoesAndStoresAtAnyPDUSize(t *testing.T) {
	n := startNode(t, nil)
	dcmtk.Run(t, "echoscu", dcmtk.To(n.address)...)
	sent := file(dicom.SegmentationStorage, "1.2.3", 300_000)
	for _, size := range []string{"4096", "131072"} {
		dcmtk.Run(t, "storescu", dcmtk.To(n.address, "-R", "--max-send-pdu", size, dcmtk.File(t, sent))...)
	}
	// The label map class is newer than storescu.
	labelMap := file(dicom.LabelMapSegmentationStorage, "1.2.4", 10)
	dcmtk.Run(t, "dcmsend", dcmtk.To(n.address, "-nuc", dcmtk.File(t, labelMap))...)

	got := n.All()
	if len(got) != 3 {
		t.Fatalf("%d objects came, want 3", len(got))
	}
	for i, want := range [][]byte{sent, sent, labelMap} {
		if !bytes.Equal(got[i].File, want) || got[i].Origin != (intake.Origin{Channel: intake.CStore, Sender: "sender", CallingAETitle: "SENDER"}) {
			t.Errorf("object %d differs from what was sent; its origin is %+v", i, got[i].Origin)
		}
	}
}

func TestLongErrorTextStillGetsAnAnswer(t *testing.T) {
	n := startNode(t, nil)
	n.Fail(errors.New("disk\\füll\n" + strings.Repeat("x", 500)))
	out, _ := dcmtk.Try(t, "storescu", dcmtk.To(n.address, "-d", "-R", dcmtk.File(t, file(dicom.SegmentationStorage, "1.2.3", 500_000)))...)
	comment := "not stored: disk?f?ll?" + strings.Repeat("x", 42)
	if len(comment) != 64 || !strings.Contains(out, "0xa700") || !strings.Contains(out, "["+comment+"]") {
		t.Errorf("want status A700 with a comment of 64 characters:\n%s", out)
	}
}

func TestRefusalsLeaveTheAssociationUsable(t *testing.T) {
	n := startNode(t, nil)
	a := must(n.associate(t))
	dataSet := must(dicom.Encode(object(dicom.SegmentationStorage, "1.2.3", 200_000), dicom.ExplicitLittleEndian))
	otherClass, find := storeRequest("1.2.3"), storeRequest("")
	otherClass.class, find.field = dicom.ParametricMapStorage, cFind
	for _, c := range []struct {
		request command
		dataSet []byte
		fault   error
		want    status
	}{
		{otherClass, dataSet, nil, statusClassNotSupported},
		{storeRequest(""), dataSet, nil, statusInvalidInstance},
		{storeRequest("../x"), dataSet, nil, statusInvalidInstance},
		{storeRequest("1.2.3"), nil, nil, statusCannotUnderstand},
		{find, dataSet, nil, statusUnknownOperation},
		{storeRequest("1.2.3"), dataSet, intake.ErrTooLarge, statusTooLarge},
		{storeRequest("1.2.3"), dataSet, io.ErrShortWrite, statusOutOfResources},
		{storeRequest("1.2.3"), dataSet, nil, statusSuccess},
	} {
		n.Fail(c.fault)
		if reply, err := a.roundTrip(a.contexts[0], c.request, c.dataSet); err != nil || reply.status != c.want {
			t.Errorf("got status %v (%v), want %v", reply.status, err, c.want)
		}
	}
	if got := len(n.All()); got != 1 {
		t.Errorf("%d objects were stored, want 1", got)
	}
}

func TestRejectionsSayWhy(t *testing.T) {
	n := startNode(t, func(s *Server) {
		s.Callers = []Caller{
			{Name: "far", AETitle: "FAR", Hosts: []string{"127.0.0.2", "127.9.0.0/16"}},
			{AETitle: "NAMED", Hosts: []string{"localhost"}}, {AETitle: "RANGE", Hosts: []string{"127.0.0.0/8"}}, {AETitle: "ANY", Hosts: []string{"*"}},
		}
	})
	for _, c := range []struct{ flag, title, said, logged string }{
		{"-aec", "OTHER", "Called AE Title Not Recognized", "dicom.ae_title is"},
		{"-aet", "STRANGER", "Calling AE Title Not Recognized", "no peer has the ae_title"},
		{"-aet", "FAR", "Calling AE Title Not Recognized", "peer far called from 127.0.0.1"},
	} {
		if out, ok := dcmtk.Try(t, "echoscu", dcmtk.To(n.address, c.flag, c.title)...); ok || !strings.Contains(out, c.said) || !strings.Contains(out, "Permanent") {
			t.Errorf("%s: want %q, got:\n%s", c.title, c.said, out)
		}
		n.awaitLog(t, c.logged)
	}
	for _, title := range []string{"NAMED", "RANGE", "ANY"} {
		dcmtk.Run(t, "echoscu", dcmtk.To(n.address, "-aet", title)...)
	}
}

func TestEveryOneOf128ContextsIsAnswered(t *testing.T) {
	n := startNode(t, func(s *Server) {
		s.Syntaxes = []string{dicom.ExplicitBigEndian, dicom.RLELossless, dicom.JPEGBaseline}
	})
	seg := dicom.SegmentationStorage
	var proposed []pdu.Context
	for i := range pdu.MaxContexts - 6 {
		proposed = append(proposed, pdu.Context{Class: fmt.Sprint(dicom.CTImageStorage, ".", i), Syntaxes: []string{dicom.ImplicitLittleEndian}})
	}
	proposed = append(proposed,
		pdu.Context{Class: seg, Syntaxes: []string{dicom.JPEG2000Lossless}}, // no decoder, so the sender must transcode
		pdu.Context{Class: seg, Syntaxes: []string{dicom.RLELossless, dicom.ExplicitLittleEndian}},
		pdu.Context{Class: seg, Syntaxes: []string{dicom.ExplicitBigEndian, dicom.ImplicitLittleEndian}},
		pdu.Context{Class: seg, Syntaxes: []string{dicom.JPEGBaseline, dicom.ExplicitBigEndian}},
		pdu.Context{Class: seg},
		pdu.Context{Class: dicom.EnhancedSRStorage, Syntaxes: []string{dicom.ExplicitLittleEndian}})
	want := []accepted{
		{247, seg, dicom.RLELossless}, {249, seg, dicom.ImplicitLittleEndian}, {251, seg, dicom.ExplicitBigEndian},
		{255, dicom.EnhancedSRStorage, dicom.ExplicitLittleEndian},
	}
	if got := must(n.associate(t, proposed...)).contexts; !slices.Equal(got, want) {
		t.Errorf("accepted %v, want %v", got, want)
	}
}

func TestOtherClasses(t *testing.T) {
	image := file(dicom.MRImageStorage, "1.2.3", 10)
	refusing := startNode(t, nil)
	err := refusing.client().Store(t.Context(), image)
	if !errors.Is(err, archive.ErrRefused) || !strings.Contains(err.Error(), dicom.MRImageStorage) {
		t.Errorf("got %v, want a refusal that names the class", err)
	}
	refusing.awaitLog(t, "first_class="+dicom.MRImageStorage)
	discarding := startNode(t, func(s *Server) { s.DiscardOtherClasses = true })
	if err := discarding.client().Store(t.Context(), image); err != nil || len(discarding.All())+len(refusing.All()) > 0 {
		t.Errorf("got %v, want the image acknowledged and dropped", err)
	}
}

// pdv is a fragment without its PDU.
func pdv(flags byte, value []byte) []byte {
	return slices.Concat(binary.BigEndian.AppendUint32(nil, uint32(len(value)+2)), []byte{1, flags}, value)
}

func TestAnyFragmentation(t *testing.T) {
	n := startNode(t, nil)
	want := file(dicom.SegmentationStorage, "1.2.3", 1<<20)
	request, dataSet := storeRequest("1.2.3").marshal(), want[must(dicom.Parse(want)).Offset:]
	var bytewise []byte
	for i := range request {
		bytewise = pdu.Append(bytewise, pdu.Data, pdv(1, request[i:i+1]))
	}
	for name, stream := range map[string][]byte{
		"all in one PDU, over our maximum": pdu.Append(nil, pdu.Data, slices.Concat(pdv(3, request), pdv(2, dataSet))),
		"single bytes, odd lengths and empty fragments": pdu.Append(pdu.Append(bytewise, pdu.Data, nil), pdu.Data,
			slices.Concat(pdv(3, nil), pdv(0, dataSet[:3]), pdv(0, nil), pdv(0, dataSet[3:]), pdv(2, nil))),
	} {
		a := must(n.associate(t))
		must(a.conn.Write(stream))
		reply, err := a.receive()
		if got := n.All(); err != nil || reply.status != statusSuccess || reply.id != 9 || !bytes.Equal(got[len(got)-1].File, want) {
			t.Errorf("%s: status %v, %v", name, reply.status, err)
		}
	}
}

func TestAnObjectCutShortIsNeverStored(t *testing.T) {
	n := startNode(t, nil)
	begun := pdu.Append(nil, pdu.Data, slices.Concat(pdv(3, storeRequest("1.2.3").marshal()), pdv(0, []byte("half"))))
	last := pdu.Append(nil, pdu.Data, pdv(2, []byte("rest")))
	otherContext := slices.Clone(last)
	otherContext[10] = 3
	for name, rest := range map[string][]byte{
		"hang-up": nil, "hang-up in the last fragment": last[:len(last)-1], "another context": otherContext,
		"abort": pdu.Append(nil, pdu.Abort, make([]byte, 4)), "release": pdu.Append(nil, pdu.ReleaseRQ, make([]byte, 4)),
		"another command": pdu.Append(nil, pdu.Data, pdv(3, storeRequest("1.2.4").marshal())),
	} {
		a := must(n.associate(t))
		must(a.conn.Write(slices.Concat(begun, rest)))
		_ = a.conn.(*net.TCPConn).CloseWrite()
		if reply, err := a.receive(); err == nil || len(n.All()) > 0 {
			t.Errorf("%s: answered %v, with %d objects stored", name, reply.status, len(n.All()))
		}
	}
}

func TestCapOnAssociations(t *testing.T) {
	n := startNode(t, func(s *Server) { s.MaxAssociations, s.associated.stallLimit = 2, time.Hour })
	first, _ := must(n.associate(t)), must(n.associate(t))
	if out, ok := dcmtk.Try(t, "echoscu", dcmtk.To(n.address)...); ok || !strings.Contains(out, "Transient") || !strings.Contains(out, "Local Limit Exceeded") {
		t.Errorf("want a transient rejection:\n%s", out)
	}
	if err := n.client().Echo(t.Context()); err == nil || errors.Is(err, archive.ErrRefused) {
		t.Errorf("got %v, want an error that is worth a retry", err)
	}
	if err := first.writeEmpty(pdu.ReleaseRQ); err != nil || must(first.in.Next()).Type != pdu.ReleaseRP {
		t.Fatal("the release was not confirmed", err)
	}
	dcmtk.Run(t, "echoscu", dcmtk.To(n.address)...)
}

func TestSlowAndSilentClientsStarveNobody(t *testing.T) {
	n := startNode(t, func(s *Server) {
		s.MaxAssociations, s.IdleTimeout, s.associated.stallLimit = 2, time.Hour, 100*time.Millisecond
	})
	for range maxNegotiating + 10 {
		conn := must(net.Dial("tcp", n.address))
		defer conn.Close()
	}
	for range 2 {
		a := must(n.associate(t))
		must(a.conn.Write(pdu.Append(nil, pdu.Data, pdv(3, storeRequest("1.2.3").marshal()))))
		go func() {
			for a.writePDU(pdu.Data, pdv(0, []byte("..."))) == nil {
				time.Sleep(10 * time.Millisecond)
			}
		}()
	}
	await.Until(t, "a place", func() bool { return n.client().Store(t.Context(), file(dicom.SegmentationStorage, "1.2.4", 10)) == nil })
	n.awaitLog(t, "to make room")
	if got := len(n.All()); got != 1 {
		t.Errorf("%d objects were stored, want 1", got)
	}
}

func TestIdleDeadline(t *testing.T) {
	n := startNode(t, func(s *Server) { s.IdleTimeout = time.Second })
	silent := newAssociation(must(net.Dial("tcp", n.address)))
	defer silent.conn.Close()
	for _, a := range []*association{must(n.associate(t)), silent} {
		if _, err := a.receive(); !errors.Is(err, errAborted) {
			t.Errorf("got %v, want an abort", err)
		}
	}
}

func TestSeveralAssociationsAtOnce(t *testing.T) {
	n := startNode(t, nil)
	var open []*association
	for range 8 {
		open = append(open, must(n.associate(t)))
	}
	var sending sync.WaitGroup
	for i, a := range open {
		sending.Go(func() {
			if reply, err := a.roundTrip(a.contexts[0], storeRequest(fmt.Sprint("1.2.", i)), make([]byte, 100_000)); err != nil || reply.status != statusSuccess {
				t.Error(reply.status, err)
			}
		})
	}
	if sending.Wait(); len(n.All()) != len(open) {
		t.Errorf("%d objects came, want %d", len(n.All()), len(open))
	}
}

func TestStoppingLetsAnObjectFinish(t *testing.T) {
	var server *Server
	n := startNode(t, func(s *Server) { server = s })
	idle, busy := must(n.associate(t)), must(n.associate(t))
	must(busy.conn.Write(pdu.Append(nil, pdu.Data, pdv(3, storeRequest("1.2.3").marshal()))))
	await.Until(t, "the object to begin", func() (begun bool) {
		server.associated.mu.Lock()
		defer server.associated.mu.Unlock()
		for place := range server.associated.taken {
			begun = begun || !place.between.Load()
		}
		return begun
	})
	go n.stop()
	if _, err := idle.receive(); err == nil {
		t.Error("the idle association was not ended")
	}
	must(busy.conn.Write(pdu.Append(nil, pdu.Data, pdv(2, []byte("rest")))))
	if reply, err := busy.receive(); err != nil || reply.status != statusSuccess {
		t.Error(reply.status, err)
	}
}

func TestTLSWithClientCertificates(t *testing.T) {
	ours, foreign := pki.New(t), pki.New(t)
	n := startNode(t, func(s *Server) { s.TLS = must(ours.Server()) })
	path := dcmtk.File(t, file(dicom.SegmentationStorage, "1.2.3", 100_000))
	for name, options := range map[string][]string{
		"plain TCP": {}, "no certificate": {"+tla", "+cf", ours.CA}, "a foreign certificate": {"+tls", foreign.Key, foreign.Certificate, "+cf", ours.CA},
	} {
		if _, ok := dcmtk.Try(t, "storescu", dcmtk.To(n.address, append(options, "-R", path)...)...); ok || len(n.All()) > 0 {
			t.Errorf("%s was let in", name)
		}
	}
	n.awaitLog(t, "speaks only TLS")
	dcmtk.Run(t, "storescu", dcmtk.To(n.address, "+tls", ours.Key, ours.Certificate, "+cf", ours.CA, "-R", path)...)
	if len(n.All()) != 1 {
		t.Error("nothing came over TLS")
	}
}

// BenchmarkStore is the protocol's cost for a small SEG, on both sides.
func BenchmarkStore(b *testing.B) {
	n := startNode(b, func(s *Server) { s.DiscardOtherClasses = true })
	a := must(n.associate(b, littleEndian(dicom.MRImageStorage)...))
	request, dataSet := command{field: cStore, class: dicom.MRImageStorage, instance: "1.2.3"}, make([]byte, 4700)
	b.ReportAllocs()
	for b.Loop() {
		must(a.roundTrip(a.contexts[0], request, dataSet))
	}
}

func TestClassesThatAreRefusedBesideOthersAreLogged(t *testing.T) {
	n := startNode(t, nil)
	echo := pdu.Context{Class: dicom.Verification, Syntaxes: []string{dicom.ImplicitLittleEndian}}
	must(n.associate(t, echo, pdu.Context{Class: dicom.SegmentationStorage, Syntaxes: []string{dicom.JPEG2000}}))
	n.awaitLog(t, "segmentations refused")
	must(n.associate(t, echo, pdu.Context{Class: dicom.CTImageStorage, Syntaxes: echo.Syntaxes}))
	n.awaitLog(t, "first_class="+dicom.CTImageStorage)
}
