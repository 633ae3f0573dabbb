package dimse

import (
	"bytes"
	"context"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse/pdu"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/inbox"
)

// node is a running Server, with what it has received and logged.
type node struct {
	inbox.Inbox
	address string
	stop    func()

	mu  sync.Mutex
	log bytes.Buffer
}

func (n *node) Write(p []byte) (int, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.log.Write(p)
}

func (n *node) awaitLog(t *testing.T, text string) {
	t.Helper()
	await.Until(t, "the log to say "+text, func() bool {
		n.mu.Lock()
		defer n.mu.Unlock()
		return strings.Contains(n.log.String(), text)
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func startNode(tb testing.TB, adjust func(*Server)) *node {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	n := &node{address: listener.Addr().String()}
	server := &Server{
		AETitle: "CAREPACS", Callers: []Caller{{Name: "sender", AETitle: "SENDER"}}, Receiver: n,
		Log: slog.New(slog.NewTextHandler(n, nil)),
	}
	if adjust != nil {
		adjust(server)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := server.Serve(ctx, listener); err != nil {
			tb.Error(err)
		}
	})
	n.stop = func() { cancel(); serving.Wait() }
	tb.Cleanup(n.stop)
	return n
}

func (n *node) client() *Client {
	return &Client{Address: n.address, CallingAETitle: "SENDER", CalledAETitle: "CAREPACS"}
}

// associate opens an association to drive by hand. Context 1 is for SEG.
func (n *node) associate(tb testing.TB, proposed ...pdu.Context) (*association, error) {
	a := newAssociation(must(net.Dial("tcp", n.address)))
	tb.Cleanup(func() { _ = a.conn.Close() })
	if proposed == nil {
		proposed = littleEndian(dicom.SegmentationStorage)
	}
	return a, n.client().associate(a, proposed, nil)
}

func object(class, uid string, pixelBytes int) *dicom.DataSet {
	return dicom.New().Set(dicom.SOPClassUID, class).Set(dicom.SOPInstanceUID, uid).Set(dicom.PatientName, "Müller^Jörg").
		SetBytes(dicom.PixelData, bytes.Repeat([]byte{1, 2}, pixelBytes/2))
}

func file(class, uid string, pixelBytes int) []byte {
	return must(dicom.EncodeFile(object(class, uid, pixelBytes), dicom.ExplicitLittleEndian))
}

func storeRequest(uid string) command {
	return command{field: cStore, id: 9, class: dicom.SegmentationStorage, instance: uid, hasDataSet: true}
}
