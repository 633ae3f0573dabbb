package pipeline

import (
	"context"
	"fmt"
	"slices"

	"carepacs/core/lifecycle"
	"carepacs/core/outbound"
	"carepacs/core/record"
	"carepacs/core/study"
)

// Announce implements [lifecycle.Sender].
func (p sender) Announce(ctx context.Context, c lifecycle.Case) error {
	return p.updateFlags(ctx, c.Case, true)
}

// announce does a job that release 0.1.0 enqueued in place of a flag's delivery.
func (p *Pipeline) announce(ctx context.Context, resultID int64) error {
	result, err := p.store.Result(ctx, resultID)
	if err != nil {
		return err
	}
	return p.withLocked(ctx, result.CaseID, func(ctx context.Context, c record.Case) error { return p.updateFlags(ctx, c, true) })
}

// updateFlags cancels a case's obsolete review flags. If the case needs review, it sends one flag
// for the result when raise is set, or when moving the case cancelled that flag before delivery.
func (p *Pipeline) updateFlags(ctx context.Context, c record.Case, raise bool) error {
	for _, r := range p.routes {
		if !r.takes(record.Flag) {
			continue
		}
		if err := p.updateFlag(ctx, r.forms[0], c, raise); err != nil {
			return fmt.Errorf("the flag of case %d: %w", c.ID, err)
		}
	}
	return nil
}

func (p *Pipeline) updateFlag(ctx context.Context, to form, c record.Case, raise bool) error {
	// A flag names no patient, so its series belongs to the case and not to where that is filed.
	series := study.DeriveUID(string(record.Flag), fmt.Sprint(c.ID), to.class)
	earlier, err := p.madeIn(ctx, c.ID, record.Series{Reports: series, Pictures: series})
	if err != nil {
		return err
	}
	for _, d := range earlier.documents {
		if c.AwaitingReview && d.ResultID == c.ResultID {
			if slices.ContainsFunc(earlier.deliveriesOf(d), func(v record.Delivery) bool { return v.Status != record.Cancelled }) {
				return nil
			}
			raise = true
		}
	}
	if err := p.cancel(ctx, earlier); err != nil || !raise || !c.AwaitingReview {
		return err
	}

	d := record.Document{
		CaseID: c.ID, ResultID: c.ResultID, Kind: record.Flag, Number: earlier.lastNumber() + 1, CreatedAt: record.Now(),
		Instance: study.Instance{SeriesUID: series, ClassUID: to.class, UID: study.NewUID()},
	}
	result, err := p.store.Result(ctx, c.ResultID)
	if err != nil {
		return err
	}
	if d.Content, err = to.encoder.Encode(outbound.Message{Kind: d.Kind, Result: result}); err != nil {
		return err
	}
	withheld, err := p.whyWithheld(ctx, d)
	if err == nil {
		_, err = p.post(ctx, d, to.channels, withheld)
	}
	return err
}
