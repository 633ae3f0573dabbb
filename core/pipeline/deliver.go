package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"carepacs/core/archive"
	"carepacs/core/outbound"
	"carepacs/core/record"
)

// deliver makes one attempt. A crash between the peer's answer and the record of
// it sends the same bytes again, which a receiver knows by their UID or control ID.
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
	if withheld, err := p.whyWithheld(ctx, document); err != nil {
		return err
	} else if withheld != "" {
		return p.withholdQueued(ctx, delivery, document, withheld)
	}
	channel, known := p.channels[delivery.Peer]
	switch {
	case !known && document.Kind == record.Flag:
		return p.store.NoteAttempt(ctx, deliveryID, record.Cancelled, "its receiver has been taken out of the configuration")
	case !known:
		return fmt.Errorf("the peer %s takes no reports from this node", delivery.Peer)
	}
	return p.attempt(ctx, channel, delivery, document)
}

func (p *Pipeline) attempt(ctx context.Context, channel outbound.Channel, delivery record.Delivery, document record.Document) error {
	peer := Peer{Name: channel.Name()} // only an archive can be asked whose a study is
	if a, ok := channel.(archiveChannel); ok {
		peer = a.peer
	}
	status, cause, err := p.checkOwner(ctx, peer, delivery, document)
	if err != nil {
		return err
	}
	var failure error
	if status == "" {
		if begun, err := p.store.BeginAttempt(ctx, delivery.ID); err != nil {
			return err
		} else if !begun {
			return fmt.Errorf("a document of case %d waits for an earlier one to reach %s", document.CaseID, peer.Name)
		}
		failure = channel.Send(ctx, document.Content)
		status, cause = outcomeOf(failure)
	}
	// The outcome is recorded even as the service stops, since later documents wait for it.
	ctx = context.WithoutCancel(ctx)
	switch status {
	case record.Delivered:
		return p.noteDelivered(ctx, delivery, document)
	case record.Pending:
		// A peer's own words may quote the patient, so they go on the record and not in the log.
		unsent := fmt.Errorf("the report of case %d has not reached %s; `carepacs cases` gives the cause", document.CaseID, peer.Name)
		if errors.Is(failure, outbound.ErrUnreached) {
			return errors.Join(unsent, p.store.NoteUnreached(ctx, delivery.ID, cause))
		}
		return errors.Join(unsent, p.store.NoteAttempt(ctx, delivery.ID, status, cause))
	case record.Failing:
		p.log.Error("a peer refused a report, or it is held; `carepacs cases` gives the cause, and `carepacs resend` tries again",
			"peer", peer.Name, "case", document.CaseID)
	}
	return p.store.NoteAttempt(ctx, delivery.ID, status, cause)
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
