package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
	"carepacs/core/review"
)

// ReviewsOf returns the reviews of all of a case's results, oldest first.
func (s *Store) ReviewsOf(ctx context.Context, caseID int64) ([]record.Review, error) {
	return all(ctx, s.step("listing a case's reviews"), pgx.RowTo[record.Review], `SELECT content FROM reviews WHERE case_id = $1 ORDER BY id`, caseID)
}

// Corrections returns the other cases of a case's patient and study that are one DICOM
// object or one superseded file each, newest first. It leaves out those that hold the case's own object.
func (s *Store) Corrections(ctx context.Context, c record.Case) ([]review.Correction, error) {
	return all(ctx, s.step("listing the possible corrections"), pgx.RowToStructByPos[review.Correction], `
		SELECT * FROM (
			SELECT DISTINCT ON (o.hash) c.id, c.model, coalesce(o.origin->>'sender', ''), c.received_at
			FROM cases c JOIN parts p ON p.case_id = c.id JOIN objects o ON o.id = p.object_id
			WHERE c.study_uid = $2 AND c.patient_id = $3 AND (c.source_uid <> '' OR c.superseded_by IS NOT NULL) AND c.merge_of IS NULL
				AND c.state <> 'queued' AND NOT c.erased AND NOT o.expired
				AND (SELECT count(*) FROM parts WHERE case_id = c.id) = 1
				AND NOT EXISTS (SELECT FROM parts own JOIN objects same ON same.id = own.object_id
					WHERE own.case_id = $1 AND (same.hash = o.hash OR own.content_key = p.content_key))
			ORDER BY o.hash, c.state = 'closed', c.id) found
		ORDER BY received_at DESC LIMIT 20`, c.ID, c.Identity.StudyUID, c.Identity.PatientID)
}
