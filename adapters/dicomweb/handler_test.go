package dicomweb

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse"
	"carepacs/core/intake"
	"carepacs/internal/rig/inbox"
)

const contentType = "multipart/related; type=application/dicom; boundary=B"

func body(parts ...[]byte) (b []byte) {
	for _, part := range parts {
		b = slices.Concat(b, []byte("--B\r\nContent-Type: application/dicom\r\n\r\n"), part, []byte("\r\n"))
	}
	return append(b, "--B--\r\n"...)
}

func post(in *inbox.Inbox, path string, header http.Header, content []byte) *httptest.ResponseRecorder {
	handler := &StoreHandler{
		Receiver: in, Sender: func(*http.Request) string { return "ann" }, Takes: dimse.Takes,
		Syntaxes: []string{dicom.ExplicitLittleEndian}, Log: slog.New(slog.DiscardHandler),
	}
	request, reply := httptest.NewRequest(http.MethodPost, "/dicom-web/studies"+path, bytes.NewReader(content)), httptest.NewRecorder()
	request.Header = header
	handler.ServeHTTP(reply, request)
	return reply
}

// digest gives a reply's three sequences as "instance:reason".
func digest(reply []byte) string {
	var lists []string
	for _, sequence := range []dicom.Tag{referencedSOPSequence, failedSOPSequence, otherFailuresSequence} {
		var items []string
		for _, item := range must(parseJSON(reply))[0].Items(sequence) {
			reason, _ := item.Int(failureReason)
			items = append(items, fmt.Sprintf("%s:%X", item.String(dicom.ReferencedSOPInstanceUID), reason))
		}
		lists = append(lists, strings.Join(items, " "))
	}
	return strings.Join(lists, "|")
}

func TestStoreHandler(t *testing.T) {
	small, large := file(dicom.SegmentationStorage, "1.1", 2), file(dicom.SegmentationStorage, "1.2", headBytes+100)
	image := file(dicom.MRImageStorage, "1.3", 2)
	undecodable := bytes.Replace(small, []byte(dicom.ExplicitLittleEndian), []byte(dicom.RLELossless), 1)
	for name, c := range map[string]struct {
		path   string
		body   []byte
		fault  error
		status int
		reply  string
		stored [][]byte
	}{
		"two":           {"", body(small, large), nil, 200, "1.1:0 1.2:0||", [][]byte{small, large}},
		"its study":     {"/1.9", body(small), nil, 200, "1.1:0||", [][]byte{small}},
		"another study": {"/1.8", body(small), nil, 409, "|1.1:110|", nil},
		"some fail":     {"", body(image, []byte("junk"), small), nil, 202, "1.1:0|1.3:122|:C000", [][]byte{small}},
		"no decoder":    {"", body(undecodable), nil, 409, "|1.1:C122|", nil},
		"not DICOM":     {"", body([]byte("junk")), nil, 400, "||:C000", nil},
		"no parts":      {"", body(), nil, 400, "||:C000", nil},
		"cut short":     {"", body(small, large)[:headBytes], nil, 202, "1.1:0|1.2:C000|:C000", [][]byte{small}},
		"storage fails": {"", body(small), io.ErrShortWrite, 503, "|1.1:A700|", nil},
		"too large":     {"", body(large), intake.ErrTooLarge, 413, "|1.2:A7F0|", nil},
	} {
		var in inbox.Inbox
		in.Fail(c.fault)
		reply := post(&in, c.path, http.Header{"Content-Type": {contentType}}, c.body)
		if got := digest(reply.Body.Bytes()); reply.Code != c.status || got != c.reply || reply.Header().Get("Content-Type") != jsonType {
			t.Errorf("%s: got %d %s, want %d %s", name, reply.Code, got, c.status, c.reply)
		}
		if !slices.EqualFunc(in.All(), c.stored, func(got inbox.Arrival, want []byte) bool {
			return bytes.Equal(got.File, want) && got.Origin == intake.Origin{Channel: intake.STOW, Sender: "ann"}
		}) {
			t.Errorf("%s: the %d files stored are not the %d expected", name, len(in.All()), len(c.stored))
		}
	}
}

func TestStoreHandlerMediaTypes(t *testing.T) {
	seg := file(dicom.SegmentationStorage, "1.1", 2)
	for kind, want := range map[string]int{
		"application/dicom": 200, "application/json": 415, "": 415, `multipart/related; type="application/dicom+json"; boundary=B`: 415, "multipart/related": 400,
	} {
		if got := post(new(inbox.Inbox), "", http.Header{"Content-Type": {kind}}, seg).Code; got != want {
			t.Errorf("%q: got %d, want %d", kind, got, want)
		}
	}
	reply := post(new(inbox.Inbox), "", http.Header{"Content-Type": {contentType}, "Accept": {xmlType}}, body(seg)).Body.String()
	want := `NativeDICOM"><DicomAttribute tag="00081199" vr="SQ"><Item number="1"><DicomAttribute tag="00081150" vr="UI"><Value number="1">` + dicom.SegmentationStorage
	if !strings.Contains(reply, want) {
		t.Errorf("the XML reply is %s", reply)
	}
}
