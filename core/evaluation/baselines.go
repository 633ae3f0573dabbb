package evaluation

import (
	"math"

	"carepacs/core/interval"
)

// A rule is any method, fitted to some calibration cases.
type rule func(*subject) interval.Bounds

// fit extends [interval.Fit] to the baselines. Where it fails, its rule gives
// [0, 1], as the service would.
func fit(m interval.Method, calibrating []*subject, level interval.Level) (rule, error) {
	c := level.Confidence
	var largestML float64
	for _, s := range calibrating {
		largestML = max(largestML, s.tumourML)
	}
	byLargest := func(s *subject) float64 { return smallness(s.tumourML, largestML) }

	switch m {
	case interval.ACQR:
		// The paper's λ cancels the quantile, and the confidence with it.
		return func(s *subject) interval.Bounds { return around(s.estimate.Ratio, byLargest(s)/2) }, nil
	case interval.ACQRUnscaled:
		return fitAdaptive(calibrating, c, byLargest)
	case interval.ACQRField:
		return fitAdaptive(calibrating, c, func(s *subject) float64 { return smallness(s.tumourML, s.ImageML/8) })
	case interval.Bootstrap:
		return func(s *subject) interval.Bounds { return central(s.Bootstrap, c) }, nil
	case interval.Subsample:
		return func(s *subject) interval.Bounds { return central(s.Subsample, c) }, nil
	case interval.Ensemble1SD:
		return func(s *subject) interval.Bounds { return deviations(s.Members, 1) }, nil
	case interval.Ensemble3SD:
		return func(s *subject) interval.Bounds { return deviations(s.Members, 3) }, nil
	}
	clinical, err := interval.Fit(m, numbers(calibrating), level)
	if err != nil {
		return claimNothing, err
	}
	return func(s *subject) interval.Bounds { return clinical.Bounds(s.estimate) }, nil
}

func claimNothing(*subject) interval.Bounds { return interval.Whole() }

// smallness is ACQR's u. Its floor stands for the paper's ε, and serves tumours
// larger than Vmax.
func smallness(tumourML, vMaxML float64) float64 {
	if tumourML == 0 {
		return 1 // also where Vmax is 0
	}
	return max(0.01, 1-tumourML/vMaxML)
}

// fitAdaptive is r ∓ u·Q(|r − r*|/u, C).
func fitAdaptive(calibrating []*subject, confidence float64, u func(*subject) float64) (rule, error) {
	scores := make([]float64, len(calibrating))
	for i, s := range calibrating {
		scores[i] = math.Abs(s.estimate.Ratio-s.trueRatio) / u(s)
	}
	q, err := interval.Quantile(scores, confidence)
	if err != nil {
		return claimNothing, err
	}
	return func(s *subject) interval.Bounds { return around(s.estimate.Ratio, u(s)*q) }, nil
}

func around(centre, reach float64) interval.Bounds { return interval.Held(centre-reach, centre+reach) }

// central is the (1 ∓ C)/2 quantiles of resampled ratios.
func central(sorted []float64, confidence float64) interval.Bounds {
	if len(sorted) == 0 {
		return interval.Whole()
	}
	return interval.Held(percentile(sorted, (1-confidence)/2), percentile(sorted, (1+confidence)/2))
}

func deviations(ratios []float64, count float64) interval.Bounds {
	if len(ratios) < 2 {
		return interval.Whole()
	}
	mean, sd := meanAndSD(ratios)
	return around(mean, count*sd)
}
