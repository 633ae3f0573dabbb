// Package postgres keeps the service's records in Postgres. Each file holds the
// SQL for one kind of record or one page's queries.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"

	"carepacs/core/record"
)

// Store is the database.
type Store struct {
	pool *pgxpool.Pool
	// jobs only inserts; package queue works them.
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
		err = s.migrate(ctx, schema)
	}
	if err != nil {
		pool.Close()
		return nil, fmt.Errorf("database: %w", err)
	}
	return s, nil
}

// prepareSession overrides server settings that would break a promise. Success
// is answered on the strength of a commit, so that must reach the disk; and a
// node that freezes in a transaction must not hold the audit chain for ever.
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
func (s *Store) Ping(ctx context.Context) error { return s.pool.Ping(ctx) }

// Pool returns the connections, for the job queue.
func (s *Store) Pool() *pgxpool.Pool { return s.pool }

type txKey struct{}

// Atomically implements [record.Transactor].
func (s *Store) Atomically(ctx context.Context, work func(ctx context.Context) error) error {
	if ctx.Value(txKey{}) != nil {
		return work(ctx)
	}
	return pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		return work(context.WithValue(ctx, txKey{}, tx))
	})
}

// AtOneMoment implements [audit.Evidence].
func (s *Store) AtOneMoment(ctx context.Context, work func(ctx context.Context) error) error {
	return pgx.BeginTxFunc(ctx, s.pool, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		return work(context.WithValue(ctx, txKey{}, tx))
	})
}

// txOf returns the transaction that the context must have.
func txOf(ctx context.Context) pgx.Tx { return ctx.Value(txKey{}).(pgx.Tx) }

type querier interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
}

// db returns the context's transaction, or else the pool.
func (s *Store) db(ctx context.Context) querier {
	if tx, ok := ctx.Value(txKey{}).(pgx.Tx); ok {
		return tx
	}
	return s.pool
}

func (s *Store) exec(ctx context.Context, sql string, args ...any) error {
	_, err := s.db(ctx).Exec(ctx, sql, args...)
	return err
}

// all returns a query's rows.
func all[T any](ctx context.Context, s *Store, scan pgx.RowToFunc[T], sql string, args ...any) ([]T, error) {
	rows, err := s.db(ctx).Query(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, scan)
}

// one returns a query's first row, or [record.ErrNotFound].
func one[T any](ctx context.Context, s *Store, scan pgx.RowToFunc[T], sql string, args ...any) (T, error) {
	var value T
	rows, err := s.db(ctx).Query(ctx, sql, args...)
	if err == nil {
		value, err = pgx.CollectOneRow(rows, scan)
	}
	if errors.Is(err, pgx.ErrNoRows) {
		err = record.ErrNotFound
	}
	return value, err
}

// lock takes a lock by name until the transaction ends.
func (s *Store) lock(ctx context.Context, name string) error {
	return s.exec(ctx, `SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`, text(name))
}

// text makes a string fit for a text column, which takes neither NUL nor broken UTF-8.
func text(s string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(s, "\uFFFD"), "\x00", "")
}

// orNull stores the ID 0 as NULL.
func orNull(id int64) *int64 {
	if id == 0 {
		return nil
	}
	return &id
}

// label is text for a column that may be indexed, since an index entry has a
// largest size. The limit is well over any that DICOM allows an identifier.
func label(s string) string { return text(s[:min(len(s), 1024)]) }
