package pipeline

import (
	"context"
	"time"

	"carepacs/core/record"
)

// Retain calls Expire from time to time, until the context ends.
func (p *Pipeline) Retain(ctx context.Context, period time.Duration) {
	for {
		expired, err := p.Expire(ctx, time.Now().Add(-period))
		if err != nil && ctx.Err() == nil {
			p.log.Warn("old files could not be removed", "error", err)
		} else if expired > 0 {
			p.log.Info("removed old files", "count", expired)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(min(max(period, time.Second), time.Hour)):
		}
	}
}

// Expire removes the files that came before a time, and returns how many. It
// keeps those of any case that waits: for a worker, a retry, its study, a review,
// a spot check or a delivery. Results stay for ever.
func (p *Pipeline) Expire(ctx context.Context, before time.Time) (expired int, err error) {
	for {
		objects, err := p.store.ObjectsToExpire(ctx, before)
		if err != nil || len(objects) == 0 {
			return expired, err
		}
		for _, o := range objects {
			if err := p.releaseBlob(ctx, o.Hash, func(ctx context.Context) error { return p.store.ExpireObject(ctx, o.ID, before) }); err != nil {
				return expired, err
			}
			expired++
		}
	}
}

// drop deletes an object and its file, unless it is part of a case.
func (p *Pipeline) drop(ctx context.Context, o record.Object) error {
	return p.releaseBlob(ctx, o.Hash, func(ctx context.Context) error { return p.store.DropObject(ctx, o.ID) })
}

// releaseBlob removes one reference to a blob, and deletes the blob if no other remains.
func (p *Pipeline) releaseBlob(ctx context.Context, hash string, removeReference func(context.Context) error) error {
	return p.store.Atomically(ctx, func(ctx context.Context) error {
		if err := p.store.LockBlob(ctx, hash); err != nil {
			return err
		}
		if err := removeReference(ctx); err != nil {
			return err
		}
		if used, err := p.store.BlobInUse(ctx, hash); err != nil || used {
			return err
		}
		return p.with.Blobs.Delete(ctx, hash)
	})
}
