package queue

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/riverqueue/river/rivertype"
)

// soon is the retry policy for jobs that panic, whose delay River would let grow to weeks.
type soon struct{}

func (soon) NextRetry(job *rivertype.JobRow) time.Time {
	return time.Now().Add(retryDelay(max(job.Attempt-1, 0)))
}

// quiet keeps River's running commentary out of the log, and lets its warnings
// through one at a time: without a database, each queue has four a second.
type quiet struct {
	slog.Handler
	// last is when the latest was let through, in Unix seconds.
	last *atomic.Int64
}

func (h quiet) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}

func (h quiet) Handle(ctx context.Context, r slog.Record) error {
	if last, now := h.last.Load(), r.Time.Unix(); now-last < 10 || !h.last.CompareAndSwap(last, now) {
		return nil
	}
	return h.Handler.Handle(ctx, r)
}
