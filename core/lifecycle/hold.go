package lifecycle

import (
	"fmt"
	"slices"

	"carepacs/core/decision"
	"carepacs/core/record"
	"carepacs/core/standing"
)

// hold sends a case to review for a reason that does not come from its own
// voxels, and removes its signature, if any. Stored results never change, so
// the case gets a new result that repeats the numbers. hold returns false if
// the case was unsigned and had that reason already.
func (c *Change) hold(h record.Hold) bool {
	if c.ReviewID == 0 && slices.Contains(c.Result.Imposed, h.Reason) {
		return false
	}
	if c.NewResult == nil {
		c.restate()
	}
	r := c.NewResult
	r.Upholds, c.ReviewID = 0, 0
	r.Holds = append(slices.Clip(r.Holds), h)
	r.Imposed = withReason(r.Imposed, h.Reason)
	r.Measurement.Decision, r.Measurement.Reasons = decision.Review, withReason(r.Measurement.Reasons, h.Reason)
	c.Cancel, c.Announce = true, true
	c.updateReviewFlag()
	return true
}

// restate gives the case a new result that copies the current one's numbers.
func (c *Change) restate() {
	r := *c.Result
	r.ID, r.Supersedes, r.Restated = Unassigned, r.ID, true
	if c.ReviewID != 0 { // the signature answered the earlier holds
		for _, h := range r.Holds {
			answered := func(reason decision.Reason) bool { return reason == h.Reason }
			r.Imposed = slices.DeleteFunc(slices.Clone(r.Imposed), answered)
			r.Measurement.Reasons = slices.DeleteFunc(slices.Clone(r.Measurement.Reasons), answered)
		}
		r.Holds = nil
	}
	if r.Drift != nil {
		drift := *r.Drift
		drift.Counted, r.Drift = false, &drift
	}
	c.NewResult, c.Result, c.ResultID = &r, &r, Unassigned
}

// holdAndReport is hold, with a report that replaces the earlier answer in the PACS.
func (c *Change) holdAndReport(h record.Hold) {
	if c.hold(h) {
		c.report()
	}
}

// withReason returns a copy of reasons with reason added, in the standard
// order.
func withReason(reasons []decision.Reason, reason decision.Reason) []decision.Reason {
	return slices.DeleteFunc(decision.Reasons(), func(r decision.Reason) bool { return r != reason && !slices.Contains(reasons, r) })
}

// openDisputes returns the disagreements that only a signature can resolve.
// They carry over to the case's next result, and to a case that supersedes it.
func (c *Case) openDisputes() (holds []record.Hold) {
	if c.Result == nil || c.ReviewID != 0 {
		return nil
	}
	for _, h := range c.Result.Holds {
		if h.Reason == decision.ResultsDisagree || h.Reason == decision.ExpertDisagrees {
			holds = append(holds, h)
		}
	}
	return holds
}

func (c *Case) byPerson() bool {
	return slices.Contains(c.Result.Measurement.Reasons, decision.ManualSegmentation)
}

// sideOf returns where a ratio lies relative to the thresholds, in a form that
// can be compared.
func sideOf(ratio *float64, thresholds []float64) (side standing.Outcome, band int) {
	if ratio == nil {
		return "", 0
	}
	return standing.Outcome(decision.VerdictOf(*ratio, thresholds)), decision.Band(*ratio, thresholds)
}

// disagree reports whether two cases' answers lie on different sides of a's
// thresholds. A signed verdict takes priority over the ratio. For an unsigned
// case, even one in review, the ratio gives the side.
func disagree(a, b *Case) bool {
	thresholds := a.Result.Measurement.Thresholds
	sideA, bandA := sideOf(a.Result.Measurement.Ratio, thresholds)
	sideB, bandB := sideOf(b.Result.Measurement.Ratio, thresholds)
	signedA, signedB := a.signed(), b.signed()
	if signedA == nil && signedB == nil {
		return sideA != sideB || bandA != bandB
	}
	if signedA != nil {
		sideA = standing.Outcome(signedA.Verdict)
	}
	if signedB != nil {
		sideB = standing.Outcome(signedB.Verdict)
	}
	return sideA != sideB
}

// contradicts reports whether a measured ratio lies on another side than the
// case's answer. It is false for a case in review, which has no answer yet.
func (c *Case) contradicts(ratio *float64) bool {
	side, _ := sideOf(ratio, c.Result.Measurement.Thresholds)
	answer := c.Answer().Outcome
	return side != "" && answer != standing.Review && side != answer
}

// ratioWords writes a ratio and its side, such as "0.600 (above)".
func (c *Case) ratioWords(ratio *float64) string {
	if ratio == nil {
		return "no ratio"
	}
	thresholds := c.Result.Measurement.Thresholds
	return fmt.Sprintf("%s (%s)", decision.Figure(3, thresholds, *ratio), decision.VerdictOf(*ratio, thresholds))
}

// findingWords describes the case's answer, to complete a sentence that starts
// "Case 3".
func (c *Case) findingWords() string {
	if signed := c.signed(); signed != nil {
		return "was signed as " + string(signed.Verdict)
	}
	return "gives " + c.ratioWords(c.Result.Measurement.Ratio)
}

func resultsDisagree(c, other *Case) record.Hold {
	return record.Hold{Reason: decision.ResultsDisagree, Note: fmt.Sprintf(
		"Of two segmentations of this scan, case %d %s and case %d %s.", other.ID, other.findingWords(), c.ID, c.findingWords())}
}

func expertDisagrees(c *Case, who string, ratio *float64) record.Hold {
	return record.Hold{Reason: decision.ExpertDisagrees, Note: fmt.Sprintf(
		"%s %s, and the answer was %s.", who, c.ratioWords(ratio), c.Answer().Outcome)}
}

func changedSince(verdict *record.Review, what string) record.Hold {
	return record.Hold{Reason: decision.ChangedSinceReview, Note: fmt.Sprintf(
		"An expert signed case %d as %s on %s. Since then, %s.", verdict.CaseID, verdict.Verdict, verdict.CreatedAt.Local().Format("2006-01-02"), what)}
}
