package dicomweb

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"carepacs/adapters/credential"
	"carepacs/adapters/dicom"
	"carepacs/core/archive"
	"carepacs/internal/rig/pki"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func file(class, uid string, pixelBytes int) []byte {
	return must(dicom.EncodeFile(dicom.New().Set(dicom.SOPClassUID, class).Set(dicom.SOPInstanceUID, uid).
		Set(dicom.StudyInstanceUID, "1.9").SetBytes(dicom.PixelData, make([]byte, pixelBytes)), dicom.ExplicitLittleEndian))
}

func mock(t *testing.T, options Options, handler http.HandlerFunc) *Client {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return must(NewClient(server.URL+"/web/", options))
}

func TestStoreBelievesTheBody(t *testing.T) {
	const stored = `{"00081198":{"vr":"SQ"},"00081199":{"vr":"SQ","Value":[{"00081155":{"vr":"UI","Value":["1.2.3"]}}]}}`
	failed := func(reason int) string {
		return fmt.Sprintf(`{"00081198":{"vr":"SQ","Value":[{"00081197":{"vr":"US","Value":[%d]}}]}}`, reason)
	}
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{200, stored, "stored"}, {202, stored, "stored"}, {200, "[" + stored + "]", "stored"}, {409, failed(0x0111), "stored"},
		{200, `{"00081199":{"vr":"SQ","Value":[]}}`, "refused"}, {200, "", "refused"}, {200, strings.Replace(stored, "1.2.3", "1.2.4", 1), "refused"},
		{200, failed(0x0122), "refused"}, {409, failed(0xC000), "refused"}, {403, "", "refused"}, {400, "", "refused"},
		{409, failed(45070), "stored"}, {409, failed(45071), "retry"}, {409, failed(0x0110), "retry"}, {401, "", "retry"}, {404, "<html>", "retry"},
		{409, failed(0xA700), "retry"}, {503, failed(0x0110), "retry"}, {503, "", "retry"}, {429, "", "retry"}, {500, stored, "retry"}, {200, "<html>", "retry"},
	} {
		report := file(dicom.EnhancedSRStorage, "1.2.3", 100_000)
		client := mock(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
			if body := must(io.ReadAll(r.Body)); r.URL.Path != "/web/studies" || r.ContentLength != int64(len(body)) || !bytes.Contains(body, report) {
				t.Errorf("%s with Content-Length %d and %d bytes", r.URL, r.ContentLength, len(body))
			}
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		})
		got, err := "stored", client.Store(t.Context(), report)
		if errors.Is(err, archive.ErrRefused) {
			got = "refused"
		} else if err != nil {
			got = "retry"
		}
		if got != c.want {
			t.Errorf("%d %s: %s (%v), want %s", c.status, c.body, got, err, c.want)
		}
	}
}

func TestFindPagesPastAServersOwnLimit(t *testing.T) {
	for obeysOffset, want := range map[bool]int{true: 25, false: 7} {
		client := mock(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Query().Get("00080050") != "A&B 1" || r.URL.Query().Get("includefield") != "00100020" || strings.Contains(r.URL.RawQuery, "+") {
				t.Errorf("the query is %s", r.URL.RawQuery)
			}
			offset, _ := strconv.Atoi(r.URL.Query().Get("offset"))
			if !obeysOffset {
				offset = 0
			}
			var page []string
			for i := offset; i < min(25, offset+7); i++ {
				page = append(page, fmt.Sprintf(`{"0020000D":{"vr":"UI","Value":["1.%d"]}}`, i))
			}
			if page == nil {
				w.WriteHeader(http.StatusNoContent)
				return
			}
			fmt.Fprintf(w, "[%s]", strings.Join(page, ","))
		})
		matches, err := client.Find(t.Context(), archive.StudyLevel, map[dicom.Tag]string{dicom.AccessionNumber: "A&B 1", dicom.PatientID: ""})
		if err != nil || len(matches) != want {
			t.Errorf("got %d matches (%v), want %d", len(matches), err, want)
		}
	}
}

func TestRedirectsCarryNoCredentialsElsewhere(t *testing.T) {
	var calls atomic.Int32
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if calls.Add(1); r.Header.Get("Authorization") != "" || r.Referer() != "" || r.Method != http.MethodGet {
			t.Errorf("another port got %s with %v", r.Method, r.Header)
		}
		fmt.Fprint(w, "[]")
	}))
	defer elsewhere.Close()
	options := Options{Authorization: credential.Authorization("", credential.Secret{}, credential.Secret{Value: "t0ken"})}
	client := mock(t, options, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer t0ken" {
			t.Errorf("the peer got no token at %s", r.URL.Path)
		}
		http.Redirect(w, r, map[bool]string{false: "/moved", true: elsewhere.URL}[r.URL.Path == "/moved"], http.StatusTemporaryRedirect)
	})
	if _, err := client.Find(t.Context(), archive.StudyLevel, nil); err != nil || calls.Load() != 1 {
		t.Errorf("got %v after %d calls", err, calls.Load())
	}
	if err := client.Store(t.Context(), file(dicom.EnhancedSRStorage, "1.2.3", 2)); err == nil || calls.Load() != 1 {
		t.Errorf("a report followed a redirect to another host: %v", err)
	}
}

func TestHTTPSWithClientCertificateAndRenewedPassword(t *testing.T) {
	files := pki.New(t)
	serve := func(config *tls.Config, handler http.HandlerFunc) string {
		server := httptest.NewUnstartedServer(handler)
		server.TLS, config.Certificates = config, []tls.Certificate{*must(files.Pair())}
		server.StartTLS()
		t.Cleanup(server.Close)
		return server.URL
	}
	elsewhere := serve(&tls.Config{ClientAuth: tls.RequestClientCert}, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `[{"00100020":{"vr":"LO","Value":["%d certificates%s"]}}]`, len(r.TLS.PeerCertificates), r.Header.Get("Authorization"))
	})
	home := serve(must(files.Server()), func(w http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); user != "me" || password != "new pass" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		http.Redirect(w, r, elsewhere, http.StatusFound)
	})
	path := t.TempDir() + "/password"
	client := must(NewClient(home, Options{TLS: must(files.Client("")), Authorization: credential.Authorization("me", credential.Secret{File: path}, credential.Secret{})}))
	find := func(password string) ([]*dicom.DataSet, error) {
		if err := os.WriteFile(path, []byte(password), 0o600); err != nil {
			t.Fatal(err)
		}
		return client.Find(t.Context(), archive.StudyLevel, nil)
	}
	if _, err := find("old"); err == nil || !strings.Contains(err.Error(), "HTTP 401") {
		t.Errorf("got %v, want HTTP 401", err)
	}
	if matches, err := find("\uFEFFnew pass\r\n"); err != nil || matches[0].String(dicom.PatientID) != "0 certificates" {
		t.Errorf("got %v, %v", matches, err)
	}
}

func TestErrorsShowNoQuery(t *testing.T) {
	client := mock(t, Options{IdleTimeout: 200 * time.Millisecond}, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	_, err := client.Find(t.Context(), archive.StudyLevel, map[dicom.Tag]string{dicom.AccessionNumber: "SECRET"})
	if !errors.Is(err, os.ErrDeadlineExceeded) || strings.Contains(err.Error(), "SECRET") {
		t.Errorf("got %v, want a time-out without the accession number", err)
	}
}

func TestRetrieveThatIsCutShortFails(t *testing.T) {
	whole := body([]byte("first"), []byte("second"))
	for cut := range len(whole) - len("\r\n") + 1 {
		client := mock(t, Options{}, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", contentType)
			must(w.Write(whole[:cut]))
		})
		var got []string
		err := client.Retrieve(t.Context(), archive.Selection{StudyUID: "1", SeriesUID: "2"}, "*", func(file io.Reader) error {
			text, err := io.ReadAll(file)
			if err == nil {
				got = append(got, string(text))
			}
			return err
		})
		if all := strings.Join(got, " "); (err == nil) != (cut == len(whole)-2) || all != "" && all != "first" && all != "first second" {
			t.Errorf("cut at %d of %d: got %q, %v", cut, len(whole), got, err)
		}
	}
}

const sampleJSON = `[{"00080005":{"vr":"CS","Value":["ISO_IR 100"]},"00080061":{"vr":"CS","Value":["MR",null,"SEG"]},"00100020":{"vr":"LO"},
"00100010":{"vr":"PN","Value":[{"Alphabetic":"Yamada^Tarou","Ideographic":"山田^太郎"}]},"00201208":{"vr":"IS","Value":[12]},
"00081199":{"vr":"SQ","Value":[null,{"00081197":{"vr":"US","Value":["272"]}}]},"7fe00010":{"vr":"OB","BulkDataURI":"x"}}]`

func TestJSON(t *testing.T) {
	d := must(parseJSON([]byte(sampleJSON)))[0]
	count, _ := d.Int(dicom.IS | 0x0020_1208)
	reason, _ := d.Items(referencedSOPSequence)[1].Int(failureReason)
	got := fmt.Sprintf("%s %q %d %d %q", d.String(dicom.PatientName), d.Strings(dicom.CS|0x0008_0061), count, reason, d.String(dicom.PatientID))
	if want := `Yamada^Tarou=山田^太郎 ["MR" "" "SEG"] 12 272 ""`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for _, text := range []string{`<html>`, `[1]`, `null`, `{"error":"no"}`, `[{"00100020":"x"}]`, `[{`} {
		if _, err := parseJSON([]byte(text)); !errors.Is(err, errNotJSON) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func FuzzJSON(f *testing.F) {
	f.Add([]byte(sampleJSON))
	f.Fuzz(func(t *testing.T, text []byte) {
		sets, err := parseJSON(text)
		if err != nil {
			return
		}
		for _, d := range sets {
			if d == nil {
				t.Fatal("a nil data set")
			}
			dicom.Describe(d)
			_ = storeFailure(d.Item(failedSOPSequence))
		}
	})
}
