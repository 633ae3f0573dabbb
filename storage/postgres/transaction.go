package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

type txKey struct{}

// Atomically implements [record.Transactor].
func (s *Store) Atomically(ctx context.Context, work func(ctx context.Context) error) error {
	if ctx.Value(txKey{}) != nil {
		return work(ctx)
	}
	return s.transact(ctx, pgx.TxOptions{}, work)
}

// AtOneMoment implements [audit.Evidence].
func (s *Store) AtOneMoment(ctx context.Context, work func(ctx context.Context) error) error {
	return s.transact(ctx, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, work)
}

// transact runs work in a new transaction. It returns work's own error as it is, since that may be meant for a user.
func (s *Store) transact(ctx context.Context, options pgx.TxOptions, work func(ctx context.Context) error) error {
	tx, err := s.pool.BeginTx(ctx, options)
	if err != nil {
		return s.step("starting a transaction").wrap(err)
	}
	// After a commit this does nothing. If it fails, pgx closes the connection, which also rolls back.
	defer func() { _ = tx.Rollback(ctx) }()
	if err := work(context.WithValue(ctx, txKey{}, tx)); err != nil {
		return err
	}
	return s.step("committing a transaction").wrap(tx.Commit(ctx))
}

// txOf returns the context's transaction. It panics if there is none.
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

// lock takes a lock by name until the transaction ends.
func (s *Store) lock(ctx context.Context, name string) error {
	return s.step("taking a lock").exec(ctx, `SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`, text(name))
}
