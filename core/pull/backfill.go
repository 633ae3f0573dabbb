package pull

import (
	"context"
	"errors"
	"fmt"

	"carepacs/core/archive"
)

// Tally is the progress of a back-fill.
type Tally struct {
	Studies     int `json:"studies"`
	StudiesDone int `json:"-"`
	// Found counts the SEGs that were found. Except in a dry run, each is then
	// fetched or fails.
	Found   int `json:"found"`
	Fetched int `json:"fetched"`
	// Repeats counts the fetched SEGs whose bytes had been received before.
	Repeats int `json:"repeats"`
	// Failed counts SEGs that could not be fetched and searches that failed.
	Failed int `json:"failed"`
}

// Backfill is a request to fetch old SEGs. Running it again is harmless, since
// intake recognises duplicates.
type Backfill struct {
	Filter Filter
	// DryRun only counts.
	DryRun bool
	// Progress is called for each study, and Fault for each failure. One failure
	// does not stop the rest.
	Progress func(Tally)
	Fault    func(error)
}

// Backfill fetches every SEG that a request selects, marked so that the drift
// monitor leaves it out.
func (p *Puller) Backfill(ctx context.Context, request Backfill) (Tally, error) {
	session, end := p.inSession()
	defer end()
	return session.backfill(ctx, request)
}

func (p *Puller) backfill(ctx context.Context, request Backfill) (Tally, error) {
	studies, err := p.Source.Studies(ctx, request.Filter)
	if err != nil && !errors.Is(err, archive.ErrIncomplete) {
		return Tally{}, err
	}
	tally := Tally{Studies: len(studies)}
	fail := func(err error) {
		if ctx.Err() == nil {
			tally.Failed++
			request.Fault(err)
		}
	}
	if err != nil {
		fail(err)
	}
	for _, study := range studies {
		request.Progress(tally)
		objects, err := p.Source.Segmentations(ctx, study.UID)
		if errors.Is(err, archive.ErrBusy) { // the rest would fail too
			return tally, err
		} else if err != nil {
			fail(fmt.Errorf("study %s: %w", study.UID, err))
		}
		tally.Found += len(objects)
		if request.DryRun {
			objects = nil
		}
		for _, object := range objects {
			repeat, err := p.fetch(ctx, object, true)
			if err != nil {
				fail(fmt.Errorf("SEG %s: %w", object.InstanceUID, err))
				continue
			}
			if tally.Fetched++; repeat {
				tally.Repeats++
			}
		}
		if err := ctx.Err(); err != nil {
			return tally, err
		}
		tally.StudiesDone++
	}
	request.Progress(tally)
	return tally, nil
}
