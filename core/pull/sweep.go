package pull

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"carepacs/core/archive"
	"carepacs/core/intake"
)

const (
	// recentDays is how far back a sweep looks when a full one is not due.
	recentDays = 7
	// fullSweepRest limits full sweeps to a twentieth of the time: the next one
	// is due after 20 times the duration of the last listing. So a small archive
	// is searched whole at each poll, and a large one now and then.
	fullSweepRest = 20
	// rechecks is how many unchanged studies each sweep opens anyway, in
	// rotation. That finds a SEG which replaced another, and so did not change
	// the study's instance count.
	rechecks = 10
	// maxUncounted is how many known studies a sweep of recent days opens again,
	// in turn, at an archive that does not count their instances.
	maxUncounted = 500
	// maxFailuresInARow is how many studies must fail in a row to end a sweep.
	// The archive is then probably down.
	maxFailuresInARow = 20
)

// A sweep is one poll of an archive.
type sweep struct {
	Puller
	ledger Ledger
	log    *slog.Logger
	cursor Cursor
	// firstFailure is the first error that did not stop the sweep.
	firstFailure error
}

func (p *sweep) run(ctx context.Context) error {
	now := time.Now()
	p.cursor.SweptAt = now
	if p.cursor.StartedAt.IsZero() {
		p.cursor.StartedAt = now
	}
	if err := p.ledger.SavePullCursor(ctx, p.Peer, p.cursor); err != nil {
		return err
	}

	var filter Filter
	full := !now.Before(p.cursor.FullSweepAt)
	if !full {
		filter.From = now.AddDate(0, 0, -recentDays)
	}
	studies, cut := p.Source.Studies(ctx, filter)
	if cut != nil && !errors.Is(cut, archive.ErrIncomplete) {
		return cut
	}
	listing := time.Since(now)
	known, err := p.withLastVisits(ctx, studies)
	if err != nil {
		return err
	}
	err = p.visitAll(ctx, studiesToOpen(known, full))
	if !full {
		return cmp.Or(err, cut)
	}
	// Every listed study now has a visit, even if it could not be opened. But a
	// truncated list may hide old studies, which would later be taken for new, so
	// it does not complete the survey.
	p.cursor.Surveyed = p.cursor.Surveyed || cut == nil
	if err == nil {
		if slices.ContainsFunc(studies, func(s Study) bool { return s.Instances == 0 }) { // without counts, each must be opened every time
			listing = time.Since(now)
		}
		p.cursor.FullSweepAt = now.Add(fullSweepRest * listing)
	}
	return cmp.Or(err, p.ledger.SavePullCursor(ctx, p.Peer, p.cursor), cut)
}

func (p *sweep) visitAll(ctx context.Context, studies []visited) error {
	failures := 0
	for _, s := range studies {
		visit, visitErr := p.visit(ctx, s)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err := p.ledger.SavePullVisit(ctx, p.Peer, key(s.UID), visit); err != nil {
			return err
		}
		switch failures++; {
		case visitErr == nil:
			failures = 0
		case errors.Is(visitErr, archive.ErrBusy):
			return visitErr
		case failures == maxFailuresInARow:
			return fmt.Errorf("%d studies in a row failed: %w", failures, visitErr)
		default:
			p.firstFailure = cmp.Or(p.firstFailure, visitErr)
			p.log.Warn("a study could not be pulled, and will be tried again", "peer", p.Peer, "error", visitErr)
		}
	}
	return nil
}

// key hashes a UID for the ledger, which must not identify a patient.
func key(uid string) string {
	sum := sha256.Sum256([]byte(uid))
	return hex.EncodeToString(sum[:16])
}

type visited struct {
	Study
	last Visit
}

// withLastVisits pairs each study with what was last seen of it. Until the survey
// is done, a study that has not been seen is taken to have been there from the start.
func (p *sweep) withLastVisits(ctx context.Context, studies []Study) ([]visited, error) {
	keys := make([]string, len(studies))
	for i, s := range studies {
		keys[i] = key(s.UID)
	}
	visits, err := p.ledger.PullVisits(ctx, p.Peer, keys)
	if err != nil {
		return nil, err
	}
	known := make([]visited, len(studies))
	for i, study := range studies {
		last, seen := visits[keys[i]]
		if !seen && !p.cursor.Surveyed {
			last.Instances = unopened
			if err := p.ledger.SavePullVisit(ctx, p.Peer, keys[i], last); err != nil {
				return nil, err
			}
		}
		known[i] = visited{study, last}
	}
	return known, nil
}

// studiesToOpen returns the studies that have changed or may have, and then a
// few others.
func studiesToOpen(studies []visited, full bool) []visited {
	// Studies that were never opened come first, the newest first. A study that
	// keeps failing goes to the back, so that it delays no other.
	slices.SortFunc(studies, func(a, b visited) int { return cmp.Or(a.last.At.Compare(b.last.At), cmp.Compare(b.Date, a.Date)) })
	var due, uncounted, unchanged []visited
	for _, s := range studies {
		switch {
		case s.Instances == 0 && !s.last.At.IsZero() && !full:
			uncounted = append(uncounted, s)
		case s.Instances > 0 && s.Instances == s.last.Instances:
			unchanged = append(unchanged, s)
		default:
			due = append(due, s)
		}
	}
	return slices.Concat(due, uncounted[:min(maxUncounted, len(uncounted))], unchanged[:min(rechecks, len(unchanged))])
}

// visit fetches a study's SEGs that are neither settled nor from before polling
// began. A SEG is settled only once intake has it.
func (p *sweep) visit(ctx context.Context, s visited) (Visit, error) {
	objects, visitErr := p.Source.Segmentations(ctx, s.UID)
	visit := Visit{Settled: slices.Clone(s.last.Settled), At: time.Now()}
	oldBefore := ""
	if s.last.Instances == unopened { // with a day's margin for time zones
		oldBefore = p.cursor.StartedAt.AddDate(0, 0, -1).Format("20060102")
		if visitErr != nil {
			visit.Instances = unopened
		}
	}
	for _, object := range objects {
		if slices.Contains(visit.Settled, key(object.InstanceUID)) {
			continue
		}
		if max(object.Date, s.Date) >= oldBefore {
			if _, err := p.fetch(ctx, object, false); errors.Is(err, intake.ErrTooLarge) {
				p.firstFailure = cmp.Or(p.firstFailure, fmt.Errorf("a SEG was left in the archive: %w; raise service.max_file_mb and run `carepacs pull`", intake.ErrTooLarge))
				p.log.Error("a SEG was left in the archive: raise service.max_file_mb and run `carepacs pull`", "peer", p.Peer, "error", err)
			} else if err != nil {
				visitErr = err
				continue
			}
		}
		visit.Settled = append(visit.Settled, key(object.InstanceUID))
	}
	if visitErr == nil {
		visit.Instances = s.Instances
	}
	return visit, visitErr
}
