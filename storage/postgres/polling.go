package postgres

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"carepacs/core/pull"
	"carepacs/core/record"
)

// WithPullLock implements [pull.Ledger]. The lock lives on a connection of its
// own, so it ends with the node that holds it and takes nothing from the pool.
func (s *Store) WithPullLock(ctx context.Context, peer string, sweep func() error) error {
	conn, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(context.WithoutCancel(ctx)) }() // it wrote nothing
	// Without keep-alives, a node that lost power would hold it for two hours.
	if _, err := conn.Exec(ctx, `SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3`); err != nil {
		return err
	}
	var ours bool
	if err := conn.QueryRow(ctx, `SELECT pg_try_advisory_lock(hashtextextended($1, 0))`, "pull "+text(peer)).Scan(&ours); err != nil || !ours {
		return err
	}
	err = sweep()
	// Closing frees it too, but only once the server has noticed.
	_, _ = conn.Exec(ctx, `SELECT pg_advisory_unlock_all()`)
	return err
}

// PullCursor implements [pull.Ledger].
func (s *Store) PullCursor(ctx context.Context, peer string) (pull.Cursor, error) {
	cursor, err := one(ctx, s, pgx.RowToStructByPos[pull.Cursor],
		`SELECT started_at, surveyed, swept_at, full_sweep_at FROM pull_cursors WHERE peer = $1`, peer)
	if errors.Is(err, record.ErrNotFound) {
		return pull.Cursor{}, nil
	}
	return cursor, err
}

// SavePullCursor implements [pull.Ledger].
func (s *Store) SavePullCursor(ctx context.Context, peer string, c pull.Cursor) error {
	return s.exec(ctx, `
		INSERT INTO pull_cursors VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (peer) DO UPDATE SET surveyed = $3, swept_at = $4, full_sweep_at = $5`,
		peer, c.StartedAt, c.Surveyed, c.SweptAt, c.FullSweepAt)
}

// PullVisits implements [pull.Ledger].
func (s *Store) PullVisits(ctx context.Context, peer string, studyKeys []string) (map[string]pull.Visit, error) {
	rows, err := s.db(ctx).Query(ctx,
		`SELECT study_key, instances, settled, visited_at FROM pull_visits WHERE peer = $1 AND study_key = ANY ($2)`, peer, studyKeys)
	if err != nil {
		return nil, err
	}
	visits := map[string]pull.Visit{}
	var key string
	var v pull.Visit
	_, err = pgx.ForEachRow(rows, []any{&key, &v.Instances, &v.Settled, &v.At}, func() error {
		visits[key], v.Settled = v, nil
		return nil
	})
	return visits, err
}

// SavePullVisit implements [pull.Ledger].
func (s *Store) SavePullVisit(ctx context.Context, peer, studyKey string, v pull.Visit) error {
	return s.exec(ctx, `
		INSERT INTO pull_visits VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (peer, study_key) DO UPDATE SET instances = $3, settled = $4, visited_at = $5`,
		peer, studyKey, v.Instances, append([]string{}, v.Settled...), v.At)
}
