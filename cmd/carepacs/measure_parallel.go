package main

import (
	"context"
	"iter"
	"runtime"
	"sync"
	"sync/atomic"
)

// maxMeasuring bounds memory on a machine with many processors.
const maxMeasuring = 8

// inOrder calls work for 0 to count-1, several at a time, and yields the
// outcomes in that order. It stops the work, and waits for it, when the loop ends.
func inOrder[T any](ctx context.Context, count int, work func(ctx context.Context, i int) T) iter.Seq2[int, T] {
	return func(yield func(int, T) bool) {
		var workers sync.WaitGroup
		defer workers.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()

		outcomes := make([]chan T, count)
		for i := range outcomes {
			outcomes[i] = make(chan T, 1)
		}
		var taken atomic.Int64
		for range min(count, runtime.GOMAXPROCS(0), maxMeasuring) {
			workers.Go(func() {
				for i := int(taken.Add(1)) - 1; i < count && ctx.Err() == nil; i = int(taken.Add(1)) - 1 {
					outcomes[i] <- work(ctx, i)
				}
			})
		}
		for i, outcome := range outcomes {
			select {
			case value := <-outcome:
				if !yield(i, value) {
					return
				}
			case <-ctx.Done():
				return
			}
		}
	}
}
