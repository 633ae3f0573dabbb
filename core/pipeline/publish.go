package pipeline

import (
	"context"
	"fmt"
	"slices"

	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/study"
)

// sender makes the documents that a case's transitions ask for.
type sender struct{ *Pipeline }

// Announce implements [lifecycle.Sender].
func (p sender) Announce(ctx context.Context, c lifecycle.Case) error {
	if p.with.Announce == nil {
		return nil
	}
	return p.store.Enqueue(ctx, record.Job{Kind: record.AnnounceJob, ID: c.ResultID})
}

// Report implements [lifecycle.Sender].
func (p sender) Report(ctx context.Context, c lifecycle.Case, replaces []record.Filing) error {
	s, err := p.statementOf(ctx, c.ResultID, c.ReviewID)
	if err != nil {
		return err
	}
	return p.publish(ctx, c.Case, s, replaces)
}

// Publish reports a case's current result to every peer, as verified if there is
// a review. Call it in the transaction that has locked the case. An unmatched
// case is reported once it is attached.
//
// It checks none of the lifecycle's rules. To sign a case, apply [lifecycle.Reviewed] through [Pipeline.Cases].
func (p *Pipeline) Publish(ctx context.Context, c record.Case, review *record.Review) error {
	s, err := p.statementOf(ctx, c.ResultID, 0)
	if err != nil || !c.Identified || c.Erased {
		return err
	}
	s.review = review
	return p.publish(ctx, c, s, nil)
}

// publish encodes a statement once for each SOP class in use, since one UID cannot
// have two classes. It cancels what the statement makes obsolete, and enqueues the deliveries.
func (p *Pipeline) publish(ctx context.Context, c record.Case, s statement, replaces []record.Filing) error {
	filing := lifecycle.FilingOf(c)
	earlier, err := p.filedIn(ctx, filing.Series)
	if err != nil {
		return err
	}
	replaced := []filed{earlier}
	for _, other := range replaces {
		if other.Series != filing.Series && other.Identity.StudyUID == c.Identity.StudyUID { // a reference stays within its study
			f, err := p.filedIn(ctx, other.Series)
			if err != nil {
				return err
			}
			replaced = append(replaced, f)
		}
	}

	var documents []record.Document
	for _, class := range p.classes() {
		d := s.document(c.ID, filing, class, earlier.lastNumber()+1)
		content := s.report(c, d)
		for _, f := range replaced {
			content.Predecessors = append(content.Predecessors, f.predecessors(class)...)
		}
		if d.Content, err = p.with.Encode(content); err != nil {
			return fmt.Errorf("%w: %w", lifecycle.ErrUnreportable, err)
		}
		documents = append(documents, d)
	}
	if err := p.cancel(ctx, earlier); err != nil {
		return err
	}
	var id int64
	for _, d := range documents {
		if id, err = p.send(ctx, d, func(peer Peer) bool { return peer.ClassUID == d.Instance.ClassUID }); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(p.with.Peers, wantsSummary) {
		return p.store.Enqueue(ctx, p.pictureJob(id))
	}
	return nil
}

func (p *Pipeline) classes() []string {
	var classes []string
	for _, peer := range p.with.Peers {
		if !slices.Contains(classes, peer.ClassUID) {
			classes = append(classes, peer.ClassUID)
		}
	}
	if classes == nil {
		return []string{p.with.DefaultClassUID}
	}
	return classes
}

// Withdraw implements [lifecycle.Sender]. Each peer is told in each form that it may hold.
func (p sender) Withdraw(ctx context.Context, c lifecycle.Case, w lifecycle.Withdrawal) error {
	earlier, err := p.filedIn(ctx, w.From.Series)
	if err != nil || len(earlier.documents) == 0 { // nothing was reported, so nothing is withdrawn
		return err
	}
	if err := p.cancel(ctx, earlier); err != nil {
		return err
	}
	// Read again, since no attempt can begin now that they are cancelled.
	if earlier, err = p.filedIn(ctx, w.From.Series); err != nil {
		return err
	}
	s, err := p.statementOf(ctx, c.ResultID, 0)
	if err != nil {
		return err
	}
	s.retraction = w.Reason

	var id int64
	for _, class := range p.classes() {
		d := s.document(c.ID, w.From, class, earlier.lastNumber()+1)
		content := s.report(c.Case, d)
		content.Predecessors = earlier.predecessors(class)
		if d.Content, err = p.with.Encode(content); err != nil {
			return fmt.Errorf("the withdrawal of case %d: %w", c.ID, err)
		}
		if id, err = p.send(ctx, d, func(peer Peer) bool { return peer.ClassUID == class && earlier.mayHoldAnswer(peer.Name, false) }); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(p.with.Peers, func(peer Peer) bool { return earlier.mayHoldAnswer(peer.Name, true) }) {
		if err := p.store.Enqueue(ctx, record.Job{Kind: record.SummariseJob, ID: id}); err != nil {
			return err
		}
	}
	return p.reject(ctx, c.Case, s, w.From, earlier)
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
			return fmt.Errorf("the rejection note of case %d: %w", c.ID, err)
		}
		if _, err := p.send(ctx, d, func(to Peer) bool { return to.Name == peer.Name }); err != nil {
			return err
		}
	}
	return nil
}

// cancel stops the undelivered documents of a pair of series, which the next one supersedes.
func (p *Pipeline) cancel(ctx context.Context, f filed) error {
	if len(f.documents) == 0 {
		return nil
	}
	return p.store.CancelDocuments(ctx, f.ids())
}

// send stores a document, and enqueues its delivery to the peers that want it.
func (p *Pipeline) send(ctx context.Context, d record.Document, wants func(Peer) bool) (documentID int64, err error) {
	if documentID, err = p.store.AddDocument(ctx, d); err != nil {
		return 0, err
	}
	for _, peer := range p.with.Peers {
		if !wants(peer) {
			continue
		}
		id, err := p.store.AddDelivery(ctx, documentID, peer.Name)
		if err != nil {
			return 0, err
		}
		if err := p.store.Enqueue(ctx, record.Job{Kind: record.DeliverJob, ID: id, Peer: peer.Name}); err != nil {
			return 0, err
		}
	}
	return documentID, nil
}
