package pull

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"
)

// Cursor is the state of polling one peer. DICOM has no way to ask what has
// arrived since a given time, so each study's [Visit] is kept as well.
type Cursor struct {
	// StartedAt is when the peer was first polled.
	StartedAt time.Time
	// Surveyed is set once the studies that the archive held at the start have
	// all been recorded.
	Surveyed bool
	// SweptAt is when the last sweep began, and FullSweepAt when all studies are next due.
	SweptAt, FullSweepAt time.Time
}

// Visit is what was last seen of a study.
type Visit struct {
	// Instances is 0 where the study must be opened again, and -1 where it was
	// there before polling began and has not been opened yet.
	Instances int
	// Settled are the keys of SEGs that need no fetching.
	Settled []string
	At      time.Time
}

// unopened is the value of Instances for a study whose old SEGs have not been
// listed yet.
const unopened = -1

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

// Poll sweeps the archive once, unless another node is doing so or just has. If
// a single study fails, that is not returned as an error, but shows in the
// peer's [Status].
func (p *Poller) Poll(ctx context.Context) error {
	return p.Ledger.WithPullLock(ctx, p.Peer, func() error {
		cursor, err := p.Ledger.PullCursor(ctx, p.Peer)
		if since := time.Since(cursor.SweptAt); err != nil || since >= 0 && since < p.Interval*9/10 { // another node has just polled
			return err
		}
		session, end := p.inSession()
		defer end()
		s := sweep{Puller: session, ledger: p.Ledger, log: p.Log, cursor: cursor}
		err = s.run(ctx)
		return errors.Join(err, p.noteStatus(ctx, cmp.Or(err, s.firstFailure)))
	})
}

func (p *Poller) noteStatus(ctx context.Context, failure error) error {
	ledger, ok := p.Ledger.(StatusLedger)
	switch {
	case !ok || ctx.Err() != nil:
		return nil
	case failure != nil:
		return ledger.NotePoll(ctx, p.Peer, failure.Error())
	}
	return ledger.NotePoll(ctx, p.Peer, "")
}
