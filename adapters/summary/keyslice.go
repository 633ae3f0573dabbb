package summary

import (
	"context"
	"sync"

	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// A keySlice holds each region's probabilities in one slice, row after row.
type keySlice struct {
	grid                   voxel.Grid
	numerator, denominator []float32
}

// wholeVoxel is probability 1 as an integer. Integer sums do not depend on the
// order in which blocks come, so the same slice wins every time.
const wholeVoxel = 1 << 20

// findKeySlice returns the slice with the most numerator or, where none has half
// a voxel of it, the most denominator. It is nil for an empty case.
func findKeySlice(ctx context.Context, source voxel.Source, p profile.Profile, options sums.Options) (key *keySlice, err error) {
	var mu sync.Mutex
	numerators, denominators := map[int]int64{}, map[int]int64{}
	err = sums.Scan(ctx, source, p, options, func(b sums.Probabilities) error {
		y, x := total(b.Y), total(b.X)
		mu.Lock()
		defer mu.Unlock()
		numerators[b.Slice] += y
		denominators[b.Slice] += x
		return nil
	})
	slice, most := largest(numerators)
	if most < wholeVoxel/2 {
		slice, most = largest(denominators)
	}
	if err != nil || most == 0 {
		return key, err
	}

	grid := source.Header().Grid
	key = &keySlice{grid, make([]float32, grid.Rows*grid.Columns), make([]float32, grid.Rows*grid.Columns)}
	return key, sums.Scan(ctx, source, p, options, func(b sums.Probabilities) error {
		for row := 0; b.Slice == slice && row < b.Rows; row++ {
			to := (b.Row+row)*grid.Columns + b.Column
			copy(key.numerator[to:], b.Y[row*b.Columns:][:b.Columns])
			copy(key.denominator[to:], b.X[row*b.Columns:][:b.Columns])
		}
		return nil
	})
}

func total(probabilities []float32) (sum int64) {
	for _, p := range probabilities {
		sum += int64(p * wholeVoxel)
	}
	return sum
}

// largest returns the slice with the largest sum. On a tie the first wins.
func largest(bySlice map[int]int64) (slice int, most int64) {
	for s, sum := range bySlice {
		if sum > most || sum == most && s < slice {
			slice, most = s, sum
		}
	}
	return slice, most
}
