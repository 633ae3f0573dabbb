package main

import (
	"context"
	"sync"
	"time"

	"carepacs/storage/blob"
)

// blobCheckTTL is how long the result of a blob store check is cached. /readyz needs no
// sign-in, and each check writes a file.
const blobCheckTTL = 2 * time.Second

// readiness returns the check behind /readyz: whether a file could be taken in now.
func (s *service) readiness() func(context.Context) error {
	var (
		mu        sync.Mutex
		checkedAt time.Time
		blobErr   error
		failing   bool
	)
	return func(ctx context.Context) error {
		err := s.store.CheckWritable(ctx)
		mu.Lock()
		defer mu.Unlock()
		if checker, ok := s.blobs.(blob.Checker); ok && err == nil {
			if time.Since(checkedAt) > blobCheckTTL {
				// A caller who hangs up must not leave a failure for the next, or a test file behind.
				ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
				defer cancel()
				blobErr = checker.CheckWritable(ctx)
				checkedAt = time.Now()
			}
			err = blobErr
		}
		if err != nil && !failing {
			s.log.Warn("the service is not ready", "error", err)
		} else if err == nil && failing {
			s.log.Info("the service is ready again")
		}
		failing = err != nil
		return err
	}
}
