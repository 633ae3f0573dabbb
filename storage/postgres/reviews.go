package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/access"
	"carepacs/core/record"
	"carepacs/core/review"
)

// ReviewsOf returns the reviews of all of a case's results, oldest first.
func (s *Store) ReviewsOf(ctx context.Context, caseID int64) ([]record.Review, error) {
	return all(ctx, s, scanContent[record.Review], `SELECT content FROM reviews WHERE case_id = $1 ORDER BY id`, caseID)
}

// Corrections returns the other cases of a case's patient and study that are one
// DICOM object each, newest first. One that shares the case's own object is none.
func (s *Store) Corrections(ctx context.Context, c record.Case) ([]review.Correction, error) {
	return all(ctx, s, pgx.RowToStructByPos[review.Correction], `
		SELECT * FROM (
			SELECT DISTINCT ON (o.hash) c.id, c.model, coalesce(o.origin->>'sender', ''), c.received_at
			FROM cases c JOIN parts p ON p.case_id = c.id JOIN objects o ON o.id = p.object_id
			WHERE c.study_uid = $2 AND c.patient_id = $3 AND c.source_uid <> '' AND c.state <> 'queued' AND NOT c.erased AND NOT o.expired
				AND (SELECT count(*) FROM parts WHERE case_id = c.id) = 1
				AND NOT EXISTS (SELECT FROM parts own JOIN objects same ON same.id = own.object_id
					WHERE own.case_id = $1 AND (same.hash = o.hash OR own.content_key = p.content_key))
			ORDER BY o.hash, c.state = 'closed', c.id) found
		ORDER BY received_at DESC LIMIT 20`, c.ID, c.Identity.StudyUID, c.Identity.PatientID)
}

// stillPresent holds for a row of presence AS p whose page has not missed three renewals.
const stillPresent = `p.seen_at > now() - interval '20 seconds'`

// Enter notes that a user has a case open.
func (s *Store) Enter(ctx context.Context, caseID int64, u access.User) error {
	return s.exec(ctx, `
		WITH swept AS (DELETE FROM presence WHERE ctid IN (
			SELECT ctid FROM presence WHERE seen_at < now() - interval '1 hour' AND (case_id, name) <> ($1, $2) FOR UPDATE SKIP LOCKED))
		INSERT INTO presence (case_id, name, full_name, seen_at) VALUES ($1, $2, $3, now())
		ON CONFLICT (case_id, name) DO UPDATE SET seen_at = now()`, caseID, label(u.Name), label(u.FullName))
}

// Leave notes that a user has closed a case.
func (s *Store) Leave(ctx context.Context, caseID int64, user string) error {
	return s.exec(ctx, `DELETE FROM presence WHERE case_id = $1 AND name = $2`, caseID, label(user))
}

// OthersIn returns the full names of those, but for the user, who have a case open.
func (s *Store) OthersIn(ctx context.Context, caseID int64, user string) ([]string, error) {
	return all(ctx, s, pgx.RowTo[string], `
		SELECT full_name FROM presence p WHERE case_id = $1 AND name <> $2 AND `+stillPresent+` ORDER BY 1`, caseID, label(user))
}
