package record

import (
	"time"

	"carepacs/core/report"
	"carepacs/core/study"
)

// State is the stage that a case has reached.
type State string

// The states of a case.
const (
	// Queued waits for a worker, or for the rest of its segments.
	Queued State = "queued"
	// Measured has a result and a report.
	Measured State = "measured"
	// Unmatched has a result but no study, so no report has been made.
	Unmatched State = "unmatched"
	// Failed could not be measured. It can be retried.
	Failed State = "failed"
	// Retracted has had its result withdrawn.
	Retracted State = "retracted"
	// Closed has no result and needs no more work. Its file was once unreadable
	// or matched no model, and has since been assigned to a model or used
	// elsewhere.
	Closed State = "closed"
	// Superseded has a result, but another case of the same scan holds the answer.
	Superseded State = "superseded"
	// Correction is a person's segmentation, which is offered to the reviewer of the scan's case.
	Correction State = "correction"
	// Dismissed had failed, and a user has removed it from the worklists.
	Dismissed State = "dismissed"
)

// Case is one segmentation, as one model's configuration sees it. Only package
// lifecycle changes it.
type Case struct {
	ID int64
	// Key is the same for every object that belongs to this case.
	Key string
	// Model is empty where the file was unreadable or matched no model.
	Model string
	// Name is the file's name or the patient's ID. It is patient data.
	Name  string
	State State
	// Cause says why the case is Failed or Unmatched. It may hold patient data.
	Cause      string
	ReceivedAt time.Time

	// Identity has only what the sender claimed while the case is Unmatched.
	Identity study.Identity
	// Identified is set once Identity comes from a DICOM header or from the PACS.
	Identified bool
	// Erased is set once the identity and the files have been removed.
	Erased bool
	// SourceUID is the SOP Instance UID of the first object, if it has one.
	SourceUID       string
	SourceSeriesUID string
	// Evidence belongs to the current result.
	Evidence report.Evidence

	// Revision rises with each new part and each request to measure again.
	// The case is up to date when MeasuredRevision has caught up.
	Revision, MeasuredRevision int
	Conflict, Backfill         bool

	// ResultID is the current result, and ReviewID the signed review that stands; 0 for none.
	ResultID, ReviewID int64
	// AwaitingReview is the expert-review flag.
	AwaitingReview bool
	// AwaitingSpotCheck is set until an expert's measurement is recorded.
	AwaitingSpotCheck bool

	// SupersededBy is the case of the same scan that replaced this one, or 0.
	SupersededBy int64
	// Series is where its reports are filed. It is zero as long as the series are
	// the ones derived from the case's key.
	Series Series
	// WithdrawalDue is set where a superseded case's report is still to be withdrawn.
	WithdrawalDue bool
	// MergeOf is set on a failed case that is only a notice of a patient merge.
	// It is the ID of the case that the PACS now holds under this case's
	// Identity.
	MergeOf int64
}
