package postgres

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype/zeronull"

	"carepacs/core/pull"
	"carepacs/core/record"
)

// WithPullLock implements [pull.Ledger]. The lock lives on a connection of its
// own, so it ends with the node that holds it and takes nothing from the pool.
func (s *Store) WithPullLock(ctx context.Context, peer string, sweep func() error) error {
	locking := s.step("taking the polling lock")
	conn, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return locking.wrap(err)
	}
	defer func() { _ = conn.Close(context.WithoutCancel(ctx)) }() // it wrote nothing
	// Without keep-alives, a node that lost power would hold the lock for two hours.
	if _, err := conn.Exec(ctx, `SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3`); err != nil {
		return locking.wrap(err)
	}
	var ours bool
	if err := conn.QueryRow(ctx, `SELECT pg_try_advisory_lock(hashtextextended($1, 0))`, "pull "+text(peer)).Scan(&ours); err != nil || !ours {
		return locking.wrap(err)
	}
	err = sweep()
	// Closing the connection frees the lock too, but only once the server has noticed.
	_, _ = conn.Exec(ctx, `SELECT pg_advisory_unlock_all()`)
	return err
}

// PullCursor implements [pull.Ledger].
func (s *Store) PullCursor(ctx context.Context, peer string) (pull.Cursor, error) {
	cursor, err := one(ctx, s.step("reading the polling cursor"), pgx.RowToStructByPos[pull.Cursor],
		`SELECT started_at, surveyed, swept_at, full_sweep_at FROM pull_cursors WHERE peer = $1`, peer)
	if errors.Is(err, record.ErrNotFound) {
		return pull.Cursor{}, nil
	}
	return cursor, err
}

// SavePullCursor implements [pull.Ledger].
func (s *Store) SavePullCursor(ctx context.Context, peer string, c pull.Cursor) error {
	return s.step("saving the polling cursor").exec(ctx, `
		INSERT INTO pull_cursors VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (peer) DO UPDATE SET surveyed = $3, swept_at = $4, full_sweep_at = $5`,
		peer, c.StartedAt, c.Surveyed, c.SweptAt, c.FullSweepAt)
}

// PullVisits implements [pull.Ledger].
func (s *Store) PullVisits(ctx context.Context, peer string, studyKeys []string) (map[string]pull.Visit, error) {
	visits := map[string]pull.Visit{}
	var key string
	var v pull.Visit
	err := s.step("reading the polled studies").each(ctx, []any{&key, &v.Instances, &v.Settled, &v.At}, func() { visits[key], v.Settled = v, nil },
		`SELECT study_key, instances, settled, visited_at FROM pull_visits WHERE peer = $1 AND study_key = ANY ($2)`, peer, studyKeys)
	return visits, err
}

// SavePullVisit implements [pull.Ledger].
func (s *Store) SavePullVisit(ctx context.Context, peer, studyKey string, v pull.Visit) error {
	return s.step("saving a polled study").exec(ctx, `
		INSERT INTO pull_visits VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (peer, study_key) DO UPDATE SET instances = $3, settled = $4, visited_at = $5`,
		peer, studyKey, v.Instances, append([]string{}, v.Settled...), v.At)
}

// NotePoll implements [pull.StatusLedger].
func (s *Store) NotePoll(ctx context.Context, peer, cause string) error {
	if cause == "" {
		return s.step("recording a poll").exec(ctx, `INSERT INTO pull_statuses (peer, completed_at) VALUES ($1, now()) ON CONFLICT (peer) DO UPDATE SET completed_at = now()`, peer)
	}
	return s.step("recording a poll").exec(ctx, `
		INSERT INTO pull_statuses (peer, failed_at, last_error) VALUES ($1, now(), $2)
		ON CONFLICT (peer) DO UPDATE SET failed_at = now(), last_error = $2`, peer, label(cause))
}

// PollStatuses returns the status of each peer that any node has polled, in the order of their names.
func (s *Store) PollStatuses(ctx context.Context) ([]pull.Status, error) {
	return all(ctx, s.step("reading the polling status"), func(row pgx.CollectableRow) (status pull.Status, err error) {
		err = row.Scan(&status.Peer, (*zeronull.Timestamptz)(&status.CompletedAt), (*zeronull.Timestamptz)(&status.FailedAt), &status.LastError)
		return status, err
	}, `SELECT peer, completed_at, failed_at, last_error FROM pull_statuses ORDER BY peer`)
}

// AwaitObject implements [pull.Arrivals]. An object that came too late for the
// last request still counts, unless that was over a day ago.
func (s *Store) AwaitObject(ctx context.Context, instanceUID string) error {
	if err := s.step("recording a requested object").exec(ctx, `DELETE FROM awaited_objects WHERE asked_at < now() - interval '1 day'`); err != nil {
		return err
	}
	return s.step("recording a requested object").exec(ctx, `INSERT INTO awaited_objects (instance_key) VALUES ($1) ON CONFLICT (instance_key) DO UPDATE SET asked_at = now()`,
		record.Hash([]byte(instanceUID)))
}

// NoteStored implements [pull.Arrivals].
func (s *Store) NoteStored(ctx context.Context, instanceUID string) error {
	return s.step("recording a requested object's arrival").exec(ctx, `UPDATE awaited_objects SET stored = true WHERE instance_key = $1`, record.Hash([]byte(instanceUID)))
}

// TakeStored implements [pull.Arrivals]. Where the row is gone, another request
// for the same object has seen it stored.
func (s *Store) TakeStored(ctx context.Context, instanceUID string) (bool, error) {
	return one(ctx, s.step("checking a requested object's arrival"), pgx.RowTo[bool], `
		WITH taken AS (DELETE FROM awaited_objects WHERE instance_key = $1 AND stored)
		SELECT NOT EXISTS (SELECT FROM awaited_objects WHERE instance_key = $1 AND NOT stored)`, record.Hash([]byte(instanceUID)))
}
