package interval

import (
	"math"

	"carepacs/core/calibration"
	"carepacs/core/estimate"
)

// cqr is r ∓ q: the same width for every tumour.
type cqr struct{ q float64 }

func fitCQR(cases []calibration.Case, level Level) (Rule, error) {
	scores := make([]float64, len(cases))
	for i := range cases {
		scores[i] = math.Abs(cases[i].Estimate().Ratio - cases[i].TrueRatio())
	}
	q, err := Quantile(scores, level.Confidence)
	if err != nil {
		return nil, err
	}
	return cqr{q}, nil
}

func (c cqr) Bounds(e estimate.Estimate) Bounds { return Held(e.Ratio-c.q, e.Ratio+c.q) }

// arcsine is split conformal prediction on the angle g(r), in units of u.
type arcsine struct{ q float64 }

// angle is g, the transformation that stabilises the variance of a proportion.
func angle(ratio float64) float64 { return math.Asin(math.Sqrt(ratio)) }

// surfaceOverVolume is u. A segmentation's errors lie at its boundary, so its relative
// error grows with the ratio of surface to volume.
func surfaceOverVolume(denominatorML float64) float64 { return 1 / math.Cbrt(denominatorML+1) }

func fitArcsine(cases []calibration.Case, level Level) (Rule, error) {
	scores := make([]float64, len(cases))
	for i := range cases {
		scores[i] = ArcsineDistance(cases[i].Estimate(), cases[i].TrueRatio())
	}
	q, err := Quantile(scores, level.Confidence)
	if err != nil {
		return nil, err
	}
	return arcsine{q}, nil
}

func (a arcsine) Bounds(e estimate.Estimate) Bounds { return ArcsineAround(e, a.q) }

// ArcsineDistance is |g(r) − g(ratio)| / u: how far a ratio lies from a case's own, for a case of that size.
func ArcsineDistance(e estimate.Estimate, ratio float64) float64 {
	return math.Abs(angle(e.Ratio)-angle(ratio)) / surfaceOverVolume(e.DenominatorML)
}

// ArcsineAround returns the ratios within an [ArcsineDistance] of a case's own.
func ArcsineAround(e estimate.Estimate, distance float64) Bounds {
	g, halfWidth := angle(e.Ratio), distance*surfaceOverVolume(e.DenominatorML)
	lower, upper := math.Sin(max(0, g-halfWidth)), math.Sin(min(math.Pi/2, g+halfWidth))
	return Held(lower*lower, upper*upper)
}
