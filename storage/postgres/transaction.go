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

// lock takes a lock by name until the transaction ends.
func (s *Store) lock(ctx context.Context, name string) error {
	return s.exec(ctx, `SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`, text(name))
}
