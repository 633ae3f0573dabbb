package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/lifecycle"
	"carepacs/core/record"
)

const casesWithRecords = `SELECT ` + caseColumns + `, c.evidence, r.content, ` + isRetracted + `,
		(SELECT json_agg(v.content ORDER BY v.id) FROM reviews v WHERE v.case_id = c.id)
	FROM cases c LEFT JOIN results r ON r.id = c.result_id WHERE `

func scanCaseWithRecords(row pgx.CollectableRow) (c lifecycle.Case, err error) {
	err = row.Scan(append(caseFields(&c.Case), &c.Evidence, &c.Result, &c.Retracted, &c.Reviews)...)
	return c, err
}

// CaseWithRecords implements [lifecycle.Store].
func (s *Store) CaseWithRecords(ctx context.Context, id int64) (lifecycle.Case, error) {
	return one(ctx, s.step("reading a case with its records"), scanCaseWithRecords, casesWithRecords+`c.id = $1`, id)
}

// Relatives implements [lifecycle.Store]. The caller's lock on the study protects these cases too.
func (s *Store) Relatives(ctx context.Context, c record.Case, studyUIDs ...string) ([]lifecycle.Case, error) {
	return all(ctx, s.step("reading a study's other cases"), scanCaseWithRecords, casesWithRecords+`
		c.id = ANY (ARRAY(SELECT id FROM cases WHERE study_uid = ANY ($1))) AND c.model = $2 AND c.id <> $3
			AND c.result_id IS NOT NULL AND c.identified AND NOT c.erased
			AND (c.state <> 'superseded' OR c.withdrawal_due OR EXISTS (SELECT FROM reviews WHERE case_id = c.id))
		ORDER BY c.id`, studyUIDs, c.Model, c.ID)
}

// TakeInherited implements [lifecycle.Store].
func (s *Store) TakeInherited(ctx context.Context) (caseID int64, e lifecycle.Inherited, err error) {
	// Checking before the DELETE lets commands that only read work on a read-only copy.
	if _, err := one(ctx, s.step("taking a case to check after the upgrade"), pgx.RowTo[int64], `SELECT case_id FROM inherited_cases LIMIT 1`); err != nil {
		return 0, e, err
	}
	caseID, err = one(ctx, s.step("taking a case to check after the upgrade"), func(row pgx.CollectableRow) (id int64, err error) {
		err = row.Scan(&id, &e.Revived, &e.Moved, &e.Conflicted)
		return id, err
	}, `DELETE FROM inherited_cases WHERE case_id = (SELECT case_id FROM inherited_cases ORDER BY 1 LIMIT 1 FOR UPDATE)
		RETURNING case_id, revived, moved, conflicted`)
	return caseID, e, err
}
