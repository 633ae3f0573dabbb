package lifecycle

import (
	"fmt"

	"carepacs/core/decision"
	"carepacs/core/record"
)

const actionUseAsMeasurement record.Action = "use-as-measurement"

// WhyNoVerdict says why the case cannot be signed now. It returns "" if it can.
func (c *Case) WhyNoVerdict() string {
	switch {
	case c.Erased:
		return "the case has been erased"
	case c.Result == nil:
		return "the case has no result"
	case c.Revision > c.MeasuredRevision:
		return "the case is being measured again: wait for its new result"
	case c.Retracted:
		return "the result has been retracted"
	case c.SupersededBy != 0:
		return fmt.Sprintf("case %d has taken its place", c.SupersededBy)
	}
	return ""
}

// WhyNoReview is WhyNoVerdict for a review of any kind. A spot check still
// accepts its measurement after the result has been retracted or superseded
// (rule 9).
func (c *Case) WhyNoReview() string {
	if c.AwaitingSpotCheck && c.Revision == c.MeasuredRevision {
		return ""
	}
	return c.WhyNoVerdict()
}

// Reviewed records an expert's verdict, or a spot check's measurement without a
// verdict.
type Reviewed struct{ Review record.Review }

func (e Reviewed) apply(t *transition) error {
	c, review := t.c, e.Review
	why := c.WhyNoReview()
	if review.Verdict != "" {
		why = c.WhyNoVerdict()
	}
	if why != "" {
		return fmt.Errorf("%w: %s", record.ErrState, why)
	}
	review.ID, review.CaseID, review.ResultID = Unassigned, c.ID, c.ResultID
	c.NewReview, c.Reviews, c.changed = &review, append(c.Reviews[:len(c.Reviews):len(c.Reviews)], review), true
	c.AwaitingSpotCheck = c.Result.SpotCheck && c.lastReview(func(r record.Review) bool {
		return (r.Ratio != nil || r.Verdict == decision.VerdictUnusable) && !c.amended(r.ID)
	}) == nil

	if review.Verdict != "" {
		c.ReviewID = Unassigned
		c.updateReviewFlag()
		if c.State != record.Unmatched {
			c.report()
		}
		t.join(false)
		return nil
	}
	lead := c
	if !c.stands() {
		lead = t.leader()
	}
	if lead != nil && lead.contradicts(review.Ratio) { // rule 5
		lead.holdAndReport(expertDisagrees(&lead.Case, "An expert measured", review.Ratio))
	}
	return nil
}

// UsedAsMeasurement says that a review took the case's segmentation as the
// expert's measurement. If the case had failed, it is closed.
type UsedAsMeasurement struct{ Review record.Review }

func (e UsedAsMeasurement) apply(t *transition) error {
	if t.c.Erased {
		return t.c.stateError("has been erased")
	}
	t.c.audit(e.Review.Reviewer, actionUseAsMeasurement, fmt.Sprintf("review %d of case %d", e.Review.ID, e.Review.CaseID))
	return Resolved{Cause: fmt.Sprintf("it is the expert's measurement of case %d", e.Review.CaseID)}.apply(t)
}
