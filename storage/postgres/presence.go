package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/access"
)

// stillPresent holds for a row of presence AS p whose page has not missed three renewals.
const stillPresent = `p.seen_at > now() - interval '20 seconds'`

// Enter notes that a user has a case open.
func (s *Store) Enter(ctx context.Context, caseID int64, u access.User) error {
	return s.step("recording that a case is open").exec(ctx, `
		WITH swept AS (DELETE FROM presence WHERE ctid IN (
			SELECT ctid FROM presence WHERE seen_at < now() - interval '1 hour' AND (case_id, name) <> ($1, $2) FOR UPDATE SKIP LOCKED))
		INSERT INTO presence (case_id, name, full_name, seen_at) VALUES ($1, $2, $3, now())
		ON CONFLICT (case_id, name) DO UPDATE SET seen_at = now()`, caseID, label(u.Name), label(u.FullName))
}

// Leave notes that a user has closed a case.
func (s *Store) Leave(ctx context.Context, caseID int64, user string) error {
	return s.step("recording that a case is closed").exec(ctx, `DELETE FROM presence WHERE case_id = $1 AND name = $2`, caseID, label(user))
}

// OthersIn returns the full names of the other users who have a case open.
func (s *Store) OthersIn(ctx context.Context, caseID int64, user string) ([]string, error) {
	return all(ctx, s.step("listing who has a case open"), pgx.RowTo[string], `
		SELECT full_name FROM presence p WHERE case_id = $1 AND name <> $2 AND `+stillPresent+` ORDER BY 1`, caseID, label(user))
}
