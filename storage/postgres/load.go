package postgres

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"carepacs/core/record"
)

// A Loader hands a dump's parts to [Load].
type Loader struct {
	Contents Contents
	Open     func(Table) (io.ReadCloser, error)
	// Blobs runs once the database is known to be empty, before anything is
	// written. It returns the blobs that the dump lacks.
	Blobs func() (missing []string, err error)
}

// Load fills an empty database from a dump, wholly or not at all, at the dump's
// own schema version, and then brings it up to date.
func Load(ctx context.Context, config *pgxpool.Config, dump Loader) error {
	s, err := open(ctx, config, dump.Contents.Schema)
	if err != nil {
		return err
	}
	defer s.Close()
	if err := s.requireEmpty(ctx); err != nil {
		return err
	}
	missing, err := dump.Blobs()
	if err != nil {
		return err
	}
	if err := s.Atomically(ctx, func(ctx context.Context) error { return s.load(ctx, dump, missing) }); err != nil {
		return err
	}
	if err := s.migrate(ctx, latestSchema); err != nil {
		return err
	}
	return s.step("updating the statistics").exec(ctx, `ANALYZE`)
}

func (s *Store) requireEmpty(ctx context.Context) error {
	used, err := one(ctx, s.step("checking that the database is empty"), pgx.RowTo[bool], `
		SELECT EXISTS (SELECT FROM objects) OR EXISTS (SELECT FROM audit_entries)
			OR EXISTS (SELECT FROM nodes WHERE seen_at > now() - interval '10 seconds')`)
	if err == nil && used {
		return fmt.Errorf("%w: the database is in use or holds records; restore into a new data folder or an empty database", record.ErrState)
	}
	return err
}

func (s *Store) load(ctx context.Context, dump Loader, missing []string) error {
	var names []string
	for _, table := range dump.Contents.Tables {
		names = append(names, pgx.Identifier{table.Name}.Sanitize())
	}
	triggers := func(verb string) string {
		return "ALTER TABLE " + strings.Join(names, " "+verb+" TRIGGER USER; ALTER TABLE ") + " " + verb + " TRIGGER USER;"
	}
	if err := s.step("restoring the tables").exec(ctx, "LOCK objects, audit_entries"); err != nil {
		return err
	}
	if err := s.requireEmpty(ctx); err != nil {
		return err
	}
	// The dump already holds what triggers and migrations would write.
	if err := s.step("restoring the tables").exec(ctx, triggers("DISABLE")+"TRUNCATE "+strings.Join(names, ", ")); err != nil {
		return err
	}
	for _, table := range dump.Contents.Tables {
		if err := s.loadTable(ctx, table, dump.Open); err != nil {
			return fmt.Errorf("table %s: %w", table.Name, err)
		}
	}
	for _, pending := range dump.Contents.Jobs {
		job := pending.Job
		job.Kind, job.Delay = pending.Kind, time.Duration(pending.Seconds*float64(time.Second))
		if err := s.Enqueue(ctx, job); err != nil {
			return err
		}
	}
	if err := s.step("restoring the tables").exec(ctx, `UPDATE objects SET expired = true WHERE hash = ANY ($1)`, missing); err != nil {
		return err
	}
	return s.step("restoring the tables").exec(ctx, triggers("ENABLE"))
}

func (s *Store) loadTable(ctx context.Context, table Table, open func(Table) (io.ReadCloser, error)) error {
	rows, err := open(table)
	if err != nil {
		return err
	}
	defer rows.Close()
	tag, err := txOf(ctx).Conn().PgConn().CopyFrom(ctx, rows, "COPY "+table.sql()+" FROM STDIN")
	if err != nil {
		return err
	}
	if tag.RowsAffected() != table.Rows {
		return fmt.Errorf("it has %d rows, and the backup says %d", tag.RowsAffected(), table.Rows)
	}
	name := pgx.Identifier{table.Name}.Sanitize()
	counted, err := all(ctx, s.step("resetting its sequence"), pgx.RowTo[string], `
		SELECT c FROM unnest($2::text[]) c WHERE pg_get_serial_sequence($1, c) IS NOT NULL`, name, table.Columns)
	for _, column := range counted {
		if err := s.step("resetting its sequence").exec(ctx, `SELECT setval(pg_get_serial_sequence($1, $2), max(`+pgx.Identifier{column}.Sanitize()+`)) FROM `+name,
			name, column); err != nil {
			return err
		}
	}
	return err
}
