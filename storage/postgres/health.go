package postgres

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"carepacs/core/record"
)

// CheckWritable checks that the database answers and would take a write. It changes no data.
func (s *Store) CheckWritable(ctx context.Context) error {
	err := s.step("the database takes no writes").exec(ctx, `DELETE FROM objects WHERE false`)
	// A session stays read-only after the database takes writes again, and stays
	// on a standby after a failover. So the next attempt needs new connections.
	if IsReadOnly(err) {
		s.pool.Reset()
	}
	return err
}

// IsReadOnly reports whether an error is a standby's, or a read-only session's, refusal to write.
func IsReadOnly(err error) bool {
	const readOnlyTransaction = "25006"
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && refusal.Code == readOnlyTransaction
}

var errSharedSessions = errors.New("a connection pooler shares its sessions between clients, as PgBouncer does in transaction mode, " +
	"and carepacs needs its own for locks and notifications: set pool_mode = session, or connect to Postgres itself")

// checkPooler refuses a pooler in transaction mode. It must run before any lock
// is taken, which would stay behind in a session that the pooler keeps.
func (s *Store) checkPooler(ctx context.Context) error {
	first, err := s.pool.Acquire(ctx)
	if err != nil {
		return err
	}
	defer first.Release()
	before, err := backendOf(ctx, first.Conn())
	if err != nil || before == first.Conn().PgConn().PID() { // only a pooler reports another process ID at login
		return err
	}
	// While a second client holds a session, the first must still have its own.
	second, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer second.Close(context.WithoutCancel(ctx))
	return pgx.BeginFunc(ctx, second, func(pgx.Tx) error {
		other, err := backendOf(ctx, second)
		if err != nil {
			return err
		} else if other == before {
			return errSharedSessions
		}
		after, err := backendOf(ctx, first.Conn())
		if err == nil && after != before {
			return errSharedSessions
		}
		return err
	})
}

func backendOf(ctx context.Context, conn *pgx.Conn) (pid uint32, err error) {
	err = conn.QueryRow(ctx, `SELECT pg_backend_pid()`, pgx.QueryExecModeExec).Scan(&pid)
	return pid, err
}

// Fingerprint identifies a carepacs database, whatever its address. A restored
// backup has its source's fingerprint. It is empty for a database that
// carepacs has not set up, and nothing is written there.
func Fingerprint(ctx context.Context, config *pgxpool.Config) (string, error) {
	conn, err := pgx.ConnectConfig(ctx, config.ConnConfig)
	if err != nil {
		return "", fmt.Errorf("database: %w", err)
	}
	defer conn.Close(context.WithoutCancel(ctx))
	const undefinedTable = "42P01"
	var secret string
	err = conn.QueryRow(ctx, `SELECT secret FROM seal_key`, pgx.QueryExecModeExec).Scan(&secret)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == undefinedTable {
		return "", nil
	} else if err != nil {
		return "", fmt.Errorf("database: %w", err)
	}
	return record.Hash([]byte("fingerprint " + secret)), nil
}

// NewestBlobs returns the hashes of up to ten of the files that came last and are still kept.
func (s *Store) NewestBlobs(ctx context.Context) ([]string, error) {
	return all(ctx, s.step("listing the newest blobs"), pgx.RowTo[string], `SELECT hash FROM objects WHERE NOT expired ORDER BY id DESC LIMIT 10`)
}
