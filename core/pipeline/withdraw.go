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

// Withdraw implements [lifecycle.Sender]. Each receiver is told in each form that it may hold.
func (p sender) Withdraw(ctx context.Context, c lifecycle.Case, w lifecycle.Withdrawal) error {
	for _, r := range p.routes {
		if !r.takes(record.Withdrawal) {
			continue
		}
		if err := p.withdraw(ctx, r, c.Case, w); err != nil {
			return fmt.Errorf("the withdrawal of case %d: %w", c.ID, err)
		}
	}
	return nil
}

func (p *Pipeline) withdraw(ctx context.Context, r route, c record.Case, w lifecycle.Withdrawal) error {
	series := r.series(w.From.Series)
	earlier, err := p.filedIn(ctx, c.ID, series)
	if err != nil || len(earlier.documents) == 0 { // nothing was reported, so nothing is withdrawn
		return err
	}
	if err := p.cancel(ctx, earlier); err != nil {
		return err
	}
	// Read again, since no attempt can begin now that they are cancelled.
	if earlier, err = p.filedIn(ctx, c.ID, series); err != nil {
		return err
	}
	s, err := p.statementOf(ctx, c.ResultID, 0)
	if err != nil {
		return err
	}
	s.retraction = w.Reason

	var id int64
	for _, form := range r.forms {
		d := s.document(c.ID, w.From, form.class, earlier.lastNumber()+1)
		m := outbound.Message{Kind: d.Kind, Result: s.result, Report: s.report(c, d), AfterVerified: earlier.mayHoldVerified()}
		m.Report.Predecessors = earlier.predecessors(form.class)
		if d.Content, err = form.encoder.Encode(m); err != nil {
			return err
		}
		d.Instance.SeriesUID = series.Reports
		holders := slices.DeleteFunc(slices.Clone(form.channels), func(to outbound.Channel) bool { return !earlier.mayHoldAnswer(to.Name(), false) })
		if id, err = p.post(ctx, d, holders, ""); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(p.with.Peers, func(peer Peer) bool { return earlier.mayHoldAnswer(peer.Name, true) }) {
		if err := p.store.Enqueue(ctx, record.Job{Kind: record.SummariseJob, ID: id}); err != nil {
			return err
		}
	}
	return p.reject(ctx, c, s, w.From, earlier)
}

const keyObjectSelectionClassUID = "1.2.840.10008.5.1.4.1.1.88.59"

// reject sends each peer that takes rejection notes one for the answers that it may hold.
func (p *Pipeline) reject(ctx context.Context, c record.Case, s statement, from record.Filing, earlier filed) (err error) {
	for _, peer := range p.with.Peers {
		rejected := earlier.answersAt(peer.Name)
		if !peer.RejectionNotes || len(rejected) == 0 {
			continue
		}
		d := s.document(c.ID, from, keyObjectSelectionClassUID, earlier.lastNumber()+1)
		d.Kind, d.Instance.SeriesUID = record.Rejection, study.DeriveUID(from.Series.Reports, "KO")
		if d.Content, err = p.with.EncodeRejection(s.rejection(c, d, rejected)); err != nil {
			return fmt.Errorf("its rejection note: %w", err)
		}
		if _, err := p.send(ctx, d, func(to Peer) bool { return to.Name == peer.Name }); err != nil {
			return err
		}
	}
	return nil
}
