package pipeline

import (
	"context"
	"fmt"
	"slices"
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
	actionAttach    record.Action = "attach"
)

func refuse(c *record.Case, why string) error {
	return fmt.Errorf("%w: case %d %s", record.ErrState, c.ID, why)
}

// mend is change for what a person asks, which an erased case no longer allows.
func (p *Pipeline) mend(ctx context.Context, actor string, action record.Action, caseID int64, edit func(context.Context, *record.Case) error) error {
	return p.change(ctx, caseID, func(ctx context.Context, c *record.Case) error {
		if c.Erased {
			return refuse(c, "has been erased")
		}
		if err := edit(ctx, c); err != nil {
			return err
		}
		return p.store.Audit(ctx, record.Entry{Actor: actor, Action: action, CaseID: caseID})
	})
}

// Retry takes a failed case, or an unmatched one, through the step that stopped it again.
func (p *Pipeline) Retry(ctx context.Context, actor string, caseID int64) error {
	return p.mend(ctx, actor, actionRetry, caseID, func(ctx context.Context, c *record.Case) error {
		switch {
		case c.State == record.Unmatched && c.Identified:
			return p.republish(ctx, c)
		case c.State == record.Unmatched:
			return p.awaitIdentity(ctx, c)
		case c.State != record.Failed:
			return refuse(c, "is "+string(c.State)+", and only a failed or unmatched case can be retried")
		case c.Model != "":
			return p.store.Enqueue(ctx, requeue(c))
		}
		parts, err := p.store.Parts(ctx, c.ID)
		if err != nil {
			return err
		}
		c.State, c.Cause = record.Queued, ""
		return p.store.Enqueue(ctx, record.Job{Kind: record.SortJob, ID: parts[0].Object.ID})
	})
}

// Remeasure has a case measured under the present configuration. The new result
// supersedes the old one, which stays, and is reported.
func (p *Pipeline) Remeasure(ctx context.Context, actor string, caseID int64) error {
	return p.mend(ctx, actor, actionRemeasure, caseID, func(ctx context.Context, c *record.Case) error {
		if c.ResultID == 0 {
			return refuse(c, "has no result yet")
		}
		if _, known := p.models[c.Model]; !known {
			return refuse(c, "belongs to the model "+c.Model+", which is not in the configuration")
		}
		parts, err := p.store.Parts(ctx, c.ID)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(parts, func(part record.Part) bool { return part.Object.Expired }) {
			return refuse(c, "no longer has its files: send them again first")
		}
		return p.store.Enqueue(ctx, requeue(c))
	})
}

// Resend sends a case's refused reports again.
func (p *Pipeline) Resend(ctx context.Context, actor string, caseID int64) error {
	return p.mend(ctx, actor, actionResend, caseID, func(ctx context.Context, c *record.Case) error {
		deliveries, err := p.store.ReopenDeliveries(ctx, c.ID)
		if err == nil && len(deliveries) == 0 {
			return refuse(c, "has no report that a peer refused")
		}
		for _, d := range deliveries {
			if err := p.store.Enqueue(ctx, record.Job{Kind: record.DeliverJob, ID: d.ID, Peer: d.Peer}); err != nil {
				return err
			}
		}
		return err
	})
}

// Retract withdraws a case's result, and reports that to every peer. The reason
// enters the audit chain, so it must not name the patient.
func (p *Pipeline) Retract(ctx context.Context, actor string, caseID int64, reason string) error {
	return p.change(ctx, caseID, func(ctx context.Context, c *record.Case) error {
		retracted, err := p.store.Retracted(ctx, c.ResultID)
		switch reason = strings.TrimSpace(reason); {
		case err != nil:
			return err
		case reason == "":
			return refuse(c, "cannot be retracted without a reason")
		case c.ResultID == 0:
			return refuse(c, "has no result")
		case retracted:
			return refuse(c, "is retracted already")
		}
		c.State, c.Cause, c.AwaitingReview, c.AwaitingSpotCheck = record.Retracted, "", false, false
		if err := p.withdraw(ctx, *c, reason); err != nil {
			return err
		}
		return p.store.AppendRetraction(ctx, &record.Retraction{CaseID: c.ID, ResultID: c.ResultID, Actor: actor, Reason: reason})
	})
}

func (p *Pipeline) withdraw(ctx context.Context, c record.Case, reason string) error {
	s, err := p.recall(ctx, c.ResultID, 0)
	if err != nil {
		return err
	}
	s.retraction = reason
	return p.publish(ctx, c, s)
}

// Attach gives a case its patient and study, or corrects them, and reports its
// result there. A report that went to another patient or study is withdrawn.
func (p *Pipeline) Attach(ctx context.Context, actor string, caseID int64, identity study.Identity) error {
	return p.change(ctx, caseID, func(ctx context.Context, c *record.Case) error {
		switch {
		case c.Erased:
			return refuse(c, "has been erased")
		case !study.ValidUID(identity.StudyUID):
			return refuse(c, "needs a valid Study Instance UID")
		case c.Identified && c.Identity == identity:
			return refuse(c, "has that patient and study already")
		}
		return p.attach(ctx, c, actor, identity)
	})
}

func (p *Pipeline) attach(ctx context.Context, c *record.Case, actor string, identity study.Identity) error {
	retracted, err := p.store.Retracted(ctx, c.ResultID)
	if err != nil {
		return err
	}
	stands := c.ResultID != 0 && !retracted
	otherStudy, otherPatient := c.Identity.StudyUID != identity.StudyUID, c.Identity.PatientID != identity.PatientID
	if stands && (otherStudy || otherPatient) {
		if err := p.withdraw(ctx, *c, "The result was filed under the wrong patient or study."); err != nil {
			return err
		}
	}
	if c.Identified && otherStudy { // the SEG and its images stay behind
		c.Evidence, c.SourceSeriesUID = report.Evidence{}, ""
	}
	if c.Name == c.Identity.PatientID {
		c.Name = identity.PatientID
	}
	c.Identity, c.Identified = identity, true
	if stands {
		if err := p.republish(ctx, c); err != nil {
			return err
		}
	}
	return p.store.Audit(ctx, record.Entry{Actor: actor, Action: actionAttach, CaseID: c.ID})
}

// republish reports a case's result as it stands, with its review if it has one.
func (p *Pipeline) republish(ctx context.Context, c *record.Case) error {
	s, err := p.recall(ctx, c.ResultID, c.ReviewID)
	if err != nil {
		return err
	}
	if c.State == record.Failed { // at measuring again, which must stay in sight
		return p.publish(ctx, *c, s)
	}
	return p.publishOrHold(ctx, c, s)
}
