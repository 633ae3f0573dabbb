// Package lifecycle owns the transitions of a case. No other package changes one.
//
// [Next] is a pure function. It takes a case, the other cases of its study and an
// [Event], and returns each case that changes, with the effects of the change. A
// [Service] locks the cases, calls Next, and carries the effects out in one transaction.
//
// docs/architecture.md draws the states and lists the nine rules that hold after any
// sequence of events. Comments here name a rule by its number.
package lifecycle

import (
	"fmt"
	"slices"

	"carepacs/core/record"
	"carepacs/core/standing"
)

// Case is a case with the records that its transitions depend on.
type Case struct {
	record.Case
	// Result is the current one, or nil.
	Result *record.Result
	// Retracted says whether Result has been withdrawn.
	Retracted bool
	// Reviews are those of every result that the case has had, oldest first.
	Reviews []record.Review
}

// An Event is something that happens to a case.
type Event interface {
	// apply changes the transition's cases. It returns an error that wraps
	// [record.ErrState] if the event is not allowed now.
	apply(t *transition) error
}

// Change is a case's next state, and all that must be committed with it.
type Change struct {
	// Case is the next state. Its ResultID and ReviewID are Unassigned where they
	// refer to NewResult or NewReview.
	Case

	NewResult     *record.Result
	NewReview     *record.Review
	NewRetraction *record.Retraction
	Entries       []record.Entry
	Jobs          []record.Job

	// Cancel stops the pending deliveries of the case's earlier answers.
	Cancel bool
	// Withdraw, if set, withdraws the documents that were filed in one place.
	Withdraw *Withdrawal
	// Report asks for the standing answer to be sent. The new report's
	// predecessors are the earlier reports of its own series, and the last report
	// of each filing in Replaces.
	Report   bool
	Replaces []record.Filing
	// Resend tries the refused deliveries again.
	Resend bool
	// Announce tells the webhook that the case needs review.
	Announce bool

	changed bool
}

// Unassigned is the placeholder ID of a record that is not yet stored.
const Unassigned int64 = -1

// Withdrawal takes back a report and its picture.
type Withdrawal struct {
	From   record.Filing
	Reason string
}

// transition holds the cases while an event changes them.
type transition struct {
	// c is the case that the event is about.
	c      *Change
	others []*Change
}

// Next applies an event to c, and returns every case that changes. others must
// be the cases of the same model in c's study, and in the study that c moves
// to. Next does not modify its arguments.
func Next(c Case, others []Case, event Event) ([]Change, error) {
	t := &transition{c: &Change{Case: c}}
	for _, other := range others {
		t.others = append(t.others, &Change{Case: other})
	}
	if err := event.apply(t); err != nil {
		return nil, err
	}
	t.withdrawSuperseded()
	var changes []Change
	for _, change := range append([]*Change{t.c}, t.others...) {
		if change.changed {
			changes = append(changes, *change)
		}
	}
	return changes, nil
}

func (c *Case) stateError(why string) error {
	return fmt.Errorf("%w: case %d %s", record.ErrState, c.ID, why)
}

// Answer returns the case's standing answer.
func (c *Case) Answer() standing.Answer {
	facts := standing.Facts{Retracted: c.Retracted, Superseded: c.SupersededBy != 0}
	if c.Result != nil {
		facts.Result = &c.Result.Measurement
	}
	if signed := c.signed(); signed != nil {
		facts.Verdict, facts.ExpertRatio = signed.Verdict, signed.Ratio
	}
	return facts.Answer()
}

// stands reports whether the case's result is the current answer for its scan.
func (c *Case) stands() bool {
	return c.Result != nil && !c.Retracted && c.SupersededBy == 0 && !c.Erased
}

// reported reports whether the case stands and has a study, so that its answer
// has been sent to peers.
func (c *Case) reported() bool { return c.stands() && c.Identified }

// lastReview returns the last review that matches, or nil.
func (c *Case) lastReview(matches func(record.Review) bool) *record.Review {
	for _, review := range slices.Backward(c.Reviews) {
		if matches(review) {
			return &review
		}
	}
	return nil
}

// signed returns the signed review that is in force, or nil.
func (c *Case) signed() *record.Review {
	return c.lastReview(func(r record.Review) bool { return r.ID == c.ReviewID })
}

// lastVerdict returns the last verdict that the case ever had, or nil.
func (c *Case) lastVerdict() *record.Review {
	return c.lastReview(func(r record.Review) bool { return r.Verdict != "" })
}

func (c *Case) amended(reviewID int64) bool {
	return slices.ContainsFunc(c.Reviews, func(r record.Review) bool { return r.Amends == reviewID })
}

// audit marks the case as changed, and adds an entry about it to the audit
// chain.
func (c *Change) audit(actor string, action record.Action, detail string) {
	c.changed = true
	c.Entries = append(c.Entries, record.Entry{Actor: actor, Action: action, CaseID: c.ID, Detail: detail})
}
