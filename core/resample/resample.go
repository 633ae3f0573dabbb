// Package resample draws the ratios behind the bootstrap and subsample
// baselines.
//
// Voxels with nearly the same probabilities are pooled, and a resample draws how
// many it takes from each pool. So its cost depends neither on the image nor,
// past the one pass that fills the pools, on the tumour. Pooling keeps Σy and Σx,
// is exact for masks, and otherwise takes under 1% off the spread.
package resample

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"carepacs/core/estimate"
)

const (
	resamples = 100
	// steps is the number of pools along √y and along √x. The root makes them
	// finest near 0, where most voxels lie.
	steps = 64
	// unit is probability 1. Integer sums do not depend on the order of voxels.
	unit = 1 << 30
)

type pool struct{ voxels, y, x int64 }

// Voxels collects a case's voxels. The zero value is empty.
type Voxels struct {
	mu    sync.Mutex
	pools [(steps + 1) * (steps + 1)]pool
}

// Add takes the regions' probabilities in some voxels. Voxels where both are 0
// may be left out. It is safe for concurrent use.
func (v *Voxels) Add(y, x []float64) {
	step := func(p float64) int { return min(steps, max(0, int(steps*math.Sqrt(p)))) }
	v.mu.Lock()
	defer v.mu.Unlock()
	for i := range x {
		if y[i] > 0 || x[i] > 0 {
			p := &v.pools[step(y[i])*(steps+1)+step(x[i])]
			p.voxels++
			p.y += int64(y[i]*unit + 0.5)
			p.x += int64(x[i]*unit + 0.5)
		}
	}
}

// Bootstrap returns, in order, the ratios of 100 resamples of all n voxels of
// the image, with replacement.
func (v *Voxels) Bootstrap(n int64, rng *rand.Rand) []float64 { return v.ratios(n, n, binomial, rng) }

// Subsample returns, in order, the ratios of 100 draws of a tenth of the image's
// n voxels, without replacement.
func (v *Voxels) Subsample(n int64, rng *rand.Rand) []float64 {
	return v.ratios(n, n/10, hypergeometric, rng)
}

// ratios leaves out a resample that has no ratio.
func (v *Voxels) ratios(n, size int64, draw distribution, rng *rand.Rand) []float64 {
	var ratios []float64
	for range resamples {
		var y, x float64
		population, draws := float64(n), float64(size)
		for _, p := range &v.pools {
			if p.voxels == 0 || draws == 0 {
				continue
			}
			voxels, taken := float64(p.voxels), draws
			if voxels < population {
				taken = draw(population, voxels, draws, rng.Float64())
			}
			y += taken * float64(p.y) / voxels
			x += taken * float64(p.x) / voxels
			population, draws = population-voxels, draws-taken
		}
		if x > 0 {
			ratios = append(ratios, estimate.Ratio(y, x))
		}
	}
	slices.Sort(ratios)
	return ratios
}
