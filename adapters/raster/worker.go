package raster

import (
	"context"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"carepacs/core/voxel"
)

// A worker has the buffers for one block at a time.
type worker struct {
	*source
	index int
	start int64 // of the block within a layer, in voxels
	block voxel.Block
	// stored and widened are float64 slices so that they are aligned for any
	// type.
	stored, widened [][]float64
}

// maxWorkers is well past the point at which memory bandwidth, or inflating,
// becomes the limit.
const maxWorkers = 8

// eachBlock processes the blocks on several goroutines. For each block it calls
// inOrder, if that is not nil, one block at a time and in order. It then calls
// work, in parallel.
func (s *source) eachBlock(ctx context.Context, planes int, inOrder, work func(*worker) error) error {
	var turn sync.Mutex
	next := 0
	take := func(w *worker) (bool, error) {
		turn.Lock()
		defer turn.Unlock()
		if next == s.blocks() {
			return false, nil
		}
		w.index, w.start = next, s.place(next, &w.block)
		next++
		if inOrder == nil {
			return true, nil
		}
		err := inOrder(w)
		if err != nil {
			next = s.blocks()
		}
		return true, err
	}
	group, ctx := errgroup.WithContext(ctx)
	for range max(1, min(runtime.GOMAXPROCS(0), maxWorkers, s.blocks(), maxPieces/(planes*s.pieceBytes()))) {
		group.Go(func() error {
			w := &worker{source: s, stored: make([][]float64, planes), widened: make([][]float64, planes)}
			w.block.Planes = make([]voxel.Plane, planes)
			for ctx.Err() == nil {
				if more, err := take(w); err != nil || !more {
					return err
				}
				if err := work(w); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}

// piece is the buffer for the stored bytes of the block's i-th plane.
func (w *worker) piece(i int) []byte {
	if w.stored[i] == nil {
		w.stored[i] = make([]float64, (w.pieceBytes()+7)/8)
	}
	return view[byte](w.stored[i])[:w.block.Voxels()*w.Type.Bytes()]
}
