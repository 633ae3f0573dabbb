package dimse

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse/pdu"
	"carepacs/core/archive"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/pki"
	"carepacs/internal/rig/validators"
)

func clientOf(address string) *Client {
	return &Client{Address: address, CallingAETitle: "CAREPACS", CalledAETitle: "ARCHIVE"}
}

func TestStoreInWhicheverSyntaxWasAccepted(t *testing.T) {
	for option, want := range map[string]string{"+xi": dicom.ImplicitLittleEndian, "+xe": dicom.ExplicitLittleEndian} {
		scp := dcmtk.StoreSCP(t, option, "-pdu", "4096")
		client := clientOf(scp.Address)
		if err := errors.Join(client.Echo(t.Context()), client.Store(t.Context(), file(dicom.EnhancedSRStorage, "1.2.3", 300_000))); err != nil {
			t.Fatal(err)
		}
		got := scp.Files()[0]
		parsed := must(dicom.Parse(got))
		if name := validators.Attribute(t, got, "PatientName"); parsed.Syntax != want || name[0] != "Müller^Jörg" || len(parsed.Bytes(dicom.PixelData)) != 300_000 {
			t.Errorf("%s: stored in %s with the name %q", option, parsed.Syntax, name)
		}
	}
}

func TestRefusedClassIsNamed(t *testing.T) {
	profile := dcmtk.File(t, []byte(`[[TransferSyntaxes]]
[Little]
TransferSyntax1 = LittleEndianImplicit
[[PresentationContexts]]
[CT]
PresentationContext1 = CTImageStorage\Little
[[Profiles]]
[OnlyCT]
PresentationContexts = CT
`))
	client := clientOf(dcmtk.StoreSCP(t, "-xf", profile, "OnlyCT").Address)
	if err := client.Accepts(t.Context(), dicom.CTImageStorage); err != nil {
		t.Fatal(err)
	}
	err := client.Store(t.Context(), file(dicom.EnhancedSRStorage, "1.2.3", 2))
	if !errors.Is(err, archive.ErrRefused) || !strings.Contains(err.Error(), dicom.EnhancedSRStorage) {
		t.Errorf("got %v, want a refusal that names the class", err)
	}
}

func TestStoreOverTLS(t *testing.T) {
	files := pki.New(t)
	scp := dcmtk.StoreSCP(t, "+tls", files.Key, files.Certificate, "+cf", files.CA)
	anonymous, untrusting := files, files
	anonymous.Certificate, untrusting.CA = "", ""
	report := file(dicom.EnhancedSRStorage, "1.2.3", 2)
	client := clientOf(scp.Address)
	for name, adjust := range map[string]func(){
		"no client certificate": func() { client.TLS = must(anonymous.Client("127.0.0.1")) },
		"an unknown authority":  func() { client.TLS = must(untrusting.Client("127.0.0.1")) },
		"another name":          func() { client.TLS = must(files.Client("other.invalid")) },
		"plain TCP":             func() { client.TLS = nil },
	} {
		if adjust(); client.Store(t.Context(), report) == nil {
			t.Errorf("stored with %s", name)
		}
	}
	client.TLS = must(files.Client("127.0.0.1"))
	if err := client.Store(t.Context(), report); err != nil || len(scp.Files()) != 1 {
		t.Errorf("got %v and %d files", err, len(scp.Files()))
	}
}

// scripted is a peer that accepts one association, and lets a test answer its first request.
func scripted(t *testing.T, answer func(*association, message)) *Client {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		a := newAssociation(must(listener.Accept()))
		defer a.conn.Close()
		request := must(pdu.ParseAssociate(must(a.in.Next()).Body))
		first := request.Contexts[0]
		request.Contexts, a.contexts = request.Contexts[:1], []accepted{{first.ID, first.Class, first.Syntaxes[0]}}
		_ = a.writePDU(pdu.AssociateAC, request.Marshal(pdu.AssociateAC))
		m := must(a.receive())
		_ = m.dataSet.finish()
		answer(a, m)
	}()
	return clientOf(listener.Addr().String())
}

func TestStoreStatuses(t *testing.T) {
	for s, want := range map[status]string{
		0x0000: "stored", 0xB000: "stored", 0xB006: "stored", 0xB007: "stored", 0x0107: "stored", 0x0111: "stored",
		0xA700: "retry", 0xA7FF: "retry", 0x0110: "retry",
		0xA900: "refused", 0xC123: "refused", 0x0122: "refused", 0x0124: "refused",
	} {
		client := scripted(t, func(a *association, m message) { _ = a.send(1, m.answer(s, "the peer's words"), nil) })
		got, err := "stored", client.Store(t.Context(), file(dicom.EnhancedSRStorage, "1.2.3", 2))
		if errors.Is(err, archive.ErrRefused) {
			got = "refused"
		} else if err != nil {
			got = "retry"
		}
		if got != want || err != nil && !strings.Contains(err.Error(), "the peer's words") {
			t.Errorf("status %v: %s (%v), want %s", s, got, err, want)
		}
	}
}

func TestNoAnswerIsNoSuccess(t *testing.T) {
	report := file(dicom.EnhancedSRStorage, "1.2.3", 2)
	for name, answer := range map[string]func(*association, message){
		"hang-up":         func(*association, message) {},
		"abort":           func(a *association, _ message) { _ = a.writeEmpty(pdu.Abort) },
		"another message": func(a *association, m message) { m.id++; _ = a.send(1, m.answer(statusSuccess, ""), nil) },
	} {
		if err := scripted(t, answer).Store(t.Context(), report); err == nil || errors.Is(err, archive.ErrRefused) {
			t.Errorf("%s: got %v, want an error that is worth a retry", name, err)
		}
	}
	hanging := scripted(t, func(a *association, _ message) { _, _ = a.in.Next() })
	hanging.IdleTimeout = 500 * time.Millisecond
	if err := hanging.Store(t.Context(), report); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("got %v, want a time-out", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if err := scripted(t, func(a *association, _ message) { cancel(); _, _ = a.in.Next() }).Store(ctx, report); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want a cancellation", err)
	}
}

func TestFindThatIsCutShortKeepsItsMatches(t *testing.T) {
	client := scripted(t, func(a *association, m message) {
		_ = a.send(1, m.answer(0xFF00, ""), must(dicom.Encode(dicom.New().Set(dicom.StudyInstanceUID, "1.2"), m.context.syntax)))
		_ = a.send(1, m.answer(statusCancelled, "too many for Müller"), nil)
	})
	matches, err := client.Find(t.Context(), archive.StudyLevel, nil)
	if !errors.Is(err, archive.ErrIncomplete) || len(matches) != 1 || strings.Contains(err.Error(), "ller") {
		t.Errorf("got %d matches and %v", len(matches), err)
	}
}

// Not every PACS names the C-MOVE that a C-STORE comes from.
func TestMovedImagesAreKnownByTheirUIDs(t *testing.T) {
	var moves Moves
	n := startNode(t, func(s *Server) { s.Moves = &moves })
	asked, picture := file(dicom.MRImageStorage, "1.2.3", 10), file(dicom.SecondaryCaptureStorage, "1.2.4", 10)
	client := scripted(t, func(a *association, m message) {
		if err := errors.Join(n.client().Store(t.Context(), asked), n.client().Store(t.Context(), picture)); err != nil {
			t.Error(err)
		}
		if n.client().Store(t.Context(), file(dicom.MRImageStorage, "1.2.5", 10)) == nil {
			t.Error("an image that nobody asked for was acknowledged")
		}
		_ = a.send(1, m.answer(statusSuccess, ""), nil)
	})
	var got bytes.Buffer
	err := client.MoveHere(t.Context(), &moves, archive.Selection{StudyUID: "1", SeriesUID: "2"}, []string{"1.2.3", "1.2.4", "1.2.6"},
		func(file io.Reader) error { _, err := got.ReadFrom(file); return err })
	if err == nil || !strings.Contains(err.Error(), "not every image") || !bytes.Equal(got.Bytes(), append(asked, picture...)) || len(n.All()) > 0 {
		t.Errorf("got %v, %d bytes for the caller, and %d objects in intake", err, got.Len(), len(n.All()))
	}
}

func FuzzCommand(f *testing.F) {
	f.Add(storeRequest("1.2.3").marshal())
	f.Add(command{field: cMove, id: 1, class: StudyRootMove, moveDestination: "AET"}.marshal())
	f.Add(storeRequest("1.2").answer(statusTooLarge, "comment").marshal())
	f.Fuzz(func(t *testing.T, encoded []byte) {
		c, err := parseCommand(encoded)
		if err != nil {
			return
		}
		reply, err := parseCommand(c.answer(statusOutOfResources, c.comment).marshal())
		if err != nil || reply.id != c.id || reply.status != statusOutOfResources || reply.instance != c.instance || len(reply.comment) > maxCommentChars {
			t.Fatalf("%+v was answered with %+v: %v", c, reply, err)
		}
	})
}
