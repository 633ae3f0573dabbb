package lifecycle_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/adapters/seg"
	"carepacs/adapters/stored"
	"carepacs/configs"
	"carepacs/core/archive"
	"carepacs/core/intake"
	"carepacs/core/measure"
	"carepacs/core/pipeline"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
	"carepacs/core/sums"
	"carepacs/core/voxel"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/pg"
	"carepacs/storage/blob"
	"carepacs/storage/postgres"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(err error) { must(0, err) }

// A document is what the stand-in peers are sent in place of DICOM.
type document struct {
	Form   string
	Report report.Report
	Lists  []study.Instance
}

// says is the answer that a report or picture gives.
func (d document) says() string {
	answer := d.Report.Standing()
	return fmt.Sprint(answer.Outcome, " by ", answer.By)
}

// reader reads real SEG files in this process.
type reader struct{ files *stored.Files }

func (r reader) Describe(ctx context.Context, input record.Input) (d pipeline.Description, err error) {
	source, err := r.files.Open(ctx, []record.Input{input})
	if err != nil {
		return d, err
	}
	defer source.Close()
	d.Header = *source.Header()
	d.Fingerprint, err = voxel.Fingerprint(ctx, source)
	return d, err
}

func (r reader) Sum(ctx context.Context, inputs []record.Input, p profile.Profile, o sums.Options) (reading pipeline.Reading, err error) {
	source, err := r.files.Open(ctx, inputs)
	if err != nil {
		return reading, err
	}
	defer source.Close()
	reading.Totals, err = sums.Of(ctx, source, p, o)
	return reading, err
}

func (reader) Draw(_ context.Context, _ []record.Input, r report.Report, _ sums.Options) ([]byte, error) {
	return json.Marshal(document{Form: "picture", Report: r})
}

// A peer is an archive that can be down, refuse, or lose its answer.
type peer struct {
	mood string
	held []document
	// owners are the patients whom each study is held under.
	owners map[string][]study.Identity
	// onStore sees each document that the peer is about to keep.
	onStore func(document)
}

func (p *peer) Store(_ context.Context, file []byte) error {
	switch p.mood {
	case "down":
		return errors.New("connection refused")
	case "refusing":
		return archive.ErrRefused
	}
	var d document
	check(json.Unmarshal(file, &d))
	if !slices.ContainsFunc(p.held, func(held document) bool { return held.Report.Instance == d.Report.Instance }) {
		p.onStore(d)
		p.held = append(p.held, d)
		p.file(d.Report.Identity)
	}
	if p.mood == "silent" {
		return errors.New("timeout")
	}
	return nil
}

func (p *peer) file(who study.Identity) {
	if !p.owns(who) {
		p.owners[who.StudyUID] = append(p.owners[who.StudyUID], who)
	}
}

func (p *peer) owns(who study.Identity) bool {
	return slices.ContainsFunc(p.owners[who.StudyUID], func(owner study.Identity) bool { return owner.PatientID == who.PatientID })
}

func (p *peer) StudyOwners(_ context.Context, studyUID string) ([]study.Identity, error) {
	return p.owners[studyUID], nil
}

// configuration is what may differ between two starts of the service.
type configuration struct {
	threshold, spotCheckShare float64
}

// A hospital is the service's use cases on real Postgres and blobs, with two stand-in peers.
type hospital struct {
	store       *postgres.Store
	blobs       *blob.Disk
	pacs, other *peer
	// peers has those two, and any that a test adds, by name.
	peers     map[string]*peer
	options   map[configuration]pipeline.Options
	pipelines map[configuration]*pipeline.Pipeline
	// voxels has a prediction for each ratio.
	voxels map[float64]seg.Segmentation
}

var (
	ratios         = []float64{0.05, 0.06, 0.25, 0.55}
	configurations = []configuration{{0.25, 0}, {0.25, 1}, {0.26, 1}}
)

func newHospital(t *testing.T) *hospital {
	h := &hospital{
		store: pg.Store(t), blobs: must(blob.OpenDisk(t.TempDir())), pacs: new(peer), other: new(peer),
		pipelines: map[configuration]*pipeline.Pipeline{}, voxels: map[float64]seg.Segmentation{},
	}
	h.peers, h.options = map[string]*peer{"pacs": h.pacs, "other": h.other}, map[configuration]pipeline.Options{}
	for _, ratio := range ratios {
		h.voxels[ratio] = phantom.New(phantom.Options{Seed: 1, Ratio: ratio, RadiusMM: 26, Exact: true}).Prediction()
	}
	calibration := must(phantom.Calibrate(t.Context(), 30, 0))
	for _, c := range configurations {
		settings := measure.Settings{Profile: must(configs.LoadProfile(phantom.Profile, nil)), Calibration: calibration, Thresholds: []float64{c.threshold}}
		h.options[c] = pipeline.Options{
			Store: h.store, Blobs: h.blobs, Reader: reader{&stored.Files{Blobs: h.blobs}},
			Models: []pipeline.Model{
				{Name: "whole", Match: pipeline.Traits{SeriesDescription: "whole"}, Settings: settings},
				{Name: "parts", Match: pipeline.Traits{SeriesDescription: "part"}, Settings: settings, SegmentWait: time.Minute},
			},
			Peers: []pipeline.Peer{
				{Name: "pacs", ClassUID: "1.1", Summary: true, RejectionNotes: true, Storer: h.pacs, Owners: h.pacs},
				{Name: "other", ClassUID: "1.2", Storer: h.other},
			},
			Encode: func(r report.Report) ([]byte, error) { return json.Marshal(document{Form: "report", Report: r}) },
			EncodeRejection: func(r report.Rejection) ([]byte, error) {
				return json.Marshal(document{Form: "rejection", Report: r.Report, Lists: r.Rejected})
			},
			MaxFileBytes: 1 << 30, SpotCheckShare: c.spotCheckShare, DriftAlarmLevel: 1e300, Observer: record.Unobserved{}, Logger: slog.New(slog.DiscardHandler),
		}
		h.pipelines[c] = must(pipeline.New(t.Context(), h.options[c]))
	}
	return h
}

// empty removes every record but the snapshots, which the pipelines have stored once.
func (h *hospital) empty(ctx context.Context) {
	check(pgx.BeginFunc(ctx, h.store.Pool(), func(tx pgx.Tx) error {
		_, err := tx.Exec(ctx, `SET LOCAL session_replication_role = replica; DELETE FROM river_job`)
		for _, table := range []string{"deliveries", "documents", "retractions", "reviews", "results", "parts", "cases", "objects", "audit_entries", "monitors", "monitored_series"} {
			if err == nil {
				_, err = tx.Exec(ctx, `DELETE FROM `+table)
			}
		}
		return err
	}))
	for _, p := range h.peers {
		*p = peer{owners: map[string][]study.Identity{}}
	}
}

func (h *hospital) receive(ctx context.Context, s seg.Segmentation) {
	must(h.pipelines[configurations[0]].Receive(ctx, bytes.NewReader(must(seg.Encode(s))), intake.Origin{}))
}

type queued struct {
	ID   int64
	Kind record.JobKind
	Job  record.Job
}

func (h *hospital) jobs(ctx context.Context) []queued {
	return must(pgx.CollectRows(must(h.store.Pool().Query(ctx, `SELECT id, kind, args FROM river_job ORDER BY id`)), pgx.RowToStructByPos[queued]))
}

// work does a job, which stays in the queue if it fails.
func (h *hospital) work(ctx context.Context, c configuration, q queued) error {
	q.Job.Kind = q.Kind
	err := h.pipelines[c].Work(ctx, q.Job)
	if err == nil {
		must(h.store.Pool().Exec(ctx, `DELETE FROM river_job WHERE id = $1`, q.ID))
	}
	return err
}
