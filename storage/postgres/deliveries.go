package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

const deliveryColumns = `id, document_id, peer, status, attempts, cause, updated_at, status = 'delivered' OR may_hold OR in_flight`

// AddDelivery stores a pending delivery and returns its ID.
func (s *Store) AddDelivery(ctx context.Context, documentID int64, peer string) (int64, error) {
	return one(ctx, s.step("adding a delivery"), pgx.RowTo[int64], `
		INSERT INTO deliveries (document_id, peer, updated_at) VALUES ($1, $2, now()) RETURNING id`, documentID, peer)
}

// Delivery returns a delivery.
func (s *Store) Delivery(ctx context.Context, id int64) (record.Delivery, error) {
	return one(ctx, s.step("reading a delivery"), pgx.RowToStructByPos[record.Delivery], `SELECT `+deliveryColumns+` FROM deliveries WHERE id = $1`, id)
}

// Deliveries returns the deliveries of a case's documents, oldest first.
func (s *Store) Deliveries(ctx context.Context, caseID int64) ([]record.Delivery, error) {
	return all(ctx, s.step("listing a case's deliveries"), pgx.RowToStructByPos[record.Delivery], `
		SELECT `+deliveryColumns+` FROM deliveries
		WHERE document_id IN (SELECT id FROM documents WHERE case_id = $1) ORDER BY id`, caseID)
}

// DeliveriesOf returns the deliveries of some documents, oldest first.
func (s *Store) DeliveriesOf(ctx context.Context, documentIDs []int64) ([]record.Delivery, error) {
	return all(ctx, s.step("listing the documents' deliveries"), pgx.RowToStructByPos[record.Delivery], `
		SELECT `+deliveryColumns+` FROM deliveries WHERE document_id = ANY ($1) ORDER BY id`, documentIDs)
}

// BeginAttempt marks a pending delivery as under way. It reports false if the delivery
// is no longer pending, or if the peer still waits for an earlier document of the same
// case or series.
func (s *Store) BeginAttempt(ctx context.Context, deliveryID int64) (begun bool, err error) {
	rows, err := s.step("starting a delivery").count(ctx, `
		UPDATE deliveries v SET in_flight = true FROM documents d
		WHERE v.id = $1 AND v.status = 'pending' AND d.id = v.document_id AND NOT EXISTS (
			SELECT FROM deliveries earlier
			WHERE earlier.document_id = ANY (ARRAY(SELECT id FROM documents WHERE case_id = d.case_id OR series_uid = d.series_uid))
				AND earlier.peer = v.peer AND earlier.id < v.id AND (earlier.status = 'pending' OR earlier.in_flight))`, deliveryID)
	return rows > 0, err
}

// AbandonAttempt ends an attempt whose node died. The peer may have received the document.
func (s *Store) AbandonAttempt(ctx context.Context, deliveryID int64) error {
	return s.step("abandoning a delivery attempt").exec(ctx, `UPDATE deliveries SET in_flight = false, may_hold = true WHERE id = $1 AND in_flight`, deliveryID)
}

// The audit chain records how each delivery ended. Attempts that will be repeated are left out.
const (
	actionDelivered   record.Action = "delivered"
	actionUndelivered record.Action = "undelivered"
)

// NoteAttempt records how an attempt ended, unless the document is already delivered.
// An attempt that ends as pending may have reached the peer all the same. A delivery that
// was cancelled meanwhile stays so, unless the attempt succeeded.
func (s *Store) NoteAttempt(ctx context.Context, deliveryID int64, status record.Status, cause string) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		entry := record.Entry{Actor: record.System, Action: actionDelivered}
		// Every writer locks the case before the delivery and the chain, which prevents deadlocks.
		if err := s.step("recording a delivery attempt").row(ctx, `
			SELECT d.case_id, format('%s document %s to %s', d.kind, d.id, v.peer) FROM deliveries v JOIN documents d ON d.id = v.document_id
			WHERE v.id = $1`, deliveryID).Scan(&entry.CaseID, &entry.Detail); err != nil {
			return err
		}
		if _, err := s.LockCase(ctx, entry.CaseID); err != nil {
			return err
		}
		rows, err := s.step("recording a delivery attempt").count(ctx, `
			UPDATE deliveries SET attempts = attempts + 1, updated_at = now(), in_flight = false, may_hold = may_hold OR in_flight AND $2 = 'pending',
				status = CASE WHEN status = 'cancelled' AND $2 <> 'delivered' THEN status ELSE $2 END,
				cause = CASE WHEN status = 'cancelled' AND $2 <> 'delivered' THEN cause ELSE $3 END
			WHERE id = $1 AND status <> 'delivered'`, deliveryID, status, text(cause))
		if err != nil || rows == 0 || status == record.Pending {
			return err
		}
		// The peer's error text may name the patient, so it stays out of the chain.
		if status == record.Failing {
			entry.Action, entry.Detail = actionUndelivered, entry.Detail+": refused or held"
		} else if status != record.Delivered {
			entry.Action, entry.Detail = actionUndelivered, entry.Detail+": "+string(status)
		}
		return s.Audit(ctx, entry)
	})
}

// NoteUnreached records an attempt in which nothing was sent, so that the peer is not taken to hold the document.
func (s *Store) NoteUnreached(ctx context.Context, deliveryID int64, cause string) error {
	return s.step("recording an unreachable peer").exec(ctx, `
		UPDATE deliveries SET attempts = attempts + 1, updated_at = now(), in_flight = false, cause = CASE status WHEN 'pending' THEN $2 ELSE cause END
		WHERE id = $1 AND status <> 'delivered'`, deliveryID, text(cause))
}

const cancelObsolete = `UPDATE deliveries SET status = 'cancelled', cause = 'it became obsolete before it was delivered', updated_at = now()
	WHERE status IN ('pending', 'failing') AND document_id `

// CancelDeliveries implements [lifecycle.Store].
func (s *Store) CancelDeliveries(ctx context.Context, caseID int64) error {
	return s.step("cancelling a case's deliveries").exec(ctx, cancelObsolete+`IN (SELECT id FROM documents WHERE case_id = $1 AND kind <> 'retraction' AND withdraws IS NULL)`, caseID)
}

// CancelDocuments cancels the pending and failing deliveries of some documents.
func (s *Store) CancelDocuments(ctx context.Context, documentIDs []int64) error {
	return s.step("cancelling the documents' deliveries").exec(ctx, cancelObsolete+`= ANY ($1)`, documentIDs)
}

// GiveUpDeliveries implements [pipeline.FullStore]. It also removes their jobs, since no node works
// the queue of a peer that has gone. The job of an attempt under way stays, to record its end.
func (s *Store) GiveUpDeliveries(ctx context.Context, caseID int64, peer string) (cancelled int, err error) {
	var idle []int64
	err = s.step("cancelling the deliveries to a peer").row(ctx, `
		WITH given_up AS (
			UPDATE deliveries v SET status = 'cancelled', cause = 'an administrator cancelled it', updated_at = now() FROM documents d
			WHERE d.id = v.document_id AND d.case_id = $1 AND v.peer = $2 AND v.status IN ('pending', 'failing') RETURNING v.id, v.in_flight)
		SELECT count(*), array_agg(id) FILTER (WHERE NOT in_flight) FROM given_up`, caseID, text(peer)).Scan(&cancelled, &idle)
	if err != nil {
		return 0, err
	}
	return cancelled, s.step("cancelling the deliveries to a peer").exec(ctx, dropJobsByID, QueueOf(record.Job{Kind: record.DeliverJob, Peer: peer}), idle)
}

// CasesWaitingFor returns the cases that have a pending or failing delivery to a peer.
func (s *Store) CasesWaitingFor(ctx context.Context, peer string) ([]int64, error) {
	return all(ctx, s.step("listing the cases that wait for a peer"), pgx.RowTo[int64], `SELECT DISTINCT d.case_id FROM `+openDeliveries+` AND v.peer = $1 ORDER BY 1`, text(peer))
}

// ReopenDeliveries makes a case's failing deliveries pending, and returns them.
func (s *Store) ReopenDeliveries(ctx context.Context, caseID int64) ([]record.Delivery, error) {
	return all(ctx, s.step("reopening a case's deliveries"), pgx.RowToStructByPos[record.Delivery], `
		UPDATE deliveries SET status = 'pending', updated_at = now()
		WHERE status = 'failing' AND document_id IN (SELECT id FROM documents WHERE case_id = $1)
		RETURNING `+deliveryColumns, caseID)
}

// refusedCases selects the cases that have a failing delivery.
const refusedCases = `SELECT d.case_id FROM deliveries v JOIN documents d ON d.id = v.document_id
	WHERE v.status = 'failing' AND d.content IS NOT NULL`

// CasesToResend returns the cases that have a failing delivery.
func (s *Store) CasesToResend(ctx context.Context) ([]int64, error) {
	return all(ctx, s.step("listing the cases to resend"), pgx.RowTo[int64], `SELECT DISTINCT case_id FROM (`+refusedCases+`) refused ORDER BY 1`)
}
