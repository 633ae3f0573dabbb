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

	"carepacs/core/estimate"
	"carepacs/core/sums"
)

const (
	resamples = 100
	// steps is the number of pools along √y and along √x. The root makes them
	// finest near 0, where most voxels lie.
	steps = 64
)

type pool struct{ voxels, y, x float64 }

// Pools are a case's voxels, pooled.
type Pools []pool

// Pool takes the voxels in which y or x is not 0.
func Pool(voxels []sums.Voxel) Pools {
	step := func(p float32) int { return min(steps, max(0, int(steps*math.Sqrt(float64(p))))) }
	pools := make(Pools, (steps+1)*(steps+1))
	for _, v := range voxels {
		p := &pools[step(v.Y)*(steps+1)+step(v.X)]
		p.voxels++
		p.y += float64(v.Y)
		p.x += float64(v.X)
	}
	return slices.DeleteFunc(pools, func(p pool) bool { return p.voxels == 0 })
}

// Bootstrap returns, in order, the ratios of 100 resamples of all n voxels of
// the image, with replacement.
func (v Pools) Bootstrap(n int64, rng *rand.Rand) []float64 { return v.ratios(n, n, binomial, rng) }

// Subsample returns, in order, the ratios of 100 draws of a tenth of the image's
// n voxels, without replacement.
func (v Pools) Subsample(n int64, rng *rand.Rand) []float64 {
	return v.ratios(n, n/10, hypergeometric, rng)
}

// ratios leaves out a resample that has no ratio.
func (v Pools) ratios(n, size int64, draw distribution, rng *rand.Rand) []float64 {
	var ratios []float64
	for range resamples {
		var y, x float64
		population, draws := float64(n), float64(size)
		for _, p := range v {
			if draws == 0 {
				break
			}
			taken := draws
			if p.voxels < population {
				taken = draw(population, p.voxels, draws, rng.Float64())
			}
			y += taken * p.y / p.voxels
			x += taken * p.x / p.voxels
			population, draws = population-p.voxels, draws-taken
		}
		if x > 0 {
			ratios = append(ratios, estimate.Ratio(y, x))
		}
	}
	slices.Sort(ratios)
	return ratios
}
