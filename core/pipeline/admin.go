package pipeline

import (
	"context"
	"fmt"
	"slices"

	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/study"
)

// Retry repeats the step at which a failed, dismissed or unmatched case stopped.
func (p *Pipeline) Retry(ctx context.Context, actor string, caseID int64) error {
	parts, err := p.store.Parts(ctx, caseID)
	if err != nil {
		return err
	}
	event := lifecycle.Retry{Actor: actor}
	if len(parts) > 0 {
		event.ObjectID = parts[0].Object.ID
	}
	return p.withLocked(ctx, caseID, func(ctx context.Context, c record.Case) error {
		if c.State == record.Dismissed && hasExpired(parts) {
			return refuse(c, noFiles)
		}
		return p.apply(ctx, caseID, event)
	})
}

// Dismiss takes a failed case off the lists. The reason may be empty. It enters the
// audit chain, so it must not name the patient.
func (p *Pipeline) Dismiss(ctx context.Context, actor string, caseID int64, reason string) error {
	return p.apply(ctx, caseID, lifecycle.Dismiss{Actor: actor, Reason: reason})
}

// Remeasure has a case measured under the present configuration. The new result
// supersedes the old one, which stays. It does not overrule an expert's verdict.
func (p *Pipeline) Remeasure(ctx context.Context, actor string, caseID int64) error {
	return p.withLocked(ctx, caseID, func(ctx context.Context, c record.Case) error {
		if c.ResultID != 0 && !c.Erased {
			if err := p.checkMeasurable(ctx, c); err != nil {
				return err
			}
		}
		return p.apply(ctx, caseID, lifecycle.Remeasure{Actor: actor})
	})
}

// checkMeasurable refuses a case whose model or files are gone.
func (p *Pipeline) checkMeasurable(ctx context.Context, c record.Case) error {
	if _, known := p.models[c.Model]; !known {
		return refuse(c, "belongs to the model "+c.Model+", which is not in the configuration")
	}
	parts, err := p.store.Parts(ctx, c.ID)
	if err == nil && hasExpired(parts) {
		return refuse(c, noFiles)
	}
	return err
}

const noFiles = "no longer has its files: send them again first"

func hasExpired(parts []record.Part) bool {
	return slices.ContainsFunc(parts, func(part record.Part) bool { return part.Object.Expired })
}

func refuse(c record.Case, why string) error {
	return fmt.Errorf("%w: case %d %s", record.ErrState, c.ID, why)
}

// Resend sends a case's refused or held documents again, unless they have become obsolete.
func (p *Pipeline) Resend(ctx context.Context, actor string, caseID int64) error {
	return p.apply(ctx, caseID, lifecycle.Resend{Actor: actor})
}

const actionCancelReports record.Action = "cancel-reports"

// CancelReports gives up a case's documents that wait for one peer, withdrawals included.
// It is for a peer that has gone for good, or that a person has corrected by hand.
func (p *Pipeline) CancelReports(ctx context.Context, actor string, caseID int64, peer string) error {
	return p.withLocked(ctx, caseID, func(ctx context.Context, c record.Case) error {
		cancelled, err := p.store.GiveUpDeliveries(ctx, caseID, peer)
		if err != nil {
			return err
		} else if cancelled == 0 {
			return refuse(c, "has no report that waits for "+peer)
		}
		return p.store.Audit(ctx, record.Entry{Actor: actor, Action: actionCancelReports, CaseID: caseID, Detail: fmt.Sprintf("%d for %s", cancelled, peer)})
	})
}

// Retract withdraws a case's result from every peer that may hold its report. The
// reason enters the audit chain, so it must not name the patient.
func (p *Pipeline) Retract(ctx context.Context, actor string, caseID int64, reason string) error {
	return p.RetractMisfiled(ctx, actor, caseID, reason, "")
}

// RetractMisfiled is Retract for a result of the wrong patient or series, which
// quality figures then leave out.
func (p *Pipeline) RetractMisfiled(ctx context.Context, actor string, caseID int64, reason string, misfiled record.Misfiling) error {
	return p.apply(ctx, caseID, lifecycle.Retract{Actor: actor, Reason: reason, Misfiled: misfiled})
}

// Attach gives a case its patient and study, or corrects them, and reports its answer
// there. A report that went to another patient or study is withdrawn, and a signature
// has to be given again.
func (p *Pipeline) Attach(ctx context.Context, actor string, caseID int64, identity study.Identity) error {
	return p.withLocked(ctx, caseID, func(ctx context.Context, c record.Case) error {
		notices, err := p.store.OpenMerges(ctx, caseID)
		if err != nil {
			return err
		}
		merged := slices.ContainsFunc(notices, func(notice record.Case) bool { return sameFiling(notice.Identity, identity) })
		if err := p.apply(ctx, c.ID, lifecycle.Attach{Actor: actor, Identity: identity, Merged: merged, At: record.Now()}); err != nil {
			return err
		}
		return p.closeMerges(ctx, notices)
	})
}
