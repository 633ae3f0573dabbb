package record

import "time"

// JobKind is a step of the service's work.
type JobKind string

// The kinds of job, and what Job.ID is for each.
const (
	SortJob       JobKind = "sort"       // an object: find its cases
	MeasureJob    JobKind = "measure"    // a case
	IdentifyJob   JobKind = "identify"   // a case: find its study in the PACS
	SummariseJob  JobKind = "summarise"  // a structured report: draw its picture
	IllustrateJob JobKind = "illustrate" // a structured report: draw its picture over a source image
	DeliverJob    JobKind = "deliver"    // a delivery
	AnnounceJob   JobKind = "announce"   // a result: flag its case; only release 0.1.0 enqueued these
)

// JobKinds lists every kind.
func JobKinds() []JobKind {
	return []JobKind{SortJob, MeasureJob, IdentifyJob, SummariseJob, DeliverJob, AnnounceJob, IllustrateJob}
}

// Job is work to be done at least once. It is enqueued in the transaction that
// writes its cause, and doing it twice must do no harm.
type Job struct {
	Kind JobKind `json:"-"`
	ID   int64   `json:"id"`
	// Revision is the revision of the case that a MeasureJob is for.
	Revision int `json:"revision,omitempty"`
	// Peer gives each peer's deliveries a queue of their own.
	Peer string `json:"peer,omitempty"`

	// Delay is how long the job waits before it may run.
	Delay time.Duration `json:"-"`
}
