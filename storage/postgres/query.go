package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

// A step runs statements, in the context's transaction if there is one, and puts its name before their errors.
type step struct {
	store *Store
	name  string
}

// step takes a name such as "saving a case". It must hold no patient data, since errors are logged.
func (s *Store) step(name string) step { return step{s, name} }

// wrap names the step in an error. A missing row becomes a bare [record.ErrNotFound],
// since the caller knows better which record the user asked for.
func (s step) wrap(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, pgx.ErrNoRows):
		return record.ErrNotFound
	}
	return fmt.Errorf("%s: %w", s.name, err)
}

func (s step) exec(ctx context.Context, sql string, args ...any) error {
	_, err := s.count(ctx, sql, args...)
	return err
}

// count runs a statement, and returns how many rows it changed.
func (s step) count(ctx context.Context, sql string, args ...any) (int64, error) {
	tag, err := s.store.db(ctx).Exec(ctx, sql, args...)
	return tag.RowsAffected(), s.wrap(err)
}

// inserted runs an INSERT … ON CONFLICT DO NOTHING, and reports whether it added a row.
func (s step) inserted(ctx context.Context, sql string, args ...any) (bool, error) {
	rows, err := s.count(ctx, sql+` ON CONFLICT DO NOTHING`, args...)
	return rows > 0, err
}

// row returns a query's first row. Scanning it gives [record.ErrNotFound] if there is none.
func (s step) row(ctx context.Context, sql string, args ...any) pgx.Row {
	return stepRow{s, s.store.db(ctx).QueryRow(ctx, sql, args...)}
}

type stepRow struct {
	step step
	row  pgx.Row
}

func (r stepRow) Scan(fields ...any) error { return r.step.wrap(r.row.Scan(fields...)) }

// each scans a query's rows into the same fields, and calls visit after each.
func (s step) each(ctx context.Context, fields []any, visit func(), sql string, args ...any) error {
	rows, err := s.store.db(ctx).Query(ctx, sql, args...)
	if err == nil {
		_, err = pgx.ForEachRow(rows, fields, func() error { visit(); return nil })
	}
	return s.wrap(err)
}

// all returns a query's rows.
func all[T any](ctx context.Context, s step, scan pgx.RowToFunc[T], sql string, args ...any) (values []T, err error) {
	rows, err := s.store.db(ctx).Query(ctx, sql, args...)
	if err == nil {
		values, err = pgx.CollectRows(rows, scan)
	}
	return values, s.wrap(err)
}

// one returns a query's first row, or [record.ErrNotFound].
func one[T any](ctx context.Context, s step, scan pgx.RowToFunc[T], sql string, args ...any) (value T, err error) {
	rows, err := s.store.db(ctx).Query(ctx, sql, args...)
	if err == nil {
		value, err = pgx.CollectOneRow(rows, scan)
	}
	return value, s.wrap(err)
}

// text makes a string fit for a text column, which takes neither NUL nor broken UTF-8.
func text(s string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(s, "\uFFFD"), "\x00", "")
}

// label is text for a column that may be indexed, since an index entry has a
// largest size. The limit is well over any that DICOM allows an identifier.
func label(s string) string { return text(s[:min(len(s), 1024)]) }

// orNull stores the ID 0 as NULL.
func orNull(id int64) *int64 {
	if id == 0 {
		return nil
	}
	return &id
}
