package lifecycle

import (
	"slices"

	"carepacs/core/decision"
	"carepacs/core/record"
)

// Inherited checks a case from release 0.1.0, which did not enforce the rules.
// It puts the case in review if a rule is broken, and sends nothing. Its fields
// are facts that the caller works out from the order of the audit chain.
type Inherited struct {
	// Revived is set if queued work or a late segment undid a retraction.
	Revived bool
	// Moved is set if the signature was given before the case moved to another
	// patient or study.
	Moved bool
	// Conflicted is set if a later object has the same UID as one of the case's
	// objects, but different content.
	Conflicted bool
}

func (e Inherited) apply(t *transition) error {
	c := t.c
	if !c.stands() {
		return nil
	}
	if e.Moved {
		c.dropSignature()
	}
	if last := c.lastReview(func(record.Review) bool { return true }); last != nil && last.Verdict == "" && c.contradicts(last.Ratio) {
		c.hold(expertDisagrees(&c.Case, "An expert measured", last.Ratio))
	}
	if e.Revived && c.ReviewID == 0 {
		c.hold(record.Hold{Reason: decision.ChangedSinceReview, Note: "The case was retracted, and then measured again though no one had asked for it."})
	}
	if e.Conflicted && !c.Conflict {
		if err := (Conflicted{}).apply(t); err != nil {
			return err
		}
	}
	t.reconcile()
	for _, change := range append([]*Change{c}, t.others...) {
		change.Report, change.Announce = false, false
	}
	return nil
}

// reconcile leaves one case in review where a scan has opposite answers. Answers that
// agree are left as they are.
func (t *transition) reconcile() {
	standing := []*Change{t.c}
	for _, o := range t.scan() {
		if o.stands() {
			standing = append(standing, o)
		}
	}
	if !slices.ContainsFunc(standing, func(o *Change) bool { return disagree(&t.c.Case, &o.Case) }) {
		if verdict := t.c.lastVerdict(); verdict != nil && t.c.ReviewID == 0 && len(t.c.Result.Holds) == 0 {
			t.c.hold(changedSince(verdict, "the case has been measured again"))
		}
		t.checkPossibleDuplicates(t.c)
		return
	}
	lead := slices.MaxFunc(standing, precedence)
	for _, o := range standing {
		if o != lead && disagree(&lead.Case, &o.Case) {
			lead.hold(resultsDisagree(&lead.Case, &o.Case))
		}
	}
	for _, o := range standing {
		if o != lead {
			lead.checkAgainst(o)
			lead.takeOver(o, true, true)
		}
	}
	t.checkEarlierReviews(lead)
}
