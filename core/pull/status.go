package pull

import (
	"context"
	"time"
)

// Status is how polling of one peer last went. It holds no patient data.
type Status struct {
	Peer string
	// CompletedAt is when the last poll without any failure ended, or zero.
	CompletedAt time.Time
	// FailedAt is when LastError happened, or zero. Both stay after later polls have completed.
	FailedAt  time.Time
	LastError string
}

// Failing reports whether the last poll met an error.
func (s Status) Failing() bool { return s.FailedAt.After(s.CompletedAt) }

// A StatusLedger is a [Ledger] that also keeps each peer's [Status].
type StatusLedger interface {
	// NotePoll records that a poll has just ended. The cause is empty if nothing failed.
	NotePoll(ctx context.Context, peer, cause string) error
}

// Arrivals tells whether an object that an archive says it has sent by C-MOVE is
// stored here. The archive may know this node's AE title as another machine.
type Arrivals interface {
	// AwaitObject is called before the object is asked for.
	AwaitObject(ctx context.Context, instanceUID string) error
	// NoteStored is called for each object that a listener has stored, awaited or not.
	NoteStored(ctx context.Context, instanceUID string) error
	// TakeStored reports whether an awaited object has been stored, and if so ends the wait.
	TakeStored(ctx context.Context, instanceUID string) (bool, error)
}
