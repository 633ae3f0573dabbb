package webhook

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"carepacs/core/archive"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/internal/rig/shareddata"
)

func sender(url string) *Sender {
	return &Sender{URL: url, Secret: func() (string, error) { return "key", nil }, PagesURL: "https://pages.invalid/base/"}
}

func TestSignatureAgreesWithOpenSSL(t *testing.T) {
	if _, err := exec.LookPath("openssl"); err != nil {
		shareddata.Missing(t, "openssl is not installed")
	}
	var signature string
	var body []byte
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		signature = r.Header.Get("Carepacs-Signature")
		body, _ = io.ReadAll(r.Body)
	}))
	result := record.Result{ID: 5, CaseID: 3, Model: "m", Measurement: measure.Result{Case: "Smith", Biomarker: "NTR", Reasons: []decision.Reason{decision.Drift}}}
	err := sender(server.URL).Announce(t.Context(), result)
	server.Close()
	want := `{"version":1,"event":"case.flagged","result_id":5,"case_id":3,"model":"m","biomarker":"NTR","reasons":["drift"],"link":"https://pages.invalid/base/cases/3"}`
	if err != nil || string(body) != want {
		t.Fatalf("got %s, %v", body, err)
	}
	when, mac, _ := strings.Cut(strings.TrimPrefix(signature, "t="), ",v1=")
	openssl := exec.Command("openssl", "dgst", "-sha256", "-hmac", "key")
	openssl.Stdin = strings.NewReader(when + "." + want)
	if out, err := openssl.Output(); err != nil || len(mac) != 64 || !strings.Contains(string(out), mac) {
		t.Errorf("the signature is %s, and openssl gives %s (%v)", signature, out, err)
	}
}

func TestWhichFailuresAreRetried(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		code, _ := strconv.Atoi(r.URL.Path[1:])
		w.Header().Set("Location", "/200")
		w.WriteHeader(code)
	}))
	for code, refused := range map[string]bool{"503": false, "429": false, "403": true, "307": true} {
		if err := sender(server.URL+"/"+code).Announce(t.Context(), record.Result{}); err == nil || errors.Is(err, archive.ErrRefused) != refused {
			t.Errorf("%s: got %v", code, err)
		}
	}
	server.Close()
	if err := sender(server.URL+"/secret").Announce(t.Context(), record.Result{}); err == nil || errors.Is(err, archive.ErrRefused) || strings.Contains(err.Error(), "secret") {
		t.Errorf("got %v, want an error to retry that hides the URL", err)
	}
}
