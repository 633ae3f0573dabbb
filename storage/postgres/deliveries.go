package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

const deliveryColumns = `id, document_id, peer, status, attempts, cause, updated_at`

// AddDelivery stores a pending delivery and returns its ID.
func (s *Store) AddDelivery(ctx context.Context, documentID int64, peer string) (int64, error) {
	return one(ctx, s, pgx.RowTo[int64], `
		INSERT INTO deliveries (document_id, peer, updated_at) VALUES ($1, $2, now()) RETURNING id`, documentID, peer)
}

// Delivery returns a delivery.
func (s *Store) Delivery(ctx context.Context, id int64) (record.Delivery, error) {
	return one(ctx, s, pgx.RowToStructByPos[record.Delivery], `SELECT `+deliveryColumns+` FROM deliveries WHERE id = $1`, id)
}

// Deliveries returns those of a case's documents, oldest first.
func (s *Store) Deliveries(ctx context.Context, caseID int64) ([]record.Delivery, error) {
	return all(ctx, s, pgx.RowToStructByPos[record.Delivery], `
		SELECT `+deliveryColumns+` FROM deliveries
		WHERE document_id IN (SELECT id FROM documents WHERE case_id = $1) ORDER BY id`, caseID)
}

// NoteAttempt records how an attempt ended, unless the document is already delivered.
func (s *Store) NoteAttempt(ctx context.Context, deliveryID int64, status record.Status, cause string) error {
	return s.exec(ctx, `
		UPDATE deliveries SET status = $2, cause = $3, attempts = attempts + 1, updated_at = now()
		WHERE id = $1 AND status <> 'delivered'`, deliveryID, status, text(cause))
}

// ReopenDeliveries makes a case's failing deliveries pending, and returns them.
func (s *Store) ReopenDeliveries(ctx context.Context, caseID int64) ([]record.Delivery, error) {
	return all(ctx, s, pgx.RowToStructByPos[record.Delivery], `
		UPDATE deliveries SET status = 'pending', updated_at = now()
		WHERE status = 'failing' AND document_id IN (SELECT id FROM documents WHERE case_id = $1)
		RETURNING `+deliveryColumns, caseID)
}

// refusedCases selects the cases that have a failing delivery.
const refusedCases = `SELECT d.case_id FROM deliveries v JOIN documents d ON d.id = v.document_id
	WHERE v.status = 'failing' AND d.content IS NOT NULL`

// CasesToResend returns the cases that have a failing delivery.
func (s *Store) CasesToResend(ctx context.Context) ([]int64, error) {
	return all(ctx, s, pgx.RowTo[int64], `SELECT DISTINCT case_id FROM (`+refusedCases+`) refused ORDER BY 1`)
}
