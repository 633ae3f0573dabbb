package postgres_test

import (
	"testing"

	"carepacs/internal/rig/pg"
)

// When this fails after an upgrade of River, check each statement of river.go
// against River's new migrations, and only then change what is expected here.
func TestRiversSchemaIsAsThisPackageKnowsIt(t *testing.T) {
	pool := pg.Store(t).Pool()
	const columnsOf = `SELECT string_agg(attname || ' ' || format_type(atttypid, NULL), ', ' ORDER BY attname) FROM pg_attribute
		WHERE attnum > 0 AND NOT attisdropped AND attrelid = `
	for query, want := range map[string]string{
		`SELECT max(version)::text FROM river_migration`: "8",
		`SELECT enum_range(NULL::river_job_state)::text`: "{available,cancelled,completed,discarded,pending,retryable,running,scheduled}",
		columnsOf + `'river_leader'::regclass`:           "elected_at timestamp with time zone, expires_at timestamp with time zone, leader_id text, name text",
		columnsOf + `'river_job'::regclass`: "args jsonb, attempt smallint, attempted_at timestamp with time zone, attempted_by text[], " +
			"created_at timestamp with time zone, errors jsonb[], finalized_at timestamp with time zone, id bigint, kind text, max_attempts smallint, " +
			"metadata jsonb, priority smallint, queue text, scheduled_at timestamp with time zone, state river_job_state, tags character varying[], " +
			"unique_key bytea, unique_states bit",
	} {
		var got string
		if err := pool.QueryRow(t.Context(), query).Scan(&got); err != nil || got != want {
			t.Errorf("River's schema has changed (%v):\ngot  %s\nwant %s", err, got, want)
		}
	}
}
