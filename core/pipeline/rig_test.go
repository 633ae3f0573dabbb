package pipeline_test

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/adapters/sr"
	"carepacs/adapters/stored"
	"carepacs/configs"
	"carepacs/core/calibration"
	"carepacs/core/intake"
	"carepacs/core/measure"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/pg"
	"carepacs/internal/rig/validators"
	"carepacs/storage/blob"
	"carepacs/storage/postgres"
)

const (
	enhancedSR      = "1.2.840.10008.5.1.4.1.1.88.22"
	comprehensiveSR = "1.2.840.10008.5.1.4.1.1.88.33"
)

func TestMain(m *testing.M) {
	if os.Args[len(os.Args)-1] != "worker" {
		os.Exit(m.Run())
	}
	if stored.Work(os.Stdin, os.Stdout, 1<<30) != nil {
		os.Exit(1)
	}
}

var calibrated = sync.OnceValues(func() (*calibration.Calibration, error) {
	return phantom.Calibrate(context.Background(), 30, 0)
})

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func model(name, profile string) pipeline.Model {
	m := pipeline.Model{
		Name: name, Match: pipeline.Traits{AlgorithmName: phantom.ModelName},
		Settings: measure.Settings{Profile: must(configs.LoadProfile(profile, nil))},
	}
	if profile == phantom.Profile {
		m.Settings.Calibration = must(calibrated())
	}
	return m
}

// pacs stands in for an archive. The end-to-end tests use a real one.
type pacs struct {
	err     error
	tries   [][]byte
	stored  [][]byte
	studies []study.Identity
}

func (p *pacs) Store(_ context.Context, file []byte) error {
	if p.tries = append(p.tries, file); p.err == nil {
		p.stored = append(p.stored, file)
	}
	return p.err
}

func (p *pacs) FindStudies(context.Context, string, string) ([]study.Identity, error) {
	return p.studies, p.err
}

// rig is a pipeline on real Postgres, blobs and workers, whose jobs the test does one by one.
type rig struct {
	*pipeline.Pipeline
	t       *testing.T
	options pipeline.Options
	store   *postgres.Store
	blobs   *blob.Disk
	pacs    *pacs
	log     bytes.Buffer
}

func newRig(t *testing.T, change func(*pipeline.Options)) *rig {
	t.Helper()
	t.Parallel()
	r := &rig{t: t, store: pg.Store(t), blobs: must(blob.OpenDisk(t.TempDir())), pacs: &pacs{}}
	log := slog.New(slog.NewTextHandler(&r.log, nil))
	workers := &stored.Workers{
		Blobs: r.blobs, Timeout: time.Minute, Logger: log,
		Command: func() *exec.Cmd { return exec.Command(os.Args[0], "worker") },
	}
	t.Cleanup(workers.Close)
	r.options = pipeline.Options{
		Store: r.store, Blobs: r.blobs, Reader: workers, Models: []pipeline.Model{model("ntr", phantom.Profile)},
		Peers: []pipeline.Peer{{Name: "pacs", ClassUID: enhancedSR, Storer: r.pacs}}, Encode: sr.Encode, Studies: r.pacs,
		MaxFileBytes: 8 << 20, DriftAlarmLevel: 100, Software: "test", Observer: record.Unobserved{}, Logger: log,
	}
	r.restart(change)
	return r
}

func (r *rig) restart(change func(*pipeline.Options)) {
	if change != nil {
		change(&r.options)
	}
	r.Pipeline = must(pipeline.New(r.t.Context(), r.options))
}

// tumour returns a synthetic case whose ratio the model gets right.
func tumour(seed uint64, ratio float64) seg.Segmentation {
	return phantom.New(phantom.Options{Seed: seed, Ratio: ratio, RadiusMM: 26, Exact: true}).Prediction()
}

func (r *rig) send(segmentations ...seg.Segmentation) {
	r.t.Helper()
	for _, s := range segmentations {
		r.sendFile(must(seg.Encode(s)), intake.Origin{})
	}
}

func (r *rig) sendFile(file []byte, origin intake.Origin) {
	r.t.Helper()
	_, err := r.Receive(r.t.Context(), bytes.NewReader(file), origin)
	check(r.t, err)
	r.work()
}

// work does every job that is due, twice, as after a crash. One that fails is put off.
func (r *rig) work() {
	r.t.Helper()
	ctx := r.t.Context()
	for {
		var id int64
		var args []byte
		var job record.Job
		err := r.store.Pool().QueryRow(ctx, `
			UPDATE river_job SET scheduled_at = now() + interval '1 hour'
			WHERE id = (SELECT min(id) FROM river_job WHERE scheduled_at <= now()) RETURNING id, kind, args`).Scan(&id, &job.Kind, &args)
		if err == pgx.ErrNoRows { //nolint:errorlint // Scan returns it bare
			return
		}
		check(r.t, err)
		check(r.t, json.Unmarshal(args, &job))
		if err := r.Work(ctx, job); err != nil {
			r.options.Logger.Warn("failed", "error", err)
			continue
		}
		check(r.t, r.Work(ctx, job))
		must(r.store.Pool().Exec(ctx, `DELETE FROM river_job WHERE id = $1`, id))
	}
}

// later does the jobs that were delayed or put off.
func (r *rig) later() {
	r.t.Helper()
	must(r.store.Pool().Exec(r.t.Context(), `UPDATE river_job SET scheduled_at = now()`))
	r.work()
}

func (r *rig) ids(table string) []int64 {
	return must(pgx.CollectRows(must(r.store.Pool().Query(r.t.Context(), `SELECT id FROM `+table+` ORDER BY id`)), pgx.RowTo[int64]))
}

// cases requires a case in each of these states, and no others.
func (r *rig) cases(states ...record.State) (cases []record.Case) {
	r.t.Helper()
	var got []record.State
	for _, id := range r.ids("cases") {
		c := must(r.store.Case(r.t.Context(), id))
		cases, got = append(cases, c), append(got, c.State)
	}
	if !slices.Equal(got, states) {
		r.t.Fatalf("the cases are %v, want %v\n%+v\n%s", got, states, cases, &r.log)
	}
	return cases
}

// results requires so many results and delivered reports.
func (r *rig) results(results, reports int) (all []record.Result) {
	r.t.Helper()
	for _, id := range r.ids("results") {
		all = append(all, must(r.store.Result(r.t.Context(), id)))
	}
	if len(all) != results || len(r.pacs.stored) != reports {
		r.t.Fatalf("%d results and %d reports, want %d and %d\n%s", len(all), len(r.pacs.stored), results, reports, &r.log)
	}
	return all
}

func (r *rig) result(c record.Case) record.Result {
	return must(r.store.Result(r.t.Context(), c.ResultID))
}

// wantReports requires what the archive has been sent, in order. Each document is given by
// its patient ID and then its verdict or decision as dsrdump reads it, or else its modality.
func (r *rig) wantReports(want ...string) {
	r.t.Helper()
	var got []string
	for _, file := range r.pacs.stored {
		parsed := must(dicom.Parse(file))
		says := parsed.String(dicom.Modality)
		if says == "SR" {
			document := validators.DSRDump(r.t, file)
			if says = strings.Join(document.Values("DECISION"), " "); document.Values("EXPERT") != nil {
				says = "signed " + document.Values("EXPERT")[0]
			}
		}
		got = append(got, parsed.String(dicom.PatientID)+" "+says)
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("the archive was sent %q, want %q\n%s", got, want, &r.log)
	}
}
