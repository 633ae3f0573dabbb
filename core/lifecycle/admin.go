package lifecycle

import (
	"fmt"
	"strings"

	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
)

// The audit actions for what a user does to a case.
const (
	actionRetry     record.Action = "retry"
	actionRemeasure record.Action = "remeasure"
	actionResend    record.Action = "resend"
	actionDismiss   record.Action = "dismiss"
)

// Retry repeats the step at which a failed, dismissed or unmatched case
// stopped.
type Retry struct {
	Actor string
	// ObjectID is the case's first file, or 0 if it has none.
	ObjectID int64
}

func (e Retry) apply(t *transition) error {
	switch c := t.c; {
	case c.Erased:
		return c.stateError("has been erased")
	case c.State == record.Unmatched:
		c.updateState()
		c.report()
	case c.State != record.Failed && c.State != record.Dismissed:
		return c.stateError("is " + string(c.State) + ", and only a failed or unmatched case can be retried")
	case c.Model != "":
		c.Jobs = append(c.Jobs, c.requeue())
	case e.ObjectID == 0:
		return c.stateError("has no file to try again: accept the merge, or dismiss it")
	default:
		c.State, c.Cause = record.Queued, ""
		c.Jobs = append(c.Jobs, record.Job{Kind: record.SortJob, ID: e.ObjectID})
	}
	t.c.audit(e.Actor, actionRetry, "")
	return nil
}

// Dismiss removes a failed case from the worklists. If the failure was in a
// remeasurement, the earlier result stays as it was.
type Dismiss struct {
	Actor string
	// Reason may be empty. It enters the audit chain, so it must not name the patient.
	Reason string
}

func (e Dismiss) apply(t *transition) error {
	switch c := t.c; {
	case c.Erased:
		return c.stateError("has been erased")
	case c.State != record.Failed:
		return c.stateError("is " + string(c.State) + ", and only a failed case can be dismissed")
	case c.Result != nil:
		c.updateState()
	default:
		c.State = record.Dismissed // it keeps its cause
	}
	t.c.audit(e.Actor, actionDismiss, strings.TrimSpace(e.Reason))
	return nil
}

// Remeasure queues a case to be measured under the current configuration. It is
// the only way to undo a retraction (rule 2).
type Remeasure struct{ Actor string }

func (e Remeasure) apply(t *transition) error {
	c := t.c
	switch lead := t.leader(); {
	case c.Erased:
		return c.stateError("has been erased")
	case c.Result == nil:
		return c.stateError("has no result yet")
	case c.SupersededBy != 0 && lead != nil:
		return c.stateError(fmt.Sprintf("does not hold its scan's answer: measure case %d again, or retract that one first", lead.ID))
	}
	c.Jobs = append(c.Jobs, c.requeue())
	c.audit(e.Actor, actionRemeasure, "")
	return nil
}

// Resend retries the delivery of a case's refused and held documents. It does
// not resend obsolete ones, which have been cancelled (rule 6).
type Resend struct{ Actor string }

func (e Resend) apply(t *transition) error {
	if t.c.Erased {
		return t.c.stateError("has been erased")
	}
	t.c.Resend = true
	t.c.audit(e.Actor, actionResend, "")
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
		return c.stateError("cannot be retracted without a reason")
	case e.Misfiled != "" && e.Misfiled != record.WrongPatient && e.Misfiled != record.WrongSeries:
		return c.stateError(fmt.Sprintf("can be marked only as %s or %s", record.WrongPatient, record.WrongSeries))
	case c.Result == nil:
		return c.stateError("has no result")
	case c.State == record.Retracted && c.Revision == c.MeasuredRevision:
		return c.stateError("is retracted already")
	}
	if c.reported() || c.WithdrawalDue {
		c.Withdraw, c.WithdrawalDue = &Withdrawal{FilingOf(c.Case.Case), reason}, false
	}
	if c.Retracted { // it was about to be measured again
		c.audit(e.Actor, "cancel-remeasure", reason)
	} else {
		c.NewRetraction = &record.Retraction{CaseID: c.ID, ResultID: c.ResultID, Actor: e.Actor, Reason: reason, Misfiled: e.Misfiled}
		c.AwaitingSpotCheck = c.AwaitingSpotCheck && e.Misfiled == "" // rule 9
	}
	c.MeasuredRevision = c.Revision // rule 2: work that is queued now does nothing
	c.Retracted, c.Cancel = true, true
	c.updateState()
	return nil
}

// Erase removes the patient's identity from a case and clears its pending work.
// The caller deletes its files and documents, and writes the audit entry.
type Erase struct{}

func (Erase) apply(t *transition) error {
	c := t.c
	if c.Erased {
		return c.stateError("has been erased")
	}
	c.Name, c.Cause, c.SourceUID, c.SourceSeriesUID = "", "", "", ""
	c.Identity, c.Evidence, c.Series = study.Identity{}, report.Evidence{}, record.Series{}
	c.Erased, c.MeasuredRevision, c.changed = true, c.Revision, true
	c.AwaitingReview, c.AwaitingSpotCheck, c.WithdrawalDue = false, false, false
	switch {
	case c.ResultID == 0:
		c.State = record.Closed
	case c.Retracted || c.SupersededBy != 0:
		c.updateState()
	default:
		c.State = record.Measured
	}
	return nil
}
