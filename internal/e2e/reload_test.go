package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/adapters/dimse"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/ris"
	"carepacs/internal/rig/service"
)

// reload sends SIGHUP, and returns what the service logs until it has taken or rejected the configuration.
func reload(t testing.TB, node *service.Service) (log string) {
	t.Helper()
	before := len(node.Log())
	if err := syscall.Kill(node.PID(), syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	await.Until(t, "the reload", func() bool {
		log = node.Log()[before:]
		return strings.Contains(log, "msg=reloaded") || strings.Contains(log, "the reload is rejected")
	})
	return log
}

func TestAReloadUnderLoadLosesAndRefusesNothing(t *testing.T) {
	tr := newTrial(t)
	tr.node.Env = []string{"CAREPACS_SERVICE_WORKERS=2"}
	tr.node.Start()
	stop := tr.load(tr.node)
	var stopped atomic.Bool
	var asking sync.WaitGroup
	asking.Go(func() {
		for ; !stopped.Load(); time.Sleep(20 * time.Millisecond) {
			reply, err := http.Get(tr.node.URL + "/sign-in")
			if err != nil || reply.Body.Close() != nil || reply.StatusCode != http.StatusOK {
				t.Errorf("a page was not served: %v", err)
			}
		}
	})
	defer asking.Wait()
	defer stopped.Store(true)

	for i := range 6 {
		tr.awaitMore(2)
		more := fmt.Sprintf("review: {organization: Site %d}", i)
		if i == 3 {
			more = "no_such_key: 1"
		}
		tr.configure(tr.node, tr.pacs.Address, more)
		if log := reload(t, tr.node); strings.Contains(log, "rejected") != (i == 3) {
			t.Errorf("reload %d logged:\n%s", i, log)
		}
	}
	tr.awaitMore(2)
	stop()
	if refused := len(tr.answers) - tr.acknowledged(); refused > 0 {
		t.Errorf("%d of %d objects were refused", refused, len(tr.answers))
	}
	tr.verify(tr.node)

	// Where the system lists a process's children, no reload may have left its worker processes behind.
	lists, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", tr.node.PID()))
	tr.check(err)
	var children []string
	for _, list := range lists {
		text, _ := os.ReadFile(list) // its thread may have ended
		children = append(children, strings.Fields(string(text))...)
	}
	if len(children) > 2 {
		t.Errorf("the service has %d worker processes, want at most 2", len(children))
	}
}

func TestAReloadLoadsModelsAndPeersAndNamesWhatNeedsARestart(t *testing.T) {
	s, receiver := newSite(t, orthanc.Options{}), ris.New(t).Start("AA")
	w := &ward{site: s}
	const sender = "peers:\n  - {name: sender, ae_title: SENDER}\n"
	s.WriteFile("environment", []byte("CAREPACS_REVIEW_ORGANIZATION=First\n"))
	s.Env = []string{"CAREPACS_REVIEW_ORGANIZATION=First"} // as systemd sets it
	s.configure(sender).Start()
	w.signIn("expert")
	newcomer := &dimse.Client{Address: s.DICOM, CallingAETitle: "ORTHANC", CalledAETitle: "CAREPACS"}
	if newcomer.Store(t.Context(), s.encode(scan(9, 0.05))) == nil {
		t.Error("an unlisted peer could send")
	}
	s.storeAs("A", 1, 0.05)
	s.awaitCause("no model matches", 1)

	second := sender + `  - {name: pacs, ae_title: ORTHANC, address: "$ORTHANC", reports: true}
models: [{name: brain, match: {algorithm_name: phantom-model}, profile: ntr-brats, calibration: phantom.json, thresholds: [0.4]}]
` + fmt.Sprintf("ris: {address: %q}\n", receiver.Address)
	s.configure(second + "dicom: {ae_title: OTHER}")
	s.WriteFile("environment", []byte("CAREPACS_REVIEW_ORGANIZATION=Second\n"))
	w.wantText(reload(t, s.Service), `keys="dicom.ae_title, CAREPACS_REVIEW_ORGANIZATION"`, `changed="peers, ris.address, models"`)
	w.act("retry", 1)
	s.check(newcomer.Store(t.Context(), s.encode(scan(9, 0.05))))
	first := s.settled(2)[0]
	if w.wantReports("A", "BELOW"); !slices.Equal(first.Thresholds, []float64{0.4}) || len(receiver.Messages()) != 2 {
		t.Errorf("the result is %+v, and the RIS has %d messages", first, len(receiver.Messages()))
	}
	w.wantText(pageText(w.page("/status")), "cannot apply the change to dicom.ae_title", "brain ntr-brats 0.4 20 cases")

	// A damaged calibration is rejected, and the one in memory stays in use.
	s.WriteFile("phantom.json", []byte("{"))
	w.wantText(reload(t, s.Service), "rejected", "phantom.json")
	s.storeAs("B", 2, 0.05)
	if last := s.settled(3)[2]; last.Calibration != first.Calibration {
		t.Errorf("after a rejected reload the calibration is %q", last.Calibration)
	}
	w.wantText(pageText(w.page("/status")), "The last reload was rejected", "phantom.json")

	// The same file with new content is a new calibration, for results and for the quality figures.
	calibration, err := phantom.Calibrate(t.Context(), 25, 0)
	s.check(err)
	s.WriteFile("phantom.json", calibration.Bytes())
	s.configure(strings.Replace(second, "thresholds: [0.4]", "release: shadow", 1))
	reload(t, s.Service)
	s.storeAs("C", 3, 0.05)
	if last := s.settled(4)[3]; last.Calibration != calibration.Hash() || last.ReportStatus != "withheld" {
		t.Errorf("after the last reload the result is %+v", last)
	}
	w.wantText(w.page("/api/v1/quality"), `"model":"brain","calibration":"`+calibration.Hash())

	rows, err := s.Database().Query(t.Context(), `SELECT action || ' ' || detail FROM audit_entries WHERE action LIKE 'reload%' ORDER BY sequence`)
	s.check(err)
	entries, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if s.check(err); len(entries) != 3 || entries[1] != "reload-rejected " {
		t.Fatalf("the entries are %q", entries)
	}
	w.wantText(entries[2], "reload changed keys: models", "model brain: release shadow, thresholds 0.25, calibration "+calibration.Hash())
	w.wantIntact()
}

func TestAPollerFromAReloadCountsASEGOnlyOnceItIsStoredHere(t *testing.T) {
	s, otherNode := newSite(t, orthanc.Options{}), dcmtk.StoreSCP(t)
	s.configure(siteModel).Start()
	w := &ward{site: s}
	w.signIn("expert")
	peer := `peers: [{name: pacs, ae_title: ORTHANC, address: "$ORTHANC", poll_interval: 1s, retrieve: c-move}]`
	mapTo := func(address string) {
		_, port, _ := strings.Cut(address, ":")
		s.pacs.Call(http.MethodPut, "/modalities/carepacs", fmt.Appendf(nil, `["CAREPACS", "127.0.0.1", %s]`, port))
	}
	mapTo(otherNode.Address)
	inbox := filepath.Join(t.TempDir(), "first.dcm")
	s.configure(peer + fmt.Sprintf("\nfolders: [{path: %q, settle: 100ms}]", filepath.Dir(inbox)) + siteModel)
	reload(t, s.Service)
	await.Until(t, "the first poll", func() bool { return strings.Contains(w.page("/api/v1/status"), `"last_complete_poll":"`) })

	today := scan(1, 0.05)
	today.Object.Identity.StudyDate = time.Now().Format("20060102")
	s.pacs.Add(s.encode(today))
	await.Until(t, "the poll to fail", func() bool { return strings.Contains(w.page("/status"), "did not come here") })
	mapTo(s.DICOM)
	s.check(os.WriteFile(inbox, s.encode(scan(2, 0.05)), 0o600))
	s.settled(2)
}
