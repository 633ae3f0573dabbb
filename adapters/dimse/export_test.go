package dimse

import (
	"net"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse/pdu"
)

// FindSCP serves C-FIND on loopback, for tests that imitate an archive. Each
// answer is the matches and the final status.
func FindSCP(t *testing.T, answer func(keys *dicom.DataSet) ([]*dicom.DataSet, uint16)) *Client {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	serve := func(a *association) {
		defer a.conn.Close()
		request := must(pdu.ParseAssociate(must(a.in.Next()).Body))
		on := accepted{request.Contexts[0].ID, StudyRootFind, request.Contexts[0].Syntaxes[0]}
		reply := newAssociate(request.CallingAETitle, request.CalledAETitle)
		reply.Contexts, a.contexts = []pdu.Context{{ID: on.id, Result: pdu.Accepted, Syntaxes: []string{on.syntax}}}, []accepted{on}
		_ = a.writePDU(pdu.AssociateAC, reply.Marshal(pdu.AssociateAC)) // the client notices a failed write
		// An archive may end an association at any time, and this one does after three queries.
		for range 3 {
			m, err := a.receive()
			if err != nil {
				return
			}
			matches, final := answer(must(dicom.Decode(must(readAtMost(m.dataSet, maxIdentifierBytes)), on.syntax)))
			for _, match := range matches {
				_ = a.send(on.id, m.answer(0xFF00, ""), must(dicom.Encode(match, on.syntax)))
			}
			_ = a.send(on.id, m.answer(status(final), ""), nil)
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			serve(newAssociation(conn))
		}
	}()
	return &Client{Address: listener.Addr().String(), CallingAETitle: "CAREPACS", CalledAETitle: "ARCHIVE"}
}
