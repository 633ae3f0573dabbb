package lifecycle

import (
	"cmp"
	"fmt"
	"slices"

	"carepacs/core/decision"
	"carepacs/core/record"
	"carepacs/core/study"
)

// ActionSupersede is the audit action for a case that another case has
// replaced. The entry's subject is the replaced case's result at that time.
const ActionSupersede record.Action = "supersede"

// SameScan reports whether two cases are one model's segmentations of one source
// series, or of one study where neither names a series.
func SameScan(a, b record.Case) bool {
	return mayBeSameScan(a, b) && a.SourceSeriesUID == b.SourceSeriesUID && a.Identity.SamePatient(b.Identity)
}

// mayBeSameScan is a weaker [SameScan]. It is also true if only one of the
// cases names its series, or if they name different patients. In those
// situations neither case supersedes the other.
func mayBeSameScan(a, b record.Case) bool {
	return a.Identified && b.Identified && a.Model == b.Model && a.Identity.StudyUID == b.Identity.StudyUID &&
		!study.Differ(a.SourceSeriesUID, b.SourceSeriesUID)
}

// scan returns the other measured cases of the same scan as the event's case.
func (t *transition) scan() []*Change {
	return slices.DeleteFunc(slices.Clone(t.others), func(o *Change) bool {
		return o.Result == nil || o.Erased || !SameScan(t.c.Case.Case, o.Case.Case)
	})
}

// leader returns the other case that gives the scan's answer, or nil.
func (t *transition) leader() *Change {
	for _, o := range slices.Backward(t.scan()) {
		if o.stands() {
			return o
		}
	}
	return nil
}

// join chooses the one case whose answer stands, among the event's case and the
// others of its scan (rule 3). newcomer is true if the event's case had no
// standing report in this scan before.
func (t *transition) join(newcomer bool) {
	candidates := []*Change{t.c}
	for _, o := range t.scan() {
		if o.stands() {
			candidates = append(candidates, o)
		}
	}
	// An expert who signs a case has seen the scan's other segmentations, so the
	// signed case wins.
	settled := !newcomer && t.c.ReviewID != 0
	lead := t.c
	if !settled {
		lead = slices.MaxFunc(candidates, precedence)
	}
	for _, o := range candidates {
		if o == lead {
			continue
		}
		if !settled {
			lead.checkAgainst(o)
		}
		lead.takeOver(o, !newcomer || lead != t.c, !newcomer || o != t.c)
	}
	if lead == t.c || !t.c.byPerson() {
		t.checkEarlierReviews(lead)
		t.checkPossibleDuplicates(lead)
	}
}

// precedence orders a scan's cases so that the greatest gives the answer.
// Normally that is the model's latest segmentation. A person's segmentation
// ranks below all of the model's (rule 4), and a copy of a signed segmentation
// ranks below the signed one.
func precedence(a, b *Change) int {
	rank := func(c, other *Change) int {
		switch {
		case c.byPerson():
			return 0
		case c.ReviewID != 0 && sameSums(c.Result, other.Result):
			return 2
		}
		return 1
	}
	arrival := cmp.Or(a.ReceivedAt.Compare(b.ReceivedAt), cmp.Compare(a.ID, b.ID))
	if a.byPerson() && b.byPerson() {
		return -arrival // the later one is offered in the earlier one's case
	}
	return cmp.Or(cmp.Compare(rank(a, b), rank(b, a)), arrival)
}

// checkAgainst sends the leading case to review if the case that it supersedes
// disagrees with it.
func (c *Change) checkAgainst(other *Change) {
	for _, h := range other.openDisputes() {
		c.holdAndReport(h)
	}
	switch ratio := other.Result.Measurement.Ratio; {
	case c.ReviewID != 0 && other.ReviewID == 0 && sameSums(c.Result, other.Result):
		// The expert has already ruled on these voxels.
	case other.byPerson():
		if c.contradicts(ratio) { // a person's segmentation sends no report by itself
			c.hold(expertDisagrees(&c.Case, correctionWords(other), ratio))
		}
	case disagree(&c.Case, &other.Case):
		c.holdAndReport(resultsDisagree(&c.Case, &other.Case))
	}
}

func correctionWords(c *Change) string {
	return fmt.Sprintf("A person's segmentation, case %d, gives", c.ID)
}

// takeOver makes c supersede other. If only other has a report, c's reports
// continue in other's series, so that viewers show the newest one last. If both
// have one, c reports again and other's report is withdrawn.
func (c *Change) takeOver(other *Change, hasReport, otherHasReport bool) {
	switch {
	case otherHasReport && !hasReport && c.Replaces == nil:
		filing := FilingOf(other.Case.Case)
		c.Series, c.Replaces, c.changed = filing.Series, []record.Filing{filing}, true
	case otherHasReport:
		other.WithdrawalDue = true
		c.report()
	}
	other.SupersededBy = c.ID
	other.Cancel, other.Report, other.Announce = true, false, false
	if other.State == record.Failed { // keep a failed remeasurement on the list of failures
		other.updateReviewFlag()
	} else {
		other.updateState()
	}
	other.audit(record.System, ActionSupersede, fmt.Sprint("by case ", c.ID))
}

// checkEarlierReviews sends an unsigned case to review if an expert has ever
// signed its scan (rule 1), or has measured a ratio on another side of the
// thresholds (rule 5).
func (t *transition) checkEarlierReviews(lead *Change) {
	if lead.ReviewID != 0 {
		return
	}
	for _, c := range append([]*Change{t.c}, t.scan()...) {
		if verdict := c.lastVerdict(); verdict != nil && c != lead {
			lead.holdAndReport(changedSince(verdict, "another segmentation of the scan has come"))
		} else if verdict != nil && len(lead.Result.Holds) == 0 {
			lead.holdAndReport(changedSince(verdict, "the case has been measured again"))
		}
		if m := c.lastReview(func(r record.Review) bool { return r.Ratio != nil }); m != nil && lead.contradicts(m.Ratio) {
			lead.holdAndReport(expertDisagrees(&lead.Case, "An expert measured", m.Ratio))
		}
		if ratio := c.Result.Measurement.Ratio; c.State == record.Correction && lead.contradicts(ratio) {
			lead.holdAndReport(expertDisagrees(&lead.Case, correctionWords(c), ratio))
		}
	}
}

// checkPossibleDuplicates compares lead with the standing cases that may or may
// not be of the same scan. If one disagrees with it, each of the two goes to
// review unless it is signed.
func (t *transition) checkPossibleDuplicates(lead *Change) {
	for _, o := range t.others {
		if o == lead || !o.stands() || !mayBeSameScan(lead.Case.Case, o.Case.Case) || !disagree(&lead.Case, &o.Case) {
			continue
		}
		h := resultsDisagree(&lead.Case, &o.Case)
		for _, c := range []*Change{lead, o} {
			if c.ReviewID == 0 {
				c.holdAndReport(h)
			}
		}
	}
}

// holdCopyOfRetracted sends a retracted segmentation to review if it comes back
// under a new UID (rule 2).
func (t *transition) holdCopyOfRetracted() {
	for _, o := range t.scan() {
		if o.Retracted && sameSums(o.Result, t.c.Result) {
			t.c.hold(record.Hold{Reason: decision.ResultsDisagree, Note: fmt.Sprintf("Case %d has the same volumes, and was retracted.", o.ID)})
		}
	}
}

// withdrawSuperseded withdraws the reports that the scan's superseded cases
// have in series of their own. For cases from before an upgrade, it waits until
// the leading case next sends a document.
func (t *transition) withdrawSuperseded() {
	all := append([]*Change{t.c}, t.others...)
	for _, c := range all {
		i := slices.IndexFunc(all, func(lead *Change) bool { return lead.ID == c.SupersededBy })
		if !c.WithdrawalDue || i < 0 {
			continue
		}
		switch lead := all[i]; {
		case lead.SupersededBy != 0 && lead.changed: // it passes to the scan's new leader
			c.SupersededBy = lead.SupersededBy
			c.updateState()
			t.withdrawSuperseded()
			return
		case lead.Report || lead.Withdraw != nil:
			filing := FilingOf(c.Case.Case)
			c.Withdraw = &Withdrawal{filing, "Another segmentation of the scan has replaced this one."}
			c.WithdrawalDue, c.changed = false, true
			lead.Replaces = append(lead.Replaces, filing)
		}
	}
}

// sameSums reports whether two results counted the same voxels, as far as their sums can tell.
func sameSums(a, b *record.Result) bool {
	x, y := a.Totals, b.Totals
	return x.Y == y.Y && x.X == y.X && x.YY == y.YY && x.XY == y.XY && x.XX == y.XX && x.VoxelMM3 == y.VoxelMM3 && x.X > 0
}
