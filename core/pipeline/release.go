package pipeline

import (
	"context"
	"fmt"

	"carepacs/core/lifecycle"
	"carepacs/core/outbound"
	"carepacs/core/record"
)

// ReleaseFacts are what decides whether a document may leave.
type ReleaseFacts struct {
	Model string
	// LastRelease is the model's as it was last configured, or empty.
	LastRelease outbound.Release
	// Withheld is set where the document's answer has been withheld, and sent nowhere.
	Withheld bool
}

// whyWithheld says why a document may not leave, or is empty.
func (p *Pipeline) whyWithheld(ctx context.Context, d record.Document) (string, error) {
	if d.IsWithdrawal() {
		return "", nil
	}
	facts, err := p.store.ReleaseFacts(ctx, d)
	if err != nil {
		return "", err
	}
	release := facts.LastRelease
	if model, known := p.models[facts.Model]; known {
		release = model.Release
	}
	switch {
	case !release.Allows(d):
		return fmt.Sprintf("it was not sent, since the model's release was %q", release), nil
	case facts.Withheld: // so that correcting a name, for example, does not send the backlog
		return "it was not sent, since this answer dates from before the model went live", nil
	}
	return "", nil
}

// withholdQueued withholds a delivery that was enqueued before its model was stopped.
func (p *Pipeline) withholdQueued(ctx context.Context, delivery record.Delivery, d record.Document, cause string) error {
	return p.withLocked(ctx, d.CaseID, func(ctx context.Context, c record.Case) error {
		withheld, err := p.store.WithholdDelivery(ctx, delivery.ID, cause)
		if err != nil || !withheld || d.Kind == record.Flag {
			return err
		}
		return p.withdrawOutdated(ctx, p.routeOf(delivery.Peer), c, d)
	})
}

// withdrawOutdated is called where a case's standing answer is withheld. A receiver that
// was sent an earlier answer would go on showing it, so that one is withdrawn.
func (p *Pipeline) withdrawOutdated(ctx context.Context, r route, c record.Case, withheld record.Document) error {
	filing := lifecycle.FilingOf(c)
	earlier, err := p.filedIn(ctx, c.ID, r.series(filing.Series))
	if err != nil {
		return err
	}
	for _, form := range r.forms {
		for _, to := range form.channels {
			if earlier.mayShowOtherThan(withheld, to.Name(), false) || earlier.mayShowOtherThan(withheld, to.Name(), true) {
				const reason = "The result no longer stands, and this site does not send the one that replaces it. See the case in carepacs."
				return p.withdraw(ctx, r, c, lifecycle.Withdrawal{From: filing, Reason: reason})
			}
		}
	}
	return nil
}
