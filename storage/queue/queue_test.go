package queue

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"time"

	"carepacs/core/record"
	"carepacs/internal/rig/pg"
	"carepacs/storage/postgres"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serve runs a node, and returns the jobs that it finishes.
func serve(t *testing.T, store *postgres.Store, work func(context.Context, record.Job) error) <-chan record.Job {
	t.Helper()
	finished, stopped := make(chan record.Job, 100), make(chan error)
	go func() {
		stopped <- Run(t.Context(), store, Options{
			Workers: 1, Peers: []string{"hung peer", "other"}, Logger: slog.New(slog.DiscardHandler),
			Work: func(ctx context.Context, job record.Job) error {
				err := work(ctx, job)
				if err == nil {
					finished <- job
				}
				return err
			},
		})
	}()
	t.Cleanup(func() { check(t, <-stopped) })
	return finished
}

func expect(t *testing.T, finished <-chan record.Job, want record.Job) {
	t.Helper()
	select {
	case got := <-finished:
		if got != want {
			t.Fatalf("finished %+v, want %+v", got, want)
		}
	case <-time.After(time.Minute):
		t.Fatalf("%+v was never done", want)
	}
}

func TestRetriesDoubleFromOneSecondToThirty(t *testing.T) {
	var seconds []float64
	for _, failures := range []int{0, 1, 2, 3, 4, 5, 6, 64, 1 << 30} {
		seconds = append(seconds, retryDelay(failures).Seconds())
	}
	if want := []float64{1, 2, 4, 8, 16, 30, 30, 30, 30}; !slices.Equal(seconds, want) {
		t.Errorf("got %v, want %v", seconds, want)
	}
}

func TestFailuresUseUpNoAttempts(t *testing.T) {
	t.Parallel()
	store, tries := pg.Store(t), 0
	job := record.Job{Kind: record.MeasureJob, ID: 7, Revision: 2}
	check(t, store.Enqueue(t.Context(), job))
	expect(t, serve(t, store, func(context.Context, record.Job) error {
		if tries++; tries < 3 {
			return errors.New("not yet")
		}
		return nil
	}), job)

	var attempt, failures int
	check(t, store.Pool().QueryRow(t.Context(), `SELECT attempt, (metadata->>'snoozes')::int FROM river_job`).Scan(&attempt, &failures))
	if attempt != 1 || failures != 2 {
		t.Errorf("attempt %d after %d failures, want 1 after 2", attempt, failures)
	}
}

func TestEveryKindOfJobIsWorked(t *testing.T) {
	t.Parallel()
	store := pg.Store(t)
	finished := serve(t, store, func(context.Context, record.Job) error { return nil })
	for _, kind := range record.JobKinds() {
		job := record.Job{Kind: kind, ID: 1, Peer: "other"}
		check(t, store.Enqueue(t.Context(), job))
		expect(t, finished, job)
	}
}

func TestHungPeerDelaysNoOther(t *testing.T) {
	t.Parallel()
	store := pg.Store(t)
	for id := range int64(3 * remoteWorkers) {
		check(t, store.Enqueue(t.Context(), record.Job{Kind: record.DeliverJob, ID: id, Peer: "hung peer"}))
	}
	job := record.Job{Kind: record.DeliverJob, ID: 100, Peer: "other"}
	check(t, store.Enqueue(t.Context(), job))
	expect(t, serve(t, store, func(_ context.Context, job record.Job) error {
		if job.Peer == "hung peer" {
			<-t.Context().Done()
		}
		return nil
	}), job)
}

func TestOnlyADeadNodesJobsAreHandedBack(t *testing.T) {
	t.Parallel()
	store := pg.Store(t)
	for id := range int64(2) {
		check(t, store.Enqueue(t.Context(), record.Job{Kind: record.SortJob, ID: id}))
	}
	_, err := store.Pool().Exec(t.Context(), `
		INSERT INTO nodes VALUES ('0', now() + interval '1 hour'), ('1', now() - interval '1 minute');
		UPDATE river_job SET state = 'running', attempt = 1, attempted_at = now() - interval '1 minute', attempted_by = ARRAY[args->>'id']`)
	check(t, err)
	expect(t, serve(t, store, func(context.Context, record.Job) error { return nil }), record.Job{Kind: record.SortJob, ID: 1})

	var state string
	check(t, store.Pool().QueryRow(t.Context(), `SELECT state::text || attempt FROM river_job WHERE args->>'id' = '0'`).Scan(&state))
	if state != "running1" {
		t.Errorf("the living node's job is %s", state)
	}
}
