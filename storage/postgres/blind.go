package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
	"carepacs/core/review"
)

// Unblinded reports whether a user has asked for a spot check's result.
func (s *Store) Unblinded(ctx context.Context, caseID int64, user string) (bool, error) {
	return one(ctx, s.step("checking who has seen a result"), pgx.RowTo[bool], `SELECT EXISTS (SELECT FROM audit_entries WHERE case_id = $1 AND actor = $2 AND action = $3)`,
		caseID, label(user), review.ActionUnblind)
}

// MayHaveSeen reports whether a user may have been shown the model's figures for a case's scan. It is true if:
//
//   - since the case's first result, the user made an audit query, or saw the case or the worklist unblinded;
//   - someone who saw the case unblinded has passed it on; or
//   - the model has another result for the study, since that result is not hidden.
func (s *Store) MayHaveSeen(ctx context.Context, c record.Case, user string) (bool, error) {
	return one(ctx, s.step("checking who may have seen a result"), pgx.RowTo[bool], `
		WITH measured AS (SELECT coalesce(min(sequence), 0) AS at FROM (SELECT sequence FROM audit_entries WHERE case_id = $1 AND action = 'result' OFFSET 0) own)
		SELECT EXISTS (
			SELECT FROM audit_entries WHERE actor = $2 AND sequence > (SELECT at FROM measured)
				AND (action IN ('query', 'export') OR action = 'view-worklist' AND subject = '')
		) OR EXISTS (
			SELECT FROM audit_entries WHERE case_id = $1 AND sequence > (SELECT at FROM measured) AND (action = $5 OR action = 'view' AND subject = '')
				AND (actor = $2 OR actor IN (SELECT sender FROM handovers WHERE case_id = $1))
		) OR EXISTS (
			SELECT FROM (SELECT * FROM cases WHERE study_uid = nullif($3, '') OFFSET 0) other WHERE model = $4 AND id <> $1 AND result_id IS NOT NULL)`,
		c.ID, label(user), c.Identity.StudyUID, c.Model, review.ActionUnblind)
}
