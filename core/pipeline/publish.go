package pipeline

import (
	"context"
	"fmt"
	"slices"

	"carepacs/core/lifecycle"
	"carepacs/core/outbound"
	"carepacs/core/record"
)

// sender makes the documents that a case's transitions ask for.
type sender struct{ *Pipeline }

// Report implements [lifecycle.Sender].
func (p sender) Report(ctx context.Context, c lifecycle.Case, replaces []record.Filing) error {
	s, err := p.statementOf(ctx, c.ResultID, c.ReviewID)
	if err != nil {
		return err
	}
	if err := p.publish(ctx, c.Case, s, replaces); err != nil {
		return err
	}
	return p.updateFlags(ctx, c.Case, false)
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

// A draft is a statement as one route will send it.
type draft struct {
	route   route
	earlier filed
	// documents has one for each of the route's forms.
	documents []record.Document
}

// publish sends a statement on every route that takes it, unless its model's release
// withholds it. It writes nothing until all its documents are encoded.
func (p *Pipeline) publish(ctx context.Context, c record.Case, s statement, replaces []record.Filing) error {
	filing := lifecycle.FilingOf(c)
	sample := s.document(c.ID, filing, "", 0)
	withheld, err := p.whyWithheld(ctx, sample)
	if err != nil {
		return err
	}
	var drafts []draft
	for _, r := range p.routes {
		if !r.takes(sample.Kind) {
			continue
		}
		d, err := p.draft(ctx, r, c, s, filing, replaces)
		if err != nil {
			return err
		}
		drafts = append(drafts, d)
	}
	for _, d := range drafts {
		if err := p.commit(ctx, c, d, withheld); err != nil {
			return err
		}
	}
	return nil
}

// draft encodes a statement in each of a route's forms.
func (p *Pipeline) draft(ctx context.Context, r route, c record.Case, s statement, filing record.Filing, replaces []record.Filing) (d draft, err error) {
	d.route = r
	if d.earlier, err = p.filedIn(ctx, c.ID, r.series(filing.Series)); err != nil {
		return d, err
	}
	replaced := []filed{d.earlier}
	for _, other := range replaces {
		if other.Series != filing.Series && other.Identity.StudyUID == c.Identity.StudyUID { // a reference stays within its study
			f, err := p.filedIn(ctx, c.ID, r.series(other.Series))
			if err != nil {
				return d, err
			}
			replaced = append(replaced, f)
		}
	}
	for _, form := range r.forms {
		document := s.document(c.ID, filing, form.class, d.earlier.lastNumber()+1)
		m := outbound.Message{Kind: document.Kind, Result: s.result, Report: s.report(c, document), AfterVerified: d.earlier.mayHoldVerified()}
		for _, f := range replaced {
			m.Report.Predecessors = append(m.Report.Predecessors, f.predecessors(form.class)...)
		}
		if document.Content, err = form.encoder.Encode(m); err != nil {
			return d, fmt.Errorf("%w: %w", lifecycle.ErrUnreportable, err)
		}
		document.Instance.SeriesUID = r.series(filing.Series).Reports
		d.documents = append(d.documents, document)
	}
	return d, nil
}

// commit cancels what an answer makes obsolete, and stores the answer with its deliveries.
func (p *Pipeline) commit(ctx context.Context, c record.Case, d draft, withheld string) (err error) {
	obsolete := d.earlier
	if withheld != "" { // no later report will take the place of a withdrawal that is on its way
		obsolete.documents = slices.DeleteFunc(slices.Clone(obsolete.documents), record.Document.IsWithdrawal)
	}
	if err := p.cancel(ctx, obsolete); err != nil {
		return err
	}
	var id int64
	for i, document := range d.documents {
		if id, err = p.post(ctx, document, d.route.forms[i].channels, withheld); err != nil {
			return err
		}
	}
	switch {
	case withheld != "":
		return p.withdrawOutdated(ctx, d.route, c, d.documents[0])
	case d.route.takes(record.Summary) && slices.ContainsFunc(p.with.Peers, wantsSummary):
		return p.store.Enqueue(ctx, p.pictureJob(id))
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

// send stores a picture or a rejection note, and enqueues its delivery to the peers that want it.
// A picture that its model may no longer send is dropped.
func (p *Pipeline) send(ctx context.Context, d record.Document, wants func(Peer) bool) (documentID int64, err error) {
	if withheld, err := p.whyWithheld(ctx, d); err != nil {
		return 0, err
	} else if withheld != "" {
		c, err := p.store.Case(ctx, d.CaseID)
		if err != nil {
			return 0, err
		}
		return 0, p.withdrawOutdated(ctx, p.routes[0], c, d)
	}
	var to []outbound.Channel
	for _, peer := range p.with.Peers {
		if wants(peer) {
			to = append(to, p.channels[peer.Name])
		}
	}
	return p.post(ctx, d, to, "")
}

// post stores a document with a delivery to each channel. Given a cause, the deliveries
// are withheld. Otherwise they are enqueued.
func (p *Pipeline) post(ctx context.Context, d record.Document, to []outbound.Channel, withheld string) (documentID int64, err error) {
	if documentID, err = p.store.AddDocument(ctx, d); err != nil {
		return 0, err
	}
	for _, channel := range to {
		id, err := p.store.AddDelivery(ctx, documentID, channel.Name())
		switch {
		case err != nil:
		case withheld != "":
			_, err = p.store.WithholdDelivery(ctx, id, withheld)
		default:
			err = p.store.Enqueue(ctx, record.Job{Kind: record.DeliverJob, ID: id, Peer: channel.Name()})
		}
		if err != nil {
			return 0, err
		}
	}
	return documentID, nil
}
