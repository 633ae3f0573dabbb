package postgres_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/internal/rig/pg"
	"carepacs/storage/postgres"
)

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func TestNodesMigrateOneDatabaseAtOnce(t *testing.T) {
	t.Parallel()
	config, _ := pg.Database(t)
	var nodes errgroup.Group
	for range 3 {
		nodes.Go(func() error {
			store, err := postgres.Open(t.Context(), config)
			if err == nil {
				store.Close()
			}
			return err
		})
	}
	check(t, nodes.Wait())
}

func TestNewerDatabaseIsRefused(t *testing.T) {
	t.Parallel()
	store := pg.Store(t)
	_, err := store.Pool().Exec(t.Context(), `INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, true)`)
	check(t, err)
	if _, err := postgres.Open(t.Context(), store.Pool().Config()); err == nil || !strings.Contains(err.Error(), "upgrade carepacs") {
		t.Fatalf("got %v, want a refusal that says to upgrade", err)
	}
}

func TestCaseKeepsAnyText(t *testing.T) {
	t.Parallel()
	store, ctx := pg.Store(t), t.Context()
	c, err := store.OpenCase(ctx, "key", "model", record.Now())
	check(t, err)
	c.Identity = study.Identity{
		PatientName: "Yamada^Tarou=山田^太郎", PatientID: "a\x00b\xff", StudyUID: strings.Repeat(study.NewUID(), 500),
		IssuerOfPatientID: "1", PatientBirthDate: "2", PatientSex: "3", StudyID: "4", StudyDate: "5", StudyTime: "6",
		StudyDescription: "7", AccessionNumber: "'; DROP TABLE cases; --", ReferringPhysician: "9",
	}
	check(t, store.SaveCase(ctx, c))
	got, err := store.Case(ctx, c.ID)
	check(t, err)
	c.Identity.PatientID, c.Identity.StudyUID = "ab\uFFFD", c.Identity.StudyUID[:1024]
	if diff := cmp.Diff(c, got); diff != "" {
		t.Error(diff)
	}
}

func TestResultIsCommittedWithItsEntryAndJobOrNotAtAll(t *testing.T) {
	t.Parallel()
	store := pg.Store(t)
	c, err := store.OpenCase(t.Context(), "key", "model", record.Now())
	check(t, err)
	result := record.Result{CaseID: c.ID, Model: "model", ReceivedAt: c.ReceivedAt, Measurement: measure.Result{
		Ratio: new(0.1 + 0.2), Upper: 1, Decision: decision.Review, Reasons: []decision.Reason{decision.NoCalibration}}}

	for want, outcome := range []error{errors.New("the last step fails"), nil} {
		err := store.Atomically(t.Context(), func(ctx context.Context) error {
			return errors.Join(store.AppendResult(ctx, &result), store.Enqueue(ctx, record.Job{Kind: record.DeliverJob, ID: 1}), outcome)
		})
		if !errors.Is(err, outcome) {
			t.Fatal(err)
		}
		for _, table := range []string{"results", "audit_entries", "river_job"} {
			var rows int
			check(t, store.Pool().QueryRow(t.Context(), `SELECT count(*) FROM `+table).Scan(&rows))
			if rows != want {
				t.Errorf("%s has %d rows after %v, want %d", table, rows, outcome, want)
			}
		}
	}
	got, err := store.Result(t.Context(), result.ID)
	check(t, err)
	if diff := cmp.Diff(result, got); diff != "" {
		t.Error(diff)
	}
}

func TestEvidenceIsAppendOnly(t *testing.T) {
	t.Parallel()
	store := pg.Store(t)
	for table, column := range map[string]string{
		"results": "content", "reviews": "content", "retractions": "content", "snapshots": "content", "audit_entries": "actor",
	} {
		for _, sql := range []string{"UPDATE " + table + " SET " + column + " = " + column, "DELETE FROM " + table, "TRUNCATE " + table + " CASCADE"} {
			if _, err := store.Pool().Exec(t.Context(), sql); err == nil || !strings.Contains(err.Error(), "append-only") {
				t.Errorf("%s: got %v, want a refusal", sql, err)
			}
		}
	}
}
