package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/quality"
)

// Load counts the waiting work. It leaves out jobs that are scheduled for later.
func (s *Store) Load(ctx context.Context) (load quality.Load, err error) {
	const count = `count(*), greatest(0, extract(epoch FROM now() - min(since)))::float8`
	for backlog, sql := range map[*[]quality.Backlog]string{
		&load.Jobs: `SELECT kind, '', ` + count + ` FROM (` + waitingJobs + `) j GROUP BY 1`,
		&load.Undelivered: `SELECT peer, status, ` + count + ` FROM (SELECT v.peer, v.status, d.created_at AS since
			FROM deliveries v JOIN documents d ON d.id = v.document_id WHERE v.status IN ('pending', 'failing') AND d.content IS NOT NULL) u GROUP BY 1, 2`,
		&load.Cases: `SELECT model, waits_for, ` + count + ` FROM (
			SELECT model, 'review' AS waits_for, received_at AS since FROM cases WHERE awaiting_review AND NOT erased
			UNION ALL SELECT model, 'spot-check', received_at FROM cases WHERE awaiting_spot_check AND NOT erased
			UNION ALL SELECT model, state, received_at FROM cases WHERE state IN ('failed', 'unmatched') AND NOT erased) w GROUP BY 1, 2`,
	} {
		if *backlog, err = all(ctx, s.step("counting the waiting work"), pgx.RowToStructByPos[quality.Backlog], sql); err != nil {
			return load, err
		}
	}
	return load, nil
}
