// Package postgres keeps the service's records in Postgres. Each file holds the
// SQL for one kind of record or one page's queries.
package postgres

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
)

// Store is the database.
type Store struct {
	pool *pgxpool.Pool
	// jobs only adds and lists jobs. Package queue runs them.
	jobs *river.Client[pgx.Tx]
}

// Open connects, and brings the schema up to date.
func Open(ctx context.Context, config *pgxpool.Config) (*Store, error) {
	return open(ctx, config, latestSchema)
}

func open(ctx context.Context, config *pgxpool.Config, schema int64) (*Store, error) {
	config = config.Copy()
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = 30 * time.Second
	}
	config.AfterConnect = prepareSession
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("database: %w", err)
	}
	s := &Store{pool: pool}
	if s.jobs, err = river.NewClient(riverpgxv5.New(pool), &river.Config{
		Logger: slog.New(slog.DiscardHandler), MaxAttempts: maxAttempts, FetchCooldown: FetchCooldown,
	}); err == nil {
		err = s.checkPooler(ctx)
	}
	if err == nil {
		err = s.migrate(ctx, schema)
	}
	if err != nil {
		pool.Close()
		return nil, fmt.Errorf("database: %w", err)
	}
	return s, nil
}

// prepareSession overrides server settings that would be unsafe. A sender is told Success
// after a commit, so the commit must reach the disk. A node that freezes in a transaction
// must not keep the audit chain locked for ever.
func prepareSession(ctx context.Context, conn *pgx.Conn) error {
	_, err := conn.Exec(ctx, `
		SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
		SET default_transaction_isolation = 'read committed';
		SET extra_float_digits = 3;
		SET idle_in_transaction_session_timeout = '60s'`)
	return err
}

// Close ends every connection.
func (s *Store) Close() { s.pool.Close() }

// Ping checks that the database answers.
func (s *Store) Ping(ctx context.Context) error {
	return s.step("reaching the database").wrap(s.pool.Ping(ctx))
}

// Pool returns the connections, for the job queue.
func (s *Store) Pool() *pgxpool.Pool { return s.pool }
