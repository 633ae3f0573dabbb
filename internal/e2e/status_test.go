package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/core/status"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/ris"
)

// writeCertificate writes own.pem and own.key, which expire in some days.
func (s *site) writeCertificate(days int) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	s.check(err)
	template := &x509.Certificate{NotBefore: time.Now().AddDate(-1, 0, 0), NotAfter: time.Now().AddDate(0, 0, days)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	s.check(err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	s.check(err)
	s.WriteFile("own.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
	s.WriteFile("own.key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
}

func TestTheStatusPageShowsEachFaultUntilItIsCured(t *testing.T) {
	receiver := ris.New(t).Start("AA")
	w := &ward{site: newSite(t, orthanc.Options{})}
	w.writeCertificate(300)
	configure := func(pacs, more string) {
		w.configure(fmt.Sprintf(`
oversight: {spot_check_share: 0}
ris: {address: %q}
peers:
  - {name: sender, ae_title: SENDER}
  - {name: pacs, ae_title: ORTHANC, address: %q, reports: true, poll_interval: 1s}
  - {name: cloud, dicomweb: "https://127.0.0.1:1/", skip_queries: true, tls_certificate: own.pem, tls_key: own.key}`, receiver.Address, pacs) + siteModel + more)
	}
	configure(w.pacs.Address, "")
	w.Start()
	w.signIn("expert")
	screen := &workstation{Browser: browser.Start(t), t: t, node: w.Service}
	screen.Open(w.URL + "/status")
	screen.signIn("admin", "Synthetic^Admin")

	// look waits until the API gives these failures and no others, and then requires them on the page.
	look := func(name string, problems ...string) (report status.Report) {
		t.Helper()
		await.Until(t, fmt.Sprintf("the faults %q", problems), func() bool {
			report = status.Report{}
			w.check(json.Unmarshal([]byte(w.page("/api/v1/status")), &report))
			found := 0
			for _, f := range report.Faults {
				if slices.ContainsFunc(problems, func(problem string) bool { return strings.Contains(f.Problem, problem) }) {
					found++
				} else if f.Severity == status.Failed {
					return false
				}
			}
			return found == len(problems)
		})
		screen.Open(w.URL + "/status")
		w.wantText(strings.Join(screen.Texts("main"), ""), problems...)
		screen.inspect("status-" + name)
		return report
	}
	for i := range uint64(3) {
		w.send(scan(i+1, 0.25))
	}
	report := look("healthy")
	if pacs := report.Peers[1]; !report.Healthy || pacs.LastSuccess == nil || pacs.LastCompletePoll == nil || pacs.Waiting != 0 || len(screen.Texts("#stuck")) > 0 {
		t.Errorf("the healthy report is %+v", report)
	}

	// The PACS is down, and three signed reports are stuck. The RIS refuses them.
	configure(await.FreeAddress(t), "")
	reload(t, w.Service)
	receiver.Start("AE")
	for id := range int64(3) {
		w.post(id+1, "review", "verdict", "above")
	}
	if report = look("peers", "3 documents have not reached pacs", "The last poll of pacs failed", "3 documents have been refused by ris"); report.Healthy {
		t.Error("the report is healthy with the PACS down")
	}
	w.wantText(w.page("/metrics"), `carepacs_stuck_reports{peer="pacs"} 3`, `carepacs_poll_failing{peer="pacs"} 1`, `carepacs_faults{area="peers",severity="failed"} 3`,
		`carepacs_last_delivery_timestamp_seconds{peer="ris"}`, `carepacs_certificate_expiry_timestamp_seconds{key="peers[2].tls_certificate"}`, `release="all"} 1`)
	for _, path := range []string{"/?tab=failed", "/cases/1", "/audit", "/quality", "/account"} {
		w.wantText(pageText(w.page(path)), "Reports are stuck. pacs lacks the newest report of 3 cases. ris lacks the newest report of 3 cases.")
	}
	screen.Open(w.URL + "/cases/1")
	screen.AwaitText("#stuck", "See the cause")
	screen.inspect("status-banner")

	configure(w.pacs.Address, "")
	reload(t, w.Service)
	receiver.Start("AA")
	w.Run("resend", "--all")
	w.Settle()
	if page := w.page("/"); strings.Contains(page, "Reports are stuck") {
		t.Error("the banner stays after the cure")
	}

	// A peer leaves the configuration while a report waits for it. Other things have been left to lapse.
	configure(await.FreeAddress(t), "")
	reload(t, w.Service)
	w.post(1, "review", "verdict", "below")
	w.writeCertificate(-1)
	w.Stop()
	w.configure(regexp.MustCompile(`.*name: pacs.*\n`).ReplaceAllString(string(w.read(w.ConfigFile)), "")).Start()
	w.Run("token", "add", "script", "--role", "submitter", "--days", "3")
	_, err := w.Database().Exec(t.Context(), `UPDATE river_job SET scheduled_at = now() - interval '20 minutes' WHERE finalized_at IS NULL;
		UPDATE monitors SET monitor = (monitor::jsonb || '{"alarm": true}')::json`)
	w.check(err)
	look("lapsed", "1 document waits for pacs, which no longer takes reports", "tls_certificate expired", "token script expires", "deliver job has waited", "drift alarm")
	w.Run("cancel-reports", "--peer", "pacs", "--all")
	w.Run("audit", "acknowledge", "--model", "ntr", "--note", "A test")
	w.Settle()
	w.wantText(pageText(w.page("/cases/1")), "Cancelled · pacs An administrator cancelled it.")

	// Faults of the node itself.
	w.writeCertificate(10)
	configure(w.pacs.Address, `  - {name: new, match: {algorithm_name: other}, profile: tkr-kits, release: shadow}
  - {name: wrong, match: {algorithm_name: third}, profile: tkr-kits, calibration: phantom.json, release: signed}
dicom: {max_associations: 5}`)
	reload(t, w.Service)
	configure(w.pacs.Address, "rsi: {}")
	reload(t, w.Service)
	blobs := filepath.Join(w.DataDir, "blobs")
	w.check(os.Rename(blobs, blobs+"-away"))
	w.check(os.WriteFile(blobs, nil, 0o600))
	look("node", "Received files cannot be stored", `model "wrong" goes to review`, "The last reload was rejected",
		`model "new" goes to review`, "peers[2].tls_certificate expires", "dicom.max_associations")
	w.wantText(w.page("/metrics"), `carepacs_storage_writable{store="files"} 0`, "carepacs_last_reload_successful 0")
}
