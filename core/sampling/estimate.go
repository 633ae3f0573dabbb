package sampling

import (
	"math"

	"carepacs/core/decision"
)

const (
	// allowance is added to the half-width, since the standard error is itself estimated from few slices.
	allowance = 0.005
	// fewestWithTissue is how many slices must hold some of the denominator before an error can be
	// stated. With one, the formula gives an error of 0 whatever the other slices hold.
	fewestWithTissue = 3
)

// Estimate is what the confirmed slices give.
type Estimate struct {
	Ratio         float64 `json:"ratio"`
	StandardError float64 `json:"standard_error"`
	// HalfWidth covers the error of sampling only, and not the expert's own.
	HalfWidth         float64 `json:"half_width"`
	NumeratorVoxels   float64 `json:"numerator_voxels"`
	DenominatorVoxels float64 `json:"denominator_voxels"`
}

// Estimate applies the Cavalieri estimator to the counts, which are by slice. A
// lattice slice with no count is empty. If all slices are empty, the estimate
// is zero.
func (l Lattice) Estimate(counts map[int]Count) (e Estimate) {
	indices := l.Indices()
	var y, x float64
	for _, slice := range indices {
		y, x = y+float64(counts[slice].Numerator), x+float64(counts[slice].Denominator)
	}
	if x == 0 {
		return e
	}
	e.Ratio, e.NumeratorVoxels, e.DenominatorVoxels = y/x, l.Step*y, l.Step*x
	if l.Step == 1 {
		return e
	}
	z := make([]float64, len(indices)+2)
	for j, slice := range indices {
		z[j] = float64(counts[slice].Numerator) - e.Ratio*float64(counts[slice].Denominator)
	}
	var c [3]float64
	for j := range indices {
		for k := range c {
			c[k] += z[j] * z[j+k]
		}
	}
	// Gundersen and Jensen, 1987.
	e.StandardError = math.Sqrt(max(0, 3*c[0]-4*c[1]+c[2])/12) / x
	e.HalfWidth = 2*e.StandardError + allowance
	return e
}

// tooSparse reports whether so few slices hold tissue that the step must be halved before any estimate is given.
func (l Lattice) tooSparse(counts map[int]Count) bool {
	withTissue := 0
	for _, count := range counts {
		if count.Denominator > 0 {
			withTissue++
		}
	}
	return l.Step > 1 && withTissue < fewestWithTissue
}

// Lower is the interval's lower bound.
func (e Estimate) Lower() float64 { return max(0, e.Ratio-e.HalfWidth) }

// Upper is the interval's upper bound.
func (e Estimate) Upper() float64 { return min(1, e.Ratio+e.HalfWidth) }

// TooClose reports whether the interval holds a threshold, so that more slices could change the verdict.
func (e Estimate) TooClose(thresholds []float64) bool {
	return e.HalfWidth > 0 && decision.Decide(e.Lower(), e.Upper(), thresholds) == decision.Review
}
