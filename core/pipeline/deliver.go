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

// deliver makes one attempt. A crash between the peer's answer and the record of
// it sends the same bytes under the same UID again, which an archive keeps once.
func (p *Pipeline) deliver(ctx context.Context, deliveryID int64) error {
	delivery, err := p.store.Delivery(ctx, deliveryID)
	if err != nil {
		return err
	}
	if delivery.MayHold { // a node may have died in an attempt
		err = p.store.AbandonAttempt(ctx, deliveryID)
	}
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
	peer := p.with.Peers[i]

	status, cause, err := p.checkOwner(ctx, peer, delivery, document)
	if err != nil {
		return err
	}
	if status == "" {
		if begun, err := p.store.BeginAttempt(ctx, deliveryID); err != nil {
			return err
		} else if !begun {
			return fmt.Errorf("a document of case %d waits for an earlier one to reach %s", document.CaseID, peer.Name)
		}
		status, cause = outcomeOf(peer.Storer.Store(ctx, document.Content))
	}
	// The outcome is recorded even as the service stops, since later documents wait for it.
	ctx = context.WithoutCancel(ctx)
	switch status {
	case record.Delivered:
		return p.noteDelivered(ctx, delivery, document)
	case record.Pending:
		// A peer's own words may quote the patient, so they go on the record and not in the log.
		unsent := fmt.Errorf("the report of case %d has not reached %s; `carepacs cases` gives the cause", document.CaseID, peer.Name)
		return errors.Join(unsent, p.store.NoteAttempt(ctx, deliveryID, status, cause))
	case record.Failing:
		p.log.Error("a peer refused a report, or it is held; `carepacs cases` gives the cause, and `carepacs resend` tries again",
			"peer", peer.Name, "case", document.CaseID)
	}
	return p.store.NoteAttempt(ctx, deliveryID, status, cause)
}

func outcomeOf(err error) (status record.Status, cause string) {
	switch {
	case err == nil:
		return record.Delivered, ""
	case errors.Is(err, archive.ErrRefused):
		return record.Failing, err.Error()
	}
	return record.Pending, err.Error()
}

func (p *Pipeline) noteDelivered(ctx context.Context, delivery record.Delivery, document record.Document) error {
	if err := p.store.NoteAttempt(ctx, delivery.ID, record.Delivered, ""); err != nil {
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
