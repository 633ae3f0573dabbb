// Package measuring keeps an expert's work on the sampled slices of a case until
// it is recorded with a review. Each reviewer has a draft of their own, in the
// database, so it survives a reload, a new session and a change of node.
package measuring

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"carepacs/core/record"
	"carepacs/core/sampling"
	"carepacs/core/viewer"
)

// The audit entries of a draft. The editing between them is recorded only with
// a review.
const (
	actionBegin   record.Action = "begin-measuring"
	actionDiscard record.Action = "discard-measuring"
)

// ErrNoExtent asks the expert to mark the first and the last slice, because the model found nothing.
var ErrNoExtent = errors.New("the model found nothing, so the first and the last slice must be marked")

// A Draft is one reviewer's unrecorded work on a case.
type Draft struct {
	CaseID   int64
	Reviewer string
	// Basis is a hash of what the slices were drawn on. A draft is outdated once
	// the case's basis differs.
	Basis string
	Stamp
	Tracing *sampling.Tracing
}

// A Stamp tells the versions of a draft apart.
type Stamp struct {
	// Revision is a hash of the tracing.
	Revision string
	// Window is a random ID of the browser window that changed the draft last.
	Window string
}

// Store keeps the drafts.
type Store interface {
	record.Transactor
	record.Snapshots
	Audit(ctx context.Context, e record.Entry) error
	LockCase(ctx context.Context, id int64) (record.Case, error)
	Result(ctx context.Context, id int64) (record.Result, error)

	// SamplingStart returns a case's random start. It stores the one given if the case has none yet.
	SamplingStart(ctx context.Context, caseID int64, drawn float64) (float64, error)
	// Draft returns [record.ErrNotFound] where the reviewer has none.
	Draft(ctx context.Context, caseID int64, reviewer string) (Draft, error)
	SaveDraft(ctx context.Context, d Draft) error
	DeleteDraft(ctx context.Context, caseID int64, reviewer string) error
}

// Service is safe for concurrent use, by any number of nodes.
type Service struct {
	Store  Store
	Viewer interface {
		Stack(ctx context.Context, c record.Case, series string) (viewer.Stack, error)
	}
	// Slices is how many slices to sample within the extent. 0 means [sampling.DefaultSlices].
	Slices int
}

func stateErrorf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", record.ErrState, fmt.Sprintf(format, args...))
}

// ErrOutdated says that a draft was drawn on what the case no longer shows.
var ErrOutdated = stateErrorf("the case's segmentation, study or profile has changed since you corrected its slices, so they cannot be used")

// basis hashes what a case's slices are drawn on. A new calibration or threshold does not change it.
func (s *Service) basis(ctx context.Context, c record.Case) (string, error) {
	if c.Erased || c.ResultID == 0 {
		return "", stateErrorf("the case has no result to measure")
	}
	result, err := s.Store.Result(ctx, c.ResultID)
	if err != nil {
		return "", err
	}
	settings, err := result.MeasuredWith(ctx, s.Store)
	var files []string
	for _, input := range result.Inputs {
		files = append(files, fmt.Sprint(input.Hash, " ", input.VoxelMM3))
	}
	slices.Sort(files)
	return record.Hash(fmt.Append(nil, c.Identity.StudyUID, " ", c.SourceSeriesUID, files, sampling.ClassesOf(settings.Profile))), err
}

// Draft returns a reviewer's work on a case, or [record.ErrNotFound], or [ErrOutdated].
func (s *Service) Draft(ctx context.Context, c record.Case, reviewer string) (Draft, error) {
	d, err := s.Store.Draft(ctx, c.ID, reviewer)
	if err != nil {
		return d, err
	}
	basis, err := s.basis(ctx, c)
	if err == nil && basis != d.Basis {
		err = ErrOutdated
	}
	return d, err
}

// Begin starts a draft on the slices of [viewer.SourceSeries] or [viewer.MapsAlone], unless the
// reviewer has one already. The marked extent is used only where the model has none.
func (s *Service) Begin(ctx context.Context, c record.Case, reviewer, series string, marked *sampling.Extent) (d Draft, err error) {
	stack, err := s.Viewer.Stack(ctx, c, series) // before the lock, as it may fetch the images
	if err != nil {
		return d, err
	}
	extent := cmp.Or(stack.Extent, marked)
	if extent == nil {
		return d, ErrNoExtent
	}
	basis, err := s.basis(ctx, c)
	if err != nil {
		return d, err
	}
	err = s.Store.Atomically(ctx, func(ctx context.Context) error {
		now, err := s.Store.LockCase(ctx, c.ID)
		if err != nil {
			return err
		} else if now.Erased || now.ResultID != c.ResultID || now.Identity.StudyUID != c.Identity.StudyUID {
			return stateErrorf("the case has just changed: load the page again")
		}
		if d, err = s.Draft(ctx, now, reviewer); !errors.Is(err, record.ErrNotFound) && !errors.Is(err, ErrOutdated) {
			return err
		}
		// The start is drawn once for a case, so that starting again cannot bring more convenient slices.
		start, err := s.Store.SamplingStart(ctx, c.ID, rand.Float64())
		if err != nil {
			return err
		}
		d = Draft{CaseID: c.ID, Reviewer: reviewer, Basis: basis}
		if d.Tracing, err = sampling.NewTracing(stack.Grid, stack.Classes, *extent, cmp.Or(s.Slices, sampling.DefaultSlices), start); err != nil {
			return stateErrorf("%v", err)
		}
		if err := s.save(ctx, &d); err != nil {
			return err
		}
		return s.Store.Audit(ctx, record.Entry{Actor: reviewer, Action: actionBegin, CaseID: c.ID})
	})
	return d, err
}

func (s *Service) save(ctx context.Context, d *Draft) error {
	d.Revision = record.Hash(d.Tracing.Bytes())
	return s.Store.SaveDraft(ctx, *d)
}

// change applies a change to a draft, unless another window has changed it
// since this one saw it. A window may repeat its own request, in case it missed
// the answer.
func (s *Service) change(ctx context.Context, caseID int64, reviewer string, seen Stamp, apply func(Draft) error) (d Draft, err error) {
	err = s.Store.Atomically(ctx, func(ctx context.Context) error {
		c, err := s.Store.LockCase(ctx, caseID) // so that no draft is written after an erasure
		if err != nil {
			return err
		}
		switch d, err = s.Draft(ctx, c, reviewer); {
		case errors.Is(err, record.ErrNotFound):
			return stateErrorf("your corrected slices have been discarded: load the page again")
		case err != nil:
			return err
		case seen.Revision != d.Revision && (seen.Window == "" || seen.Window != d.Window):
			return stateErrorf("you have changed these slices in another window: load the page again to go on from there")
		}
		if err := apply(d); err != nil {
			return stateErrorf("%v", err)
		}
		d.Window = seen.Window
		return s.save(ctx, &d)
	})
	return d, err
}

// Put stores the work on one slice.
func (s *Service) Put(ctx context.Context, caseID int64, reviewer string, seen Stamp, index int, slice sampling.Slice) (Draft, error) {
	return s.change(ctx, caseID, reviewer, seen, func(d Draft) error { return d.Tracing.Put(index, slice) })
}

// Halve halves the step, which asks for the slices between those that are confirmed.
func (s *Service) Halve(ctx context.Context, caseID int64, reviewer string, seen Stamp) (Draft, error) {
	return s.change(ctx, caseID, reviewer, seen, func(d Draft) error {
		// A repeated request finds unconfirmed slices, and so does not halve twice.
		if _, err := d.Tracing.Figures(); !errors.Is(err, sampling.ErrUnconfirmed) {
			d.Tracing.Lattice = d.Tracing.Lattice.Halved()
		}
		return nil
	})
}

// Discard deletes a reviewer's draft. Slices that were recorded with a review stay.
func (s *Service) Discard(ctx context.Context, caseID int64, reviewer string) error {
	return s.Store.Atomically(ctx, func(ctx context.Context) error {
		if _, err := s.Store.LockCase(ctx, caseID); err != nil {
			return err
		}
		if err := s.Store.DeleteDraft(ctx, caseID, reviewer); err != nil {
			return err
		}
		return s.Store.Audit(ctx, record.Entry{Actor: reviewer, Action: actionDiscard, CaseID: caseID})
	})
}
