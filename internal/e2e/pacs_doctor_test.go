package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"carepacs/adapters/doctor"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/pki"
)

func TestDoctor(t *testing.T) {
	s, files := newSite(t, orthanc.Options{}), pki.New(t)
	s.configure(sitePeers + `  - {name: web, dicomweb: "$DICOMWEB", poll_interval: 1m}` + siteModel)
	out := s.Run("doctor")
	if !strings.Contains(out, ", 0 failed") || !strings.Contains(out, "ok       peer pacs, reports") || len(s.pacs.Find(nil)) > 0 {
		t.Errorf("a sound site was not found so:\n%s", out)
	}

	storeOnly, secure := dcmtk.StoreSCP(t), dcmtk.StoreSCP(t, "+tls", files.Key, files.Certificate, "+cf", files.CA)
	s.DatabaseURL = "postgres://me:hunter2@" + await.FreeAddress(t) + "/none"
	s.configure(fmt.Sprintf(`
dicom: {tls_certificate: phantom.json, tls_key: phantom.json}
folders: [{path: nowhere}]
peers:
  - {name: down, ae_title: A, address: %q}
  - {name: mistyped, ae_title: B, address: "$ORTHANC"}
  - {name: store-only, ae_title: C, address: %[2]q, reports: true}
  - {name: polled, ae_title: D, address: %[2]q, poll_interval: 1m}
  - {name: untrusted, ae_title: E, address: %[3]q, tls: true}
  - {name: anonymous, ae_title: F, address: %[3]q, tls: true, tls_ca: %[4]q}
  - {name: web, dicomweb: "$DICOMWEB/wrong"}
models:
  - {name: another, match: {algorithm_name: another}, profile: ntr-brats, calibration: phantom.json}
  - {name: kidney, match: {sender: x}, profile: tkr-kits, calibration: phantom.json}
  - {name: sure, match: {sender: x}, profile: ntr-brats, calibration: phantom.json, confidence: 0.99}
  - {name: lost, match: {sender: x}, profile: ntr-brats, calibration: lost.json}
  - {name: bare, match: {sender: x}, profile: ntr-brats}
`, await.FreeAddress(t), storeOnly.Address, secure.Address, files.CA))
	ended := s.Try("doctor", "--json")
	found := map[string]string{}
	for line := range strings.Lines(ended.Stdout) {
		var f doctor.Finding
		s.check(json.Unmarshal([]byte(line), &f))
		found[f.Check] = fmt.Sprintf("%s %s %s", f.Status, f.Detail, f.Cure)
	}
	for check, want := range map[string][2]string{
		"database": {"failed", "database.url"}, "dicom.tls_certificate": {"failed", "PEM"}, "folder": {"failed", "make the folder"},
		"peer down, C-ECHO": {"failed", "firewall"}, "peer mistyped, C-ECHO": {"failed", "called AE title"},
		"peer store-only, reports": {"ok", "88.22"}, "peer store-only, C-FIND": {"warning", "skip_queries"}, "peer polled, C-FIND": {"failed", "poll_interval"},
		"peer untrusted, C-ECHO": {"failed", "tls_ca"}, "peer anonymous, C-ECHO": {"failed", "tls_certificate"}, "peer web, DICOMweb": {"failed", "/studies"},
		"model another": {"failed", "phantom-model"}, "model kidney": {"failed", "profile"}, "model sure": {"failed", "cases"},
		"model lost": {"failed", "lost.json"}, "model bare": {"warning", "calibrate"},
	} {
		if got := found[check]; !strings.HasPrefix(got, want[0]) || !strings.Contains(got, want[1]) {
			t.Errorf("%s: got %q, want %q", check, got, want)
		}
	}
	if ended.Status != 1 || strings.Contains(ended.Stdout+ended.Stderr, "hunter2") {
		t.Errorf("status %d, or a password shown", ended.Status)
	}

	if ended := s.configure("peers: [{name: x}]").Try("doctor"); ended.Status != 1 || !strings.Contains(ended.Stdout, "peers[0].ae_title") {
		t.Errorf("a bad configuration gave %+v", ended)
	}
}
