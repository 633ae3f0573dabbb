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
	// fullSweepRest keeps listing every study to a twentieth of the time, so a
	// small archive is searched whole at each poll and a large one now and then.
	fullSweepRest = 20
	// rechecks is how many unchanged studies a sweep opens anyway, in turn. A
	// SEG that replaces another leaves its study's count as it was.
	rechecks = 10
	// maxFailuresInARow ends a sweep, since the archive has probably gone.
	maxFailuresInARow = 20
)

// Cursor is where polling of one peer stands. DICOM has no way to ask what has
// arrived since a given time, so the [Visit] of each study is part of it too.
type Cursor struct {
	// StartedAt is when the peer was first polled.
	StartedAt time.Time
	// Surveyed is set once what the archive held at the start has been noted.
	Surveyed bool
	// SweptAt is when the last sweep began, and FullSweepAt when all studies are next due.
	SweptAt, FullSweepAt time.Time
}

// Visit is what was last seen of a study.
type Visit struct {
	// Instances is 0 where the study must be opened again.
	Instances int
	// Settled are the keys of SEGs that need no fetching.
	Settled []string
	At      time.Time
}

// A Ledger keeps cursors durably.
type Ledger interface {
	// WithPullLock runs sweep unless another node is polling the peer.
	WithPullLock(ctx context.Context, peer string, sweep func() error) error
	// PullCursor returns the zero Cursor for a new peer.
	PullCursor(ctx context.Context, peer string) (Cursor, error)
	SavePullCursor(ctx context.Context, peer string, cursor Cursor) error
	// PullVisits returns the visits of those of the studies that have had one.
	PullVisits(ctx context.Context, peer string, studyKeys []string) (map[string]Visit, error)
	SavePullVisit(ctx context.Context, peer, studyKey string, visit Visit) error
}

// Poller finds each SEG that reaches an archive, whatever its study's date.
// Those that were there before polling began are left to a back-fill.
type Poller struct {
	Puller
	Ledger   Ledger
	Interval time.Duration
	Log      *slog.Logger
}

// Run polls until ctx ends.
func (p *Poller) Run(ctx context.Context) {
	for {
		if err := p.Poll(ctx); err != nil && ctx.Err() == nil {
			p.Log.Warn("polling failed, and will be tried again", "peer", p.Peer, "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(p.Interval):
		}
	}
}

// Poll sweeps the archive once, unless another node is doing so or just has.
func (p *Poller) Poll(ctx context.Context) error {
	return p.Ledger.WithPullLock(ctx, p.Peer, func() error { return p.sweep(ctx) })
}

func (p *Poller) sweep(ctx context.Context) error {
	cursor, err := p.Ledger.PullCursor(ctx, p.Peer)
	now := time.Now()
	if since := now.Sub(cursor.SweptAt); err != nil || since >= 0 && since < p.Interval*9/10 { // another node's turn has just been
		return err
	}
	cursor.SweptAt = now
	if cursor.StartedAt.IsZero() {
		cursor.StartedAt = now
	}
	if err := p.Ledger.SavePullCursor(ctx, p.Peer, cursor); err != nil {
		return err
	}

	var filter Filter
	full := !cursor.Surveyed || !now.Before(cursor.FullSweepAt)
	if !full {
		filter.From = now.AddDate(0, 0, -recentDays)
	}
	studies, cut := p.Source.Studies(ctx, filter)
	if cut != nil && !errors.Is(cut, archive.ErrIncomplete) {
		return cut
	}
	listing := time.Since(now)
	if err := p.visitChanged(ctx, studies, cursor); err != nil || !full {
		return cmp.Or(err, cut)
	}
	if slices.ContainsFunc(studies, func(s Study) bool { return s.Instances == 0 }) { // without counts, each must be opened every time
		listing = time.Since(now)
	}
	cursor.Surveyed, cursor.FullSweepAt = true, now.Add(fullSweepRest*listing)
	return cmp.Or(p.Ledger.SavePullCursor(ctx, p.Peer, cursor), cut)
}

func (p *Poller) visitChanged(ctx context.Context, studies []Study, cursor Cursor) error {
	agenda, err := p.agenda(ctx, studies)
	if err != nil {
		return err
	}
	failures := 0
	for _, s := range agenda {
		oldBefore := ""
		if s.last.At.IsZero() && !cursor.Surveyed { // with a day's margin for time zones
			oldBefore = cursor.StartedAt.AddDate(0, 0, -1).Format("20060102")
		}
		visit, fault := p.visit(ctx, s, oldBefore)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		// A study that the survey could not list stays unknown, or its old SEGs would pass for new.
		if oldBefore == "" || fault == nil || len(visit.Settled) > 0 {
			if err := p.Ledger.SavePullVisit(ctx, p.Peer, key(s.UID), visit); err != nil {
				return err
			}
		}
		if fault == nil {
			failures = 0
			continue
		}
		if failures++; failures == maxFailuresInARow {
			return fmt.Errorf("%d studies in a row failed: %w", failures, fault)
		}
		p.Log.Warn("a study could not be pulled, and will be tried again", "peer", p.Peer, "error", fault)
	}
	return nil
}

// key stands for a UID in the ledger, which must not lead back to a patient.
func key(uid string) string {
	sum := sha256.Sum256([]byte(uid))
	return hex.EncodeToString(sum[:16])
}

type visited struct {
	Study
	last Visit
}

// agenda returns the studies to open: those that have changed, then a few others.
func (p *Poller) agenda(ctx context.Context, studies []Study) ([]visited, error) {
	keys := make([]string, len(studies))
	for i, s := range studies {
		keys[i] = key(s.UID)
	}
	visits, err := p.Ledger.PullVisits(ctx, p.Peer, keys)
	if err != nil {
		return nil, err
	}
	var due, unchanged []visited
	for i, study := range studies {
		if s := (visited{study, visits[keys[i]]}); s.Instances > 0 && s.Instances == s.last.Instances {
			unchanged = append(unchanged, s)
		} else {
			due = append(due, s)
		}
	}
	// Studies never seen come first, the newest leading. One that keeps failing
	// goes to the back, where it holds up nothing.
	order := func(a, b visited) int { return cmp.Or(a.last.At.Compare(b.last.At), cmp.Compare(b.Date, a.Date)) }
	slices.SortFunc(due, order)
	slices.SortFunc(unchanged, order)
	return append(due, unchanged[:min(rechecks, len(unchanged))]...), nil
}

// visit fetches a study's SEGs that are neither settled nor dated before
// oldBefore. A SEG is settled only once intake has it.
func (p *Poller) visit(ctx context.Context, s visited, oldBefore string) (Visit, error) {
	objects, fault := p.Source.Segmentations(ctx, s.UID)
	visit := Visit{Settled: slices.Clone(s.last.Settled), At: time.Now()}
	for _, object := range objects {
		if slices.Contains(visit.Settled, key(object.InstanceUID)) {
			continue
		}
		if max(object.Date, s.Date) >= oldBefore {
			if _, err := p.take(ctx, object, false); errors.Is(err, intake.ErrTooLarge) {
				p.Log.Error("a SEG was left in the archive: raise service.max_file_mb and run `carepacs pull`", "peer", p.Peer, "error", err)
			} else if err != nil {
				fault = err
				continue
			}
		}
		visit.Settled = append(visit.Settled, key(object.InstanceUID))
	}
	if fault == nil {
		visit.Instances = s.Instances
	}
	return visit, fault
}
