package lifecycle

import (
	"slices"

	"carepacs/core/record"
	"carepacs/core/report"
)

// Measured is the outcome of the job that measures a revision of the case.
type Measured struct {
	Revision int
	// Result comes from the voxels and the drift monitor. The case's history may
	// add more reasons for review.
	Result   record.Result
	Evidence report.Evidence
}

func (e Measured) apply(t *transition) error {
	c := t.c
	if !Due(c.Case.Case, e.Revision) {
		return nil
	}
	before := c.Case
	r := e.Result
	r.ID, r.Supersedes = Unassigned, c.ResultID
	if before.Result == nil {
		c.AwaitingSpotCheck = r.SpotCheck
	} else {
		r.SpotCheck = before.Result.SpotCheck // each case is drawn once
	}
	c.NewResult, c.Result, c.ResultID, c.Evidence = &r, &r, Unassigned, e.Evidence
	c.MeasuredRevision, c.ReviewID = c.Revision, 0
	c.Retracted, c.SupersededBy, c.WithdrawalDue = false, 0, false

	switch signed, change := before.signed(), whatChanged(&before, &r); {
	case signed != nil && change == "": // rule 1
		r.Upholds, c.ReviewID = signed.ID, signed.ID
	case signed != nil:
		c.hold(changedSince(signed, change))
	default:
		c.holdAsBefore(&before)
	}
	if c.Conflict && c.ReviewID == 0 {
		c.hold(conflictHold)
	}
	if c.updateState(); c.ReviewID == 0 {
		c.Announce = c.AwaitingReview
		c.report()
	}
	if before.Result == nil {
		t.holdCopyOfRetracted()
	}
	t.join(!before.reported() && !before.WithdrawalDue)
	return nil
}

// holdAsBefore carries the holds of the previous, unsigned result over to the
// new one.
func (c *Change) holdAsBefore(before *Case) {
	if before.Result != nil {
		for _, h := range before.Result.Holds {
			c.hold(h)
		}
	}
}

// whatChanged says why an earlier verdict does not apply to the new result. It
// returns "" if the verdict still applies.
func whatChanged(before *Case, next *record.Result) string {
	if before.Result == nil {
		return ""
	}
	was, is := before.Result.Measurement, next.Measurement
	sameFiles := slices.EqualFunc(before.Result.Inputs, next.Inputs, func(a, b record.Input) bool { return a.Hash == b.Hash })
	switch {
	case before.Retracted:
		return "the case was retracted and measured again"
	case before.SupersededBy != 0:
		return "the case was superseded and measured again"
	case !slices.Equal(was.Thresholds, is.Thresholds):
		return "the thresholds have changed"
	case was.Biomarker != is.Biomarker || was.Numerator != is.Numerator || was.Denominator != is.Denominator:
		return "the definition of the ratio has changed"
	case !sameFiles && (len(before.Result.Inputs) != len(next.Inputs) || !sameSums(before.Result, next)):
		// An expired file may have been replaced by a copy in another encoding, which has the same sums.
		return "the segmentation has changed"
	}
	return ""
}

// Failed says that a revision of the case cannot be measured.
type Failed struct {
	Revision int
	Cause    string
}

func (e Failed) apply(t *transition) error {
	if c := t.c; Due(c.Case.Case, e.Revision) {
		c.State, c.Cause, c.MeasuredRevision, c.changed = record.Failed, e.Cause, e.Revision, true
	}
	return nil
}
