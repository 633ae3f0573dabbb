// Package pipeline is the service's work, from a received file to a delivered
// report:
//
//	receive → assign to cases → measure → (identify) → publish → deliver
//
// Each step commits its records together with the job for the next, and can be
// done twice without harm. A step returns only transient errors, and is then
// retried. A permanent error, such as a malformed file, is recorded on the case.
// Package lifecycle decides what each step does to a case.
package pipeline

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"

	"carepacs/core/archive"
	"carepacs/core/lifecycle"
	"carepacs/core/measure"
	"carepacs/core/outbound"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
)

// Options are a pipeline's parts and settings.
type Options struct {
	Store  Store
	Blobs  Blobs
	Reader Reader
	Models []Model
	// Ignore matches other models' files, which are dropped unless a model takes them.
	Ignore []Traits

	// Peers are sent every report. Without any, reports are kept in DefaultClassUID.
	Peers           []Peer
	DefaultClassUID string
	Encode          func(report.Report) ([]byte, error)
	// EncodeRejection is needed where a peer takes rejection notes.
	EncodeRejection func(report.Rejection) ([]byte, error)
	Studies         archive.StudyFinder
	// KeyImages, where set, puts summary pictures over the source images.
	KeyImages KeyImages
	// Announce, where set, is told of each result that asks for review.
	Announce func(context.Context, record.Result) error
	// Channels are the receivers other than archives, such as a RIS.
	Channels []outbound.Channel

	// DiscardOthers drops DICOM objects that are no segmentations, which are otherwise listed as failed.
	DiscardOthers   bool
	MaxFileBytes    int64
	SpotCheckShare  float64
	DriftAlarmLevel float64
	// UncalibratedSpotCheckShare raises a SpotCheckShare over 0 for a model whose every case goes to review.
	UncalibratedSpotCheckShare float64
	Software                   string

	Observer record.Observer
	Logger   *slog.Logger
}

// Peer is an archive that takes reports.
type Peer struct {
	Name string
	// ClassUID is the SOP class of its structured reports.
	ClassUID string
	// Summary also sends it a picture of each.
	Summary bool
	// RejectionNotes also asks it to hide the documents that are withdrawn.
	RejectionNotes bool
	Storer         archive.Storer
	// Owners is nil where the peer is not to be queried.
	Owners OwnerFinder
}

// An OwnerFinder asks one archive whose a study is.
type OwnerFinder interface {
	// StudyOwners returns the study once for each patient that it is held under. It
	// wraps [archive.ErrUnsupported] where the archive takes no queries.
	StudyOwners(ctx context.Context, studyUID string) ([]study.Identity, error)
}

// Pipeline does the service's work. It is safe for concurrent use, by any
// number of nodes.
type Pipeline struct {
	with  Options
	store interface {
		Store
		safeguardStore
	}
	cases  lifecycle.Service
	log    *slog.Logger
	models map[string]preparedModel
	burst  burst
	early  earlyReadings
	// routes begins with the archives'. channels has those of all routes, by name.
	routes   []route
	channels map[string]outbound.Channel
}

type preparedModel struct {
	Model
	measurer *measure.Measurer
	// settings is the hash of the snapshot of Model.Settings.
	settings string
}

// New checks the models, and stores their settings, calibrations and releases as they are now.
func New(ctx context.Context, options Options) (*Pipeline, error) {
	p := &Pipeline{with: options, log: options.Logger, models: map[string]preparedModel{}}
	err := p.useStore()
	if err != nil {
		return nil, err
	}
	if p.cases, err = lifecycle.For(options.Store, sender{p}); err != nil {
		return nil, err
	}
	if err := p.connect(); err != nil {
		return nil, err
	}
	for _, model := range options.Models {
		prepared, err := p.prepare(ctx, model)
		if err != nil {
			return nil, fmt.Errorf("model %s: %w", model.Name, err)
		}
		p.models[model.Name] = prepared
	}
	for _, model := range options.Models {
		if err := p.store.SaveRelease(ctx, model.Name, cmp.Or(model.Release, outbound.All)); err != nil {
			return nil, fmt.Errorf("the release of model %s: %w", model.Name, err)
		}
	}
	return p, nil
}

func (p *Pipeline) prepare(ctx context.Context, model Model) (m preparedModel, err error) {
	m.Model = model
	if m.measurer, err = measure.New(model.Settings); err != nil {
		return m, err
	}
	if calibration := model.Settings.Calibration; calibration != nil {
		if _, err := p.store.AddSnapshot(ctx, calibration.Bytes()); err != nil {
			return m, err
		}
	}
	settings, err := json.Marshal(model.Settings)
	if err != nil {
		return m, err
	}
	m.settings, err = p.store.AddSnapshot(ctx, settings)
	return m, err
}

// Models returns the models, in the configuration's order.
func (p *Pipeline) Models() []Model { return slices.Clone(p.with.Models) }

// WarnOfFaults logs why a model's every case would go to review.
func (p *Pipeline) WarnOfFaults() {
	for _, model := range p.with.Models {
		for _, fault := range p.models[model.Name].measurer.Faults() {
			p.log.Warn("every case of a model will go to review", "model", model.Name, "why", fault)
		}
	}
}

// Work does one job.
func (p *Pipeline) Work(ctx context.Context, job record.Job) error {
	switch job.Kind {
	case record.SortJob:
		p.burst.wait()
		return p.assign(ctx, job.ID)
	case record.MeasureJob:
		return p.measure(ctx, job.ID, job.Revision)
	case record.IdentifyJob:
		return p.identify(ctx, job.ID)
	case record.SummariseJob:
		return p.summarise(ctx, job.ID)
	case record.IllustrateJob:
		return p.illustrate(ctx, job.ID)
	case record.DeliverJob:
		return p.deliver(ctx, job.ID)
	case record.AnnounceJob:
		return p.announce(ctx, job.ID)
	default:
		return fmt.Errorf("no job is of the kind %q", job.Kind)
	}
}

// Cases returns the service that changes cases and has this pipeline send their documents.
func (p *Pipeline) Cases() lifecycle.Service { return p.cases }

// apply applies an event to a case.
func (p *Pipeline) apply(ctx context.Context, caseID int64, event lifecycle.Event) error {
	_, err := p.cases.Apply(ctx, caseID, event)
	return err
}

// withLocked runs work in a transaction that has locked a case.
func (p *Pipeline) withLocked(ctx context.Context, caseID int64, work func(ctx context.Context, c record.Case) error) error {
	return p.store.Atomically(ctx, func(ctx context.Context) error {
		c, err := p.store.LockCase(ctx, caseID)
		if err != nil {
			return fmt.Errorf("case %d: %w", caseID, err)
		}
		return work(ctx, c)
	})
}
