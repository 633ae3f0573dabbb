package postgres

import (
	"time"

	"github.com/jackc/pgx/v5"
)

// This file holds all the SQL that touches River's own tables. Each statement does
// what River's public API cannot. TestRiversSchemaIsAsThisPackageKnowsIt fails
// when an upgrade of River changes those tables: check each statement then.

// waitingJobs selects the kind of each job that is due and not done, and since
// when. River can list jobs, but not count them.
const waitingJobs = `SELECT kind, scheduled_at AS since FROM river_job
	WHERE state IN ('available', 'running', 'retryable', 'scheduled') AND scheduled_at <= now()`

// dropJobsByID removes the jobs of the queue $1 whose Job.ID is among $2. River can
// delete by queue, but not by a job's arguments.
const dropJobsByID = `DELETE FROM river_job WHERE queue = $1 AND state <> 'running' AND (args->>'id')::bigint = ANY ($2)`

// QueueHandBack adds statements to a batch that release the jobs and the
// leadership that dead nodes hold. River's JobRetry leaves a running job alone, and only
// a living leader can be asked to resign.
//
// It also frees the jobs that are marked as running on the calling node but are
// not among those given. That happens where a fetch's reply, or the record of a
// job's end, was lost with a connection. Jobs younger than minAge are left.
func QueueHandBack(batch *pgx.Batch, nodeID string, running []int64, minAge time.Duration) {
	batch.Queue(`DELETE FROM river_leader WHERE leader_id NOT IN (SELECT id FROM nodes)`)
	batch.Queue(`
		UPDATE river_job SET state = 'available', scheduled_at = now()
		WHERE state = 'running' AND attempted_at < now() - $1::interval
		AND (attempted_by[cardinality(attempted_by)] NOT IN (SELECT id FROM nodes)
			OR attempted_by[cardinality(attempted_by)] = $2 AND id <> ALL ($3))`,
		minAge, nodeID, running)
}
