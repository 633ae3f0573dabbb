package dicomweb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"carepacs/adapters/credential"
	"carepacs/adapters/dicom"
	"carepacs/core/archive"
	"carepacs/internal/rig/openid"
)

func TestOAuthTokensAreKeptAndRenewed(t *testing.T) {
	provider := openid.Start(t, openid.Options{ReturnURL: "https://carepacs.test/"})
	tokens := &credential.OAuth{TokenURL: provider.Issuer + "/token", ClientID: openid.ClientID, Secret: credential.Secret{Value: openid.ClientSecret}}
	report, accepted := file(dicom.EnhancedSRStorage, "1.2.3", 1000), make(chan string, 1)
	client := mock(t, Options{Authorization: tokens.Authorization, DropToken: tokens.Drop}, func(w http.ResponseWriter, r *http.Request) {
		token := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
		if !bytes.Contains(must(io.ReadAll(r.Body)), report) || !provider.Honours(token) {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		accepted <- token
		fmt.Fprint(w, `{"00081199":{"vr":"SQ","Value":[{"00081155":{"vr":"UI","Value":["1.2.3"]}}]}}`)
	})
	store := func() string {
		if err := client.Store(t.Context(), report); err != nil {
			t.Fatal(err)
		}
		return <-accepted
	}
	first := store()
	if store() != first {
		t.Error("a token in force was not used again")
	}
	provider.Revoke(first)
	second := store()
	if second == first {
		t.Error("a token that has ended was accepted")
	}

	provider.Revoke(second)
	tokens.Secret.Value = "hunter2"
	if err := client.Store(t.Context(), report); err == nil || errors.Is(err, archive.ErrRefused) || !strings.Contains(err.Error(), "invalid_client") {
		t.Errorf("a wrong secret gave %v, want an error that is tried again", err)
	}
}

func TestRetryAfterIsObeyed(t *testing.T) {
	var calls atomic.Int32
	var notBefore atomic.Int64
	client := mock(t, Options{}, func(w http.ResponseWriter, _ *http.Request) {
		if time.Now().UnixNano() < notBefore.Load() {
			t.Error("a request came during the pause")
		}
		switch calls.Add(1) {
		case 1:
			notBefore.Store(time.Now().Add(time.Second).UnixNano())
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(http.StatusTooManyRequests)
		case 2:
			w.WriteHeader(http.StatusNoContent)
		default:
			w.Header().Set("Retry-After", time.Now().Add(time.Hour).UTC().Format(http.TimeFormat))
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	if _, err := client.Find(t.Context(), archive.StudyLevel, nil); err != nil {
		t.Errorf("a short pause gave %v", err)
	}
	for range 2 {
		if _, err := client.Find(t.Context(), archive.StudyLevel, nil); !errors.Is(err, archive.ErrBusy) || errors.Is(err, archive.ErrRefused) || calls.Load() != 3 {
			t.Errorf("a long pause gave %v after %d calls", err, calls.Load())
		}
	}
}

func TestNotFoundMeansNoMatchOnlyWhereTheArchiveConfirmsIt(t *testing.T) {
	for studies, confirmed := range map[string]bool{"[]": true, `[{"0020000D":{"vr":"UI","Value":["1.1"]}}]`: false, "": false} {
		client := mock(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/web/studies" || studies == "" {
				w.WriteHeader(http.StatusNotFound)
			}
			fmt.Fprint(w, studies)
		})
		for _, level := range []archive.Level{archive.SeriesLevel, archive.InstanceLevel} {
			_, err := client.Find(t.Context(), level, map[dicom.Tag]string{dicom.StudyInstanceUID: "1.1", dicom.SeriesInstanceUID: "1.1.1"})
			if (err == nil) != confirmed || errors.Is(err, archive.ErrRefused) || errors.Is(err, archive.ErrUnsupported) {
				t.Errorf("%s with the studies %q gave %v", level, studies, err)
			}
		}
	}
}
