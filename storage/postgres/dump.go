package postgres

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

// Contents lists what a dump holds beside its tables' rows.
type Contents struct {
	// Schema is the last migration that had been applied.
	Schema int64 `json:"schema"`
	// Tables come after those that they refer to.
	Tables []Table `json:"tables"`
	// Jobs were not yet done. They are kept apart from River's tables, whose form is River's own.
	Jobs []PendingJob `json:"jobs"`
}

// Table names a table and the columns of its dump, which is in COPY's text format.
type Table struct {
	Name    string   `json:"name"`
	Columns []string `json:"columns"`
	Rows    int64    `json:"rows"`
}

// PendingJob is a job, and how long it had still to wait.
type PendingJob struct {
	Kind    record.JobKind `json:"kind"`
	Job     record.Job     `json:"job"`
	Seconds float64        `json:"seconds"`
}

func (t Table) sql() string {
	columns := make([]string, len(t.Columns))
	for i, column := range t.Columns {
		columns[i] = pgx.Identifier{column}.Sanitize()
	}
	return pgx.Identifier{t.Name}.Sanitize() + " (" + strings.Join(columns, ", ") + ")"
}

// Dump writes every table as it stood at one moment, while others go on writing.
// It also returns the blobs that were in use then.
func (s *Store) Dump(ctx context.Context, create func(Table) (io.Writer, error)) (c Contents, blobs []string, err error) {
	err = s.AtOneMoment(ctx, func(ctx context.Context) error {
		if c, err = s.contents(ctx); err != nil {
			return err
		}
		for i, table := range c.Tables {
			w, err := create(table)
			if err != nil {
				return err
			}
			tag, err := txOf(ctx).Conn().PgConn().CopyTo(ctx, w, "COPY "+table.sql()+" TO STDOUT")
			if err != nil {
				return fmt.Errorf("table %s: %w", table.Name, err)
			}
			c.Tables[i].Rows = tag.RowsAffected()
		}
		blobs, err = all(ctx, s.step("listing the blobs in use"), pgx.RowTo[string], `SELECT DISTINCT hash FROM objects WHERE NOT expired ORDER BY 1`)
		return err
	})
	return c, blobs, err
}

func (s *Store) contents(ctx context.Context) (c Contents, err error) {
	if err := s.step("listing the tables").exec(ctx, `SET LOCAL datestyle = 'ISO'; SET LOCAL intervalstyle = 'postgres'`); err != nil {
		return c, err
	}
	if c.Schema, err = one(ctx, s.step("listing the tables"), pgx.RowTo[int64], `SELECT max(version_id) FROM goose_db_version`); err != nil {
		return c, err
	}
	c.Tables, err = all(ctx, s.step("listing the tables"), pgx.RowToStructByPos[Table], `
		WITH RECURSIVE depths (oid, depth) AS (
			SELECT oid, 0 FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace
				AND relname NOT LIKE 'river\_%' AND relname NOT IN ('goose_db_version', 'nodes')
			UNION SELECT k.conrelid, depth + 1 FROM pg_constraint k JOIN depths d ON k.confrelid = d.oid AND k.conrelid <> d.oid
		)
		SELECT relname::text, ARRAY(SELECT attname::text FROM pg_attribute
			WHERE attrelid = oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum), 0::bigint
		FROM depths JOIN pg_class USING (oid) GROUP BY oid, relname ORDER BY max(depth), relname`)
	if err != nil {
		return c, err
	}
	c.Jobs, err = s.pendingJobs(ctx)
	return c, err
}
