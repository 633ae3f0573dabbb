package postgres

import (
	"context"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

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

// each scans a query's rows into the same fields, and calls visit after each.
func (s *Store) each(ctx context.Context, fields []any, visit func(), sql string, args ...any) error {
	rows, err := s.db(ctx).Query(ctx, sql, args...)
	if err == nil {
		_, err = pgx.ForEachRow(rows, fields, func() error { visit(); return nil })
	}
	return err
}

// inserted runs an INSERT … ON CONFLICT DO NOTHING, and reports whether it added a row.
func (s *Store) inserted(ctx context.Context, sql string, args ...any) (bool, error) {
	tag, err := s.db(ctx).Exec(ctx, sql+` ON CONFLICT DO NOTHING`, args...)
	return tag.RowsAffected() > 0, err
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
