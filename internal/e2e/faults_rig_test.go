package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"carepacs/adapters/dimse"
	"carepacs/adapters/seg"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/service"
)

// A trial sends synthetic cases to a service while something goes wrong, and
// then holds it to its promise: each case that it acknowledged has one result
// for each of two models and one report for each in Orthanc, and none has failed.
type trial struct {
	t    *testing.T
	node *service.Service
	pacs *orthanc.Orthanc

	seeds atomic.Uint64
	mu    sync.Mutex
	// answers says, by patient, whether the service answered Success.
	answers map[string]bool
}

// newTrial prepares a node, and does not start it.
func newTrial(t *testing.T) *trial {
	t.Helper()
	t.Parallel()
	tr := &trial{t: t, node: service.New(t), answers: map[string]bool{}}
	tr.pacs = orthanc.Start(t, orthanc.Options{CarepacsAddress: tr.node.DICOM})
	tr.configure(tr.node, tr.pacs.Address, "")
	return tr
}

func (tr *trial) configure(node *service.Service, pacsAddress, more string) {
	calibration, err := phantom.Calibrate(tr.t.Context(), 20, 0)
	tr.check(err)
	node.WriteFile("ntr.json", calibration.Bytes())
	node.Configure(fmt.Sprintf(`
peers:
  - {name: pacs, ae_title: ORTHANC, address: %q, reports: true}
  - {name: sender, ae_title: SENDER}
models:
  - {name: ntr, match: {algorithm_name: phantom-model}, profile: ntr-brats, calibration: ntr.json}
  - {name: ctr, match: {algorithm_name: phantom-model}, profile: ctr-brats}
%s`, pacsAddress, more))
}

func (tr *trial) check(err error) {
	tr.t.Helper()
	if err != nil {
		tr.t.Fatal(err)
	}
}

// send sends a new case to an address, once, and returns the service's answer.
func (tr *trial) send(address string) error {
	synthetic := phantom.New(phantom.Options{Seed: 1000 + tr.seeds.Add(1)})
	file, err := seg.Encode(synthetic.Prediction())
	if err != nil {
		tr.t.Error(err)
	}
	err = (&dimse.Client{Address: address, CallingAETitle: "SENDER", CalledAETitle: "CAREPACS"}).Store(tr.t.Context(), file)
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.answers[synthetic.Identity.PatientID] = err == nil
	return err
}

func (tr *trial) sendMany(node *service.Service, n int) {
	tr.t.Helper()
	for range n {
		tr.check(tr.send(node.DICOM))
	}
}

// load keeps sending to a node until stop is called.
func (tr *trial) load(node *service.Service) (stop func()) {
	var stopped atomic.Bool
	var sender sync.WaitGroup
	sender.Go(func() {
		for sent := 0; !stopped.Load() && sent < 3000; sent++ {
			_ = tr.send(node.DICOM) // verify looks at each answer
			time.Sleep(40 * time.Millisecond)
		}
	})
	stop = func() { stopped.Store(true); sender.Wait() }
	tr.t.Cleanup(stop)
	return stop
}

func (tr *trial) acknowledged() (n int) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	for _, success := range tr.answers {
		if success {
			n++
		}
	}
	return n
}

// awaitMore waits, under load, until n more cases have been acknowledged.
func (tr *trial) awaitMore(n int) {
	tr.t.Helper()
	before := tr.acknowledged()
	await.Until(tr.t, "the service to take cases", func() bool { return tr.acknowledged() >= before+n })
}

// held returns the kinds of the jobs that the node last heard from is running.
func (tr *trial) held(database *pgxpool.Pool) []string {
	rows, err := database.Query(tr.t.Context(), `SELECT kind FROM river_job WHERE state = 'running'
		AND attempted_by[cardinality(attempted_by)] = (SELECT id FROM nodes ORDER BY seen_at DESC LIMIT 1)`)
	tr.check(err)
	kinds, err := pgx.CollectRows(rows, pgx.RowTo[string])
	tr.check(err)
	return kinds
}

func (tr *trial) verify(node *service.Service) {
	t := tr.t
	t.Helper()
	node.Settle()
	if open := node.OpenCases(); len(open) > 0 {
		t.Errorf("%d cases are not settled, such as one that is %s: %s", len(open), open[0].State, open[0].Cause)
	}
	results, models := node.Results(), map[string][]string{}
	for _, row := range results {
		if models[row.PatientID] = append(models[row.PatientID], row.Model); row.ReportStatus != "delivered" {
			t.Errorf("the report of result %d is %s", row.ID, row.ReportStatus)
		}
	}
	for patient, success := range tr.answers {
		// A case whose answer was lost on the way may have been stored too.
		got := strings.Join(models[patient], " ")
		if (success || got != "") && got != "ntr ctr" && got != "ctr ntr" {
			t.Errorf("%s (acknowledged: %v) has results from %q", patient, success, got)
		}
	}
	tr.verifyReports(node, len(results))
	node.Run("audit", "verify")
	if tr.acknowledged() == 0 {
		t.Error("no case was acknowledged, so nothing was tried")
	}
	t.Logf("%d cases sent, %d acknowledged, %d results", len(tr.answers), tr.acknowledged(), len(results))
}

// verifyReports compares what Orthanc holds with the one report made for each result.
func (tr *trial) verifyReports(node *service.Service, results int) {
	t := tr.t
	t.Helper()
	var held []struct {
		MainDicomTags struct{ SOPInstanceUID string }
	}
	tr.check(json.Unmarshal(tr.pacs.Call("GET", "/instances?expand", nil), &held))
	uids := []string{}
	for _, instance := range held {
		uids = append(uids, instance.MainDicomTags.SOPInstanceUID)
	}
	var reported int
	tr.check(node.Database().QueryRow(t.Context(),
		`SELECT count(DISTINCT result_id) FROM documents WHERE sop_uid = ANY ($1)`, uids).Scan(&reported))
	if len(held) != results || reported != results {
		t.Errorf("Orthanc holds %d reports, for %d of the %d results", len(held), reported, results)
	}
}
