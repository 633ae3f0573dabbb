package queue

import (
	"context"
	"crypto/rand"
	"log/slog"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"carepacs/storage/postgres"
)

const (
	heartbeatInterval = time.Second
	// deadAfter is how long a node may be silent. If a slow node is wrongly
	// taken for dead, a job is done twice, which is harmless.
	deadAfter = 8 * time.Second
)

// A node is this process among those that share the database. River rescues a
// dead node's jobs only after the job timeout, so nodes keep a heartbeat and
// hand back each other's jobs.
type node struct {
	id   string
	pool *pgxpool.Pool
	// conn is outside the pool, so that a busy node does not look dead.
	conn *pgx.Conn
	log  *slog.Logger

	mu sync.Mutex
	// jobs has when each job here ended, or the zero time while it runs.
	jobs map[int64]time.Time
}

func newNode(pool *pgxpool.Pool, log *slog.Logger) *node {
	return &node{id: rand.Text(), pool: pool, log: log, jobs: map[int64]time.Time{}}
}

// join starts the heartbeat. It goes on after ctx ends, while jobs finish, until leave is called.
func (n *node) join(ctx context.Context) (leave func(), err error) {
	if err := n.heartbeat(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var beating sync.WaitGroup
	beating.Go(func() {
		for failing := false; ; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(heartbeatInterval):
			}
			err := n.heartbeat(ctx)
			if err != nil && !failing && ctx.Err() == nil {
				n.log.Warn("the database does not answer", "error", err)
			} else if err == nil && failing {
				n.log.Info("the database answers again")
			}
			failing = err != nil
			if postgres.IsReadOnly(err) && n.conn != nil { // after a failover, only new sessions may be able to write
				_ = n.conn.Close(ctx)
				n.pool.Reset()
			}
		}
	})
	return func() { cancel(); beating.Wait(); n.leave() }, nil
}

func (n *node) leave() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if n.conn != nil {
		_, _ = n.conn.Exec(ctx, `DELETE FROM nodes WHERE id = $1`, n.id) // if this fails, the other nodes notice the missing heartbeat
		_ = n.conn.Close(ctx)
	}
}

// working notes that a job runs here, until done is called.
func (n *node) working(id int64) (done func()) {
	set := func(ended time.Time) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.jobs[id] = ended
	}
	set(time.Time{})
	return func() { set(time.Now()) }
}

// recentJobs returns the jobs that run here, or ended so lately that River may
// not yet have recorded it.
func (n *node) recentJobs() []int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	ids := []int64{}
	for id, ended := range n.jobs {
		if !ended.IsZero() && time.Since(ended) > deadAfter {
			delete(n.jobs, id)
		} else {
			ids = append(ids, id)
		}
	}
	return ids
}

func (n *node) heartbeat(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, deadAfter)
	defer cancel()
	if n.conn == nil || n.conn.IsClosed() {
		if n.conn, err = pgx.ConnectConfig(ctx, n.pool.Config().ConnConfig); err != nil {
			return err
		}
	}
	batch := &pgx.Batch{}
	batch.Queue(`INSERT INTO nodes VALUES ($1, now()) ON CONFLICT (id) DO UPDATE SET seen_at = now()`, n.id)
	// No node can send a heartbeat while the database is down. So remove silent nodes
	// only once this connection is old enough for them to have reconnected too.
	batch.Queue(`
		DELETE FROM nodes WHERE seen_at < now() - $1::interval
		AND (SELECT backend_start FROM pg_stat_get_activity(pg_backend_pid())) < now() - $1::interval / 2`, deadAfter)
	postgres.QueueHandBack(batch, n.id, n.recentJobs(), deadAfter/2)
	return n.conn.SendBatch(ctx, batch).Close()
}
