package sums

import (
	"context"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// Probabilities are one block of a case, as the sums see it, row after row.
type Probabilities struct {
	Slice, Row, Column int
	Rows, Columns      int
	// Segments follow the profile's order.
	Segments [][]float32
	// Y and X are the numerator's and the denominator's probabilities.
	Y, X []float32
}

// Scan visits the blocks in which a case has anything, in any order and on
// several goroutines at once. The slices are valid until visit returns.
//
// It sums the file first, so that visit is never called for a file that [Of]
// would refuse.
func Scan(ctx context.Context, src voxel.Source, p profile.Profile, o Options, visit func(Probabilities) error) error {
	r, err := read(ctx, src, p, []Options{o}, nil)
	if err != nil {
		return err
	}
	_, err = pass(ctx, src, r.plan, func() func() watcher {
		return func() watcher { return &painter{visit: visit, planes: make([][]float32, 2+len(p.Segments))} }
	})
	return err
}

// A painter puts batches back in their places within the block.
type painter struct {
	visit func(Probabilities) error
	// planes are the two regions, then the segments.
	planes         [][]float32
	begun, painted bool
}

func (w *painter) batch(k *kernel, _, n int, unit float64) {
	for c, column := range append(k.regions[:], k.segments...) {
		if !w.begun {
			w.planes[c] = append(w.planes[c][:0], make([]float32, k.block.Voxels())...)
		}
		for i, v := range column[:n] {
			if v != 0 {
				w.planes[c][k.offset(i)], w.painted = float32(v/unit), true
			}
		}
	}
	w.begun = true
}

func (w *painter) done(k *kernel) error {
	b, painted := k.block, w.painted
	w.begun, w.painted = false, false
	if !painted {
		return nil
	}
	return w.visit(Probabilities{
		Slice: b.Slice, Row: b.Row, Column: b.Column, Rows: b.Rows, Columns: b.Columns,
		Y: w.planes[numerator], X: w.planes[denominator], Segments: w.planes[2:],
	})
}
