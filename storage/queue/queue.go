// Package queue works the jobs that are enqueued in Postgres, through River, on
// any number of nodes.
//
// No job is ever given up. One that returns an error is tried again after a
// second, then twice as long each time up to 30 seconds. One whose node dies is
// handed back within about ten seconds.
package queue

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"

	"carepacs/core/record"
	"carepacs/storage/postgres"
)

const (
	firstRetry   = time.Second
	longestRetry = 30 * time.Second
	// jobTimeout leaves room for the largest file that is read.
	jobTimeout = 30 * time.Minute
	// stopTimeout is how long running jobs get to finish before they are handed back.
	stopTimeout = 10 * time.Second
	// remoteWorkers is how many jobs may wait on one other machine at once.
	remoteWorkers = 4
	// pictureWorkers is how many series are fetched at once for summary pictures. Each holds a case's maps in memory.
	pictureWorkers = 2
)

// Options set a node up.
type Options struct {
	// Work does one job.
	Work func(ctx context.Context, job record.Job) error
	// Workers is how many jobs read voxels at once.
	Workers int
	// Peers are those that reports are delivered to.
	Peers []string
	// MorePeers, where set, names peers while the queue runs. It may repeat those that are known.
	MorePeers <-chan []string
	Logger    *slog.Logger
}

// Run works jobs until the context ends, then finishes or hands back those under way.
func Run(ctx context.Context, store *postgres.Store, options Options) error {
	node := newNode(store.Pool(), options.Logger)
	workers := river.NewWorkers()
	river.AddWorker(workers, &worker{node: node, handle: options.Work})
	queues := map[string]river.QueueConfig{
		postgres.QueueOf(record.Job{Kind: record.MeasureJob}):    {MaxWorkers: options.Workers},
		postgres.QueueOf(record.Job{Kind: record.IdentifyJob}):   {MaxWorkers: remoteWorkers},
		postgres.QueueOf(record.Job{Kind: record.AnnounceJob}):   {MaxWorkers: remoteWorkers},
		postgres.QueueOf(record.Job{Kind: record.IllustrateJob}): {MaxWorkers: pictureWorkers},
	}
	for _, peer := range options.Peers {
		queues[postgres.QueueOf(record.Job{Kind: record.DeliverJob, Peer: peer})] = river.QueueConfig{MaxWorkers: remoteWorkers}
	}
	client, err := river.NewClient(riverpgxv5.New(store.Pool()), &river.Config{
		ID: node.id, Workers: workers, Queues: queues,
		Logger:                      slog.New(throttledHandler{options.Logger.Handler(), new(atomic.Int64)}),
		FetchCooldown:               postgres.FetchCooldown,
		FetchPollInterval:           250 * time.Millisecond,
		FetchOnlyKnownKinds:         true,
		JobTimeout:                  jobTimeout,
		RescueStuckJobsAfter:        jobTimeout + time.Minute,
		SoftStopTimeout:             stopTimeout,
		CompletedJobRetentionPeriod: time.Minute, // the audit chain is the lasting record
		RetryPolicy:                 retryPolicy{},
	})
	if err != nil {
		return fmt.Errorf("job queue: %w", err)
	}

	var adding sync.WaitGroup
	defer adding.Wait()
	adding.Go(func() { addPeers(ctx, client, options) })

	// The database may go away between the service's start and the queue's.
	for ctx.Err() == nil {
		if err := runOnce(ctx, node, client); err != nil && ctx.Err() == nil {
			options.Logger.Warn("the job queue could not start, and will try again", "error", err)
			time.Sleep(firstRetry)
		}
	}
	return nil
}

// addPeers starts a queue for each new peer. A removed peer's queue keeps running, so that its jobs report why they fail.
func addPeers(ctx context.Context, client *river.Client[pgx.Tx], options Options) {
	known := slices.Clone(options.Peers)
	for {
		select {
		case <-ctx.Done():
			return
		case peers := <-options.MorePeers:
			for _, peer := range peers {
				if slices.Contains(known, peer) {
					continue
				}
				if err := client.Queues().Add(postgres.QueueOf(record.Job{Kind: record.DeliverJob, Peer: peer}), river.QueueConfig{MaxWorkers: remoteWorkers}); err != nil {
					options.Logger.Error("a new peer's queue could not start, so its reports wait: restart the service", "peer", peer, "error", err)
				} else {
					known = append(known, peer)
				}
			}
		}
	}
}

func runOnce(ctx context.Context, node *node, client *river.Client[pgx.Tx]) error {
	leave, err := node.join(ctx)
	if err != nil {
		return fmt.Errorf("registering the node: %w", err)
	}
	defer leave()
	if err := client.Start(ctx); err != nil {
		return fmt.Errorf("starting the workers: %w", err)
	}
	<-client.Stopped()
	return nil
}

// anyJob is the arguments of every kind of job. River registers a worker under its
// arguments' kind and their aliases, so one worker serves them all.
type anyJob struct{ record.Job }

func (anyJob) Kind() string { return string(record.JobKinds()[0]) }

func (anyJob) KindAliases() (kinds []string) {
	for _, kind := range record.JobKinds()[1:] {
		kinds = append(kinds, string(kind))
	}
	return kinds
}

type worker struct {
	river.WorkerDefaults[anyJob]
	node   *node
	handle func(context.Context, record.Job) error
}

// Work snoozes a job that fails, which uses up none of its attempts.
func (w *worker) Work(ctx context.Context, row *river.Job[anyJob]) error {
	defer w.node.working(row.ID)()
	job := row.Args.Job
	job.Kind = record.JobKind(row.Kind)

	err := w.handle(ctx, job)
	if err == nil {
		return nil
	}
	var earlier struct{ Snoozes int }
	_ = json.Unmarshal(row.Metadata, &earlier) // without a count, start again from the first delay
	delay := retryDelay(earlier.Snoozes)
	w.node.log.Warn("a job will be tried again", "kind", job.Kind, "id", job.ID, "in", delay, "error", err)
	return river.JobSnooze(delay)
}

func retryDelay(earlierFailures int) time.Duration {
	return min(firstRetry<<min(earlierFailures, 10), longestRetry)
}
