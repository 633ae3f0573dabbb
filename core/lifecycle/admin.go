package lifecycle

import (
	"fmt"
	"strings"

	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
)

// What people do to a case, as the audit chain names it.
const (
	actionRetry     record.Action = "retry"
	actionRemeasure record.Action = "remeasure"
	actionResend    record.Action = "resend"
	actionDismiss   record.Action = "dismiss"
)

// Retry takes a failed, dismissed or unmatched case through the step that stopped it again.
type Retry struct {
	Actor string
	// ObjectID is the case's first file, or 0 if it has none.
	ObjectID int64
}

func (e Retry) apply(t *transition) error {
	switch c := t.c; {
	case c.Erased:
		return c.refuse("has been erased")
	case c.State == record.Unmatched:
		c.settle()
		c.report()
	case c.State != record.Failed && c.State != record.Dismissed:
		return c.refuse("is " + string(c.State) + ", and only a failed or unmatched case can be retried")
	case c.Model != "":
		c.Jobs = append(c.Jobs, c.requeue())
	case e.ObjectID == 0:
		return c.refuse("has no file to try again: accept the merge, or dismiss it")
	default:
		c.State, c.Cause = record.Queued, ""
		c.Jobs = append(c.Jobs, record.Job{Kind: record.SortJob, ID: e.ObjectID})
	}
	t.c.note(e.Actor, actionRetry, "")
	return nil
}

// Dismiss takes a failed case off the lists. If it failed at being measured again, its
// earlier result stays as it was.
type Dismiss struct {
	Actor string
	// Reason may be empty. It enters the audit chain, so it must not name the patient.
	Reason string
}

func (e Dismiss) apply(t *transition) error {
	switch c := t.c; {
	case c.Erased:
		return c.refuse("has been erased")
	case c.State != record.Failed:
		return c.refuse("is " + string(c.State) + ", and only a failed case can be dismissed")
	case c.Result != nil:
		c.settle()
	default:
		c.State = record.Dismissed // it keeps its cause
	}
	t.c.note(e.Actor, actionDismiss, strings.TrimSpace(e.Reason))
	return nil
}

// Remeasure has a case measured under the present configuration. It is the only way
// out of a retraction (rule 2).
type Remeasure struct{ Actor string }

func (e Remeasure) apply(t *transition) error {
	c := t.c
	switch lead := t.leader(); {
	case c.Erased:
		return c.refuse("has been erased")
	case c.Result == nil:
		return c.refuse("has no result yet")
	case c.SupersededBy != 0 && lead != nil:
		return c.refuse(fmt.Sprintf("does not hold its scan's answer: measure case %d again, or retract that one first", lead.ID))
	}
	c.Jobs = append(c.Jobs, c.requeue())
	c.note(e.Actor, actionRemeasure, "")
	return nil
}

// Resend tries a case's refused and held documents again. Obsolete ones have been
// cancelled, so they are not among them (rule 6).
type Resend struct{ Actor string }

func (e Resend) apply(t *transition) error {
	if t.c.Erased {
		return t.c.refuse("has been erased")
	}
	t.c.Resend = true
	t.c.note(e.Actor, actionResend, "")
	return nil
}

// Retract withdraws a case's result.
type Retract struct {
	Actor string
	// Reason enters the audit chain and the report, so it must not name the patient.
	Reason   string
	Misfiled record.Misfiling
}

func (e Retract) apply(t *transition) error {
	c, reason := t.c, strings.TrimSpace(e.Reason)
	switch {
	case reason == "":
		return c.refuse("cannot be retracted without a reason")
	case e.Misfiled != "" && e.Misfiled != record.WrongPatient && e.Misfiled != record.WrongSeries:
		return c.refuse(fmt.Sprintf("can be marked only as %s or %s", record.WrongPatient, record.WrongSeries))
	case c.Result == nil:
		return c.refuse("has no result")
	case c.State == record.Retracted && c.Revision == c.MeasuredRevision:
		return c.refuse("is retracted already")
	}
	if c.reported() || c.WithdrawalDue {
		c.Withdraw, c.WithdrawalDue = &Withdrawal{FilingOf(c.Case.Case), reason}, false
	}
	if c.Retracted { // it was about to be measured again
		c.note(e.Actor, "cancel-remeasure", reason)
	} else {
		c.NewRetraction = &record.Retraction{CaseID: c.ID, ResultID: c.ResultID, Actor: e.Actor, Reason: reason, Misfiled: e.Misfiled}
		c.AwaitingSpotCheck = c.AwaitingSpotCheck && e.Misfiled == "" // rule 9
	}
	c.MeasuredRevision = c.Revision // rule 2: work that is queued now does nothing
	c.Retracted, c.Cancel = true, true
	c.settle()
	return nil
}

// Erase leaves a case that names no one and waits for nothing. The caller removes its
// files and documents, and makes the audit entry.
type Erase struct{}

func (Erase) apply(t *transition) error {
	c := t.c
	if c.Erased {
		return c.refuse("has been erased")
	}
	c.Name, c.Cause, c.SourceUID, c.SourceSeriesUID = "", "", "", ""
	c.Identity, c.Evidence, c.Series = study.Identity{}, report.Evidence{}, record.Series{}
	c.Erased, c.MeasuredRevision, c.changed = true, c.Revision, true
	c.AwaitingReview, c.AwaitingSpotCheck, c.WithdrawalDue = false, false, false
	switch {
	case c.Result == nil:
		c.State = record.Closed
	case c.Retracted || c.SupersededBy != 0:
		c.settle()
	default:
		c.State = record.Measured
	}
	return nil
}
