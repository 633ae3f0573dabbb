package postgres

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"

	"carepacs/core/record"
)

const (
	// maxAttempts is the most that River allows. A job that fails is snoozed, so only
	// a crash uses up an attempt, and no job is ever discarded.
	maxAttempts = math.MaxInt16
	// FetchCooldown is the least time between two fetches from a queue. River's default
	// of 100 ms would delay each of a case's three steps.
	FetchCooldown = 2 * time.Millisecond
)

// JobArgs is a job as River stores it.
type JobArgs struct{ record.Job }

// Kind implements [river.JobArgs].
func (a JobArgs) Kind() string { return string(a.Job.Kind) }

// QueueOf names a job's queue. Jobs that read voxels share one, which limits memory.
// Each kind of job that waits for another machine has its own, so that it delays no other.
func QueueOf(job record.Job) string {
	switch job.Kind {
	case record.DeliverJob:
		return "deliver_" + record.Hash([]byte(job.Peer))[7:23] // River allows few characters in a name
	case record.IdentifyJob, record.AnnounceJob, record.IllustrateJob:
		return string(job.Kind)
	default:
		return "voxels"
	}
}

// Enqueue adds a job, in the context's transaction.
func (s *Store) Enqueue(ctx context.Context, job record.Job) error {
	options := &river.InsertOpts{Queue: QueueOf(job), Priority: 1}
	if job.Kind == record.SortJob {
		options.Priority = 2 // under a backlog, finish cases before starting more
	}
	if job.Delay > 0 {
		options.ScheduledAt = time.Now().Add(job.Delay)
	}
	return s.Atomically(ctx, func(ctx context.Context) error {
		_, err := s.jobs.InsertTx(ctx, txOf(ctx), JobArgs{job}, options)
		return s.step("adding a job to the queue").wrap(err)
	})
}

// pendingJobs lists the jobs that are not done, oldest first, in the context's transaction.
func (s *Store) pendingJobs(ctx context.Context) ([]PendingJob, error) {
	const pageSize = 10_000 // River's largest
	params := river.NewJobListParams().First(pageSize).OrderBy(river.JobListOrderByID, river.SortOrderAsc).States(
		rivertype.JobStateAvailable, rivertype.JobStatePending, rivertype.JobStateRetryable, rivertype.JobStateRunning, rivertype.JobStateScheduled)
	jobs := []PendingJob{}
	for {
		page, err := s.jobs.JobListTx(ctx, txOf(ctx), params)
		if err != nil {
			return nil, fmt.Errorf("listing jobs: %w", err)
		}
		for _, row := range page.Jobs {
			job := PendingJob{Kind: record.JobKind(row.Kind), Seconds: max(0, time.Until(row.ScheduledAt).Seconds())}
			if err := json.Unmarshal(row.EncodedArgs, &job.Job); err != nil {
				return nil, fmt.Errorf("job %d: %w", row.ID, err)
			}
			jobs = append(jobs, job)
		}
		if len(page.Jobs) < pageSize {
			return jobs, nil
		}
		params = params.After(page.LastCursor)
	}
}
