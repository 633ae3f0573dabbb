package lifecycle

import (
	"fmt"

	"carepacs/core/decision"
	"carepacs/core/record"
)

// Due reports whether the job that measures a revision of a case still has work to do.
func Due(c record.Case, revision int) bool {
	return c.Revision == revision && c.MeasuredRevision < revision && !c.Erased
}

// AwaitsStudy reports whether a case's study is still to be looked up.
func AwaitsStudy(c record.Case) bool {
	return c.State == record.Unmatched && !c.Identified && !c.Erased
}

// requeue starts the case's next revision, and returns the job that measures it.
// Jobs for earlier revisions then do nothing.
func (c *Change) requeue() record.Job {
	c.changed = true
	c.Revision++
	if c.State == record.Failed || c.State == record.Dismissed {
		c.State, c.Cause = record.Queued, ""
	}
	return record.Job{Kind: record.MeasureJob, ID: c.ID, Revision: c.Revision}
}

// updateState derives the state of a case that has a result from its records.
func (c *Change) updateState() {
	c.changed = true
	switch {
	case c.Retracted:
		c.State, c.Cause = record.Retracted, ""
	case c.SupersededBy != 0 && c.byPerson():
		c.State, c.Cause = record.Correction, fmt.Sprintf("a person made it, so it is offered as a correction in case %d", c.SupersededBy)
	case c.SupersededBy != 0:
		c.State, c.Cause = record.Superseded, fmt.Sprintf("case %d, another segmentation of this scan, has taken its place", c.SupersededBy)
	case !c.Identified:
		c.awaitStudy()
	default:
		c.State, c.Cause = record.Measured, ""
	}
	c.updateReviewFlag()
}

// updateReviewFlag sets AwaitingReview. A case awaits review exactly while its
// result stands, has the decision "review", and is not signed.
func (c *Change) updateReviewFlag() {
	c.changed = true
	c.AwaitingReview = c.stands() && c.ReviewID == 0 && c.Result.Measurement.Decision == decision.Review
}

// awaitStudy marks a measured case as unmatched. If the case has a study UID or
// an accession number, it queues a look-up in the PACS.
func (c *Change) awaitStudy() {
	c.changed, c.State = true, record.Unmatched
	if c.Identity.StudyUID == "" && c.Identity.AccessionNumber == "" {
		c.Cause = "the file came with no Study Instance UID or accession number: attach it to its study"
		return
	}
	c.Cause = "its study is being looked up in the PACS"
	c.Jobs = append(c.Jobs, record.Job{Kind: record.IdentifyJob, ID: c.ID})
}

// report asks for the standing answer to be sent. An unmatched case is not
// reported until it has its study.
func (c *Change) report() {
	c.changed = true
	c.Report = c.reported()
}
