// Package record defines what the service keeps.
//
// An [Object] is a received file. A [Case] is one or more objects as seen by
// one model; it holds the patient's identity and the state of the work, and it
// changes. A [Result], [Review], [Retraction] or [Entry] never changes, holds
// no patient identifiers, and is covered by the audit chain. A [Document] is an
// encoded report, and a [Delivery] the sending of it to one peer.
package record

import (
	"context"
	"errors"
	"time"
)

// ErrNotFound says that there is no such record.
var ErrNotFound = errors.New("not found")

// ErrState says that the record's current state does not allow an action. Wrap
// it with an explanation for the user.
var ErrState = errors.New("not possible now")

// A Transactor runs work in one transaction. Store calls made with the context
// that work receives take part in it, and a nested call joins the outer one.
//
// Take locks in this order: the case, the model's monitor, the audit chain.
type Transactor interface {
	Atomically(ctx context.Context, work func(ctx context.Context) error) error
}

// System is the actor in audit entries for what the service does by itself.
const System = "carepacs"

// Now is the time as the database keeps it: UTC, in whole microseconds.
func Now() time.Time { return time.Now().UTC().Truncate(time.Microsecond) }
