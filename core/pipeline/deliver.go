package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"carepacs/core/archive"
	"carepacs/core/record"
)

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

// deliver makes one attempt. A crash between the peer's answer and the record of
// it sends the same bytes under the same UID again, which an archive keeps once.
func (p *Pipeline) deliver(ctx context.Context, deliveryID int64) error {
	delivery, err := p.store.Delivery(ctx, deliveryID)
	if err != nil || delivery.Status != record.Pending {
		return err
	}
	document, err := p.store.Document(ctx, delivery.DocumentID)
	if err != nil {
		return err
	}
	if document.Content == nil {
		return p.store.NoteAttempt(ctx, deliveryID, record.Failing, "the case was erased before its report was delivered")
	}
	i := slices.IndexFunc(p.with.Peers, func(peer Peer) bool { return peer.Name == delivery.Peer })
	if i < 0 {
		return fmt.Errorf("the peer %s takes no reports from this node", delivery.Peer)
	}

	switch err := p.with.Peers[i].Storer.Store(ctx, document.Content); {
	case err == nil:
		return p.noteDelivered(ctx, delivery, document)
	case errors.Is(err, archive.ErrRefused):
		p.log.Error("a peer refused a report; mend the cause, then run `carepacs resend`", "peer", delivery.Peer, "case", document.CaseID)
		return p.store.NoteAttempt(ctx, deliveryID, record.Failing, err.Error())
	default:
		// A peer's own words may quote the patient, so they go on the record and not in the log.
		unsent := fmt.Errorf("the report of case %d has not reached %s; `carepacs cases` gives the cause", document.CaseID, delivery.Peer)
		return errors.Join(unsent, p.store.NoteAttempt(ctx, deliveryID, record.Pending, err.Error()))
	}
}

func (p *Pipeline) noteDelivered(ctx context.Context, delivery record.Delivery, document record.Document) error {
	if err := p.store.NoteAttempt(context.WithoutCancel(ctx), delivery.ID, record.Delivered, ""); err != nil {
		return err
	}
	p.log.Info("delivered", "case", document.CaseID, "kind", document.Kind, "peer", delivery.Peer)
	// Later reports wait on people, so their latency says nothing of the service.
	if document.Kind == record.Preliminary && document.Number == 1 {
		if c, err := p.store.Case(ctx, document.CaseID); err == nil {
			p.with.Observer.Delivered(delivery.Peer, time.Since(c.ReceivedAt))
		}
	}
	return nil
}

func (p *Pipeline) announce(ctx context.Context, resultID int64) error {
	result, err := p.store.Result(ctx, resultID)
	if err != nil || p.with.Announce == nil {
		return err
	}
	if err = p.with.Announce(ctx, result); errors.Is(err, archive.ErrRefused) {
		p.log.Error("the webhook refused a call", "case", result.CaseID, "error", err)
		return nil
	}
	return err
}
