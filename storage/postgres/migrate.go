package postgres

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"

	"carepacs/migrations"
)

// latestSchema asks for every migration.
const latestSchema = 0

// migrate applies River's migrations, and ours up to a version, one node at a time.
func (s *Store) migrate(ctx context.Context, schema int64) error {
	// The lock is held on a separate connection, and is released when that closes.
	lockConn, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return err // pgx says that it failed to connect, and to what
	}
	defer lockConn.Close(context.WithoutCancel(ctx))
	var encoding string
	if err := lockConn.QueryRow(ctx, `
		SELECT current_setting('server_encoding') FROM pg_advisory_lock(hashtextextended('migrations', 0))`).Scan(&encoding); err != nil {
		return fmt.Errorf("taking the lock for migrations: %w", err)
	}
	if encoding != "UTF8" {
		return fmt.Errorf("its encoding is %s, which cannot hold every name: create it with ENCODING 'UTF8'", encoding)
	}

	db := stdlib.OpenDBFromPool(s.pool)
	defer db.Close()
	provider, err := goose.NewProvider(goose.DialectPostgres, db, migrations.Files, goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return fmt.Errorf("loading the migrations: %w", err)
	}
	stored, known, err := provider.GetVersions(ctx)
	if err != nil {
		return fmt.Errorf("reading the schema's version: %w", err)
	}
	if schema = cmp.Or(schema, known); max(stored, schema) > known {
		return fmt.Errorf("its schema is version %d, and this carepacs knows only up to %d: upgrade carepacs", max(stored, schema), known)
	} else if stored > schema {
		return fmt.Errorf("it is already at schema version %d, past the backup's %d: restore into a new one", stored, schema)
	}

	riverMigrator, err := rivermigrate.New(riverpgxv5.New(s.pool), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	if err == nil {
		_, err = riverMigrator.Migrate(ctx, rivermigrate.DirectionUp, nil)
	}
	if err != nil {
		return fmt.Errorf("upgrading the job queue's schema: %w", err)
	}
	if _, err := provider.UpTo(ctx, schema); err != nil {
		return fmt.Errorf("upgrading the schema: %w", err)
	}
	return nil
}
