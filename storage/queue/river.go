package queue

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/riverqueue/river/rivertype"
)

// retryPolicy is the retry policy for jobs that panic, whose delay River would let grow to weeks.
type retryPolicy struct{}

func (retryPolicy) NextRetry(job *rivertype.JobRow) time.Time {
	return time.Now().Add(retryDelay(max(job.Attempt-1, 0)))
}

// throttledHandler drops River's log records below warnings, and passes on at most one warning
// in 10 seconds. Without a database, each queue would log four a second.
type throttledHandler struct {
	slog.Handler
	// last is when a record was last passed on, in Unix seconds.
	last *atomic.Int64
}

func (h throttledHandler) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}

func (h throttledHandler) Handle(ctx context.Context, r slog.Record) error {
	if last, now := h.last.Load(), r.Time.Unix(); now-last < 10 || !h.last.CompareAndSwap(last, now) {
		return nil
	}
	return h.Handler.Handle(ctx, r)
}
