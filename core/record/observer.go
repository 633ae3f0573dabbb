package record

import (
	"time"

	"carepacs/core/decision"
	"carepacs/core/intake"
)

// An Observer counts this node's work, after it is committed.
type Observer interface {
	Received(channel intake.Channel)
	// Failed has an empty model for a file that was unreadable or matched none.
	Failed(model string)
	// Decided and Delivered give the time since the case was received.
	Decided(model string, d decision.Decision, latency time.Duration)
	Delivered(peer string, latency time.Duration)
}

// An IgnoreObserver is an [Observer] that also counts the files that the ignore list drops.
type IgnoreObserver interface {
	// Ignored names the list's entry by its keys and values.
	Ignored(entry string)
}

// Unobserved is the [Observer] that counts nothing.
type Unobserved struct{}

// Received does nothing.
func (Unobserved) Received(intake.Channel) {}

// Failed does nothing.
func (Unobserved) Failed(string) {}

// Decided does nothing.
func (Unobserved) Decided(string, decision.Decision, time.Duration) {}

// Delivered does nothing.
func (Unobserved) Delivered(string, time.Duration) {}
