package interval

import (
	"fmt"
	"math"
	"slices"

	"carepacs/core/calibration"
	"carepacs/core/estimate"
)

// CARE is the rule of Li et al. Each volume is off by more than its quantile
// with probability at most δ/2, and by Markov's inequality the ratio is off by
// more than β with probability at most α. So it covers at least 1 − α − δ.
type CARE struct {
	Alpha, Delta float64
	// NumeratorML and DenominatorML are the quantiles qA and qB.
	NumeratorML, DenominatorML float64
}

// Bounds returns the whole interval.
func (c CARE) Bounds(e estimate.Estimate) Bounds {
	return c.widened(e, math.Sqrt(e.SquaredError/c.Alpha))
}

// CalibrationBounds returns the part of the interval that comes from the
// model's errors of volume. The rest comes from estimation.
func (c CARE) CalibrationBounds(e estimate.Estimate) Bounds { return c.widened(e, 0) }

func (c CARE) widened(e estimate.Estimate, beta float64) Bounds {
	a, b, qA, qB := e.NumeratorML, e.DenominatorML, c.NumeratorML, c.DenominatorML
	lower, upper := (a-qA)/(b+qB)-beta, 1.0
	if b > qB {
		upper = (a+qA)/(b-qB) + beta
	}
	return Held(lower, upper)
}

// scorer gives a case's scores for the numerator and the denominator, in mL.
type scorer func(*calibration.Case) (a, b float64)

func vBiasScores(c *calibration.Case) (a, b float64) {
	return math.Abs(c.NumeratorML - c.TrueNumeratorML), math.Abs(c.DenominatorML - c.TrueDenominatorML)
}

func eceScores(c *calibration.Case) (a, b float64) { return c.ECE.NumeratorML, c.ECE.DenominatorML }

func fitCareVBias(cases []calibration.Case, level Level) (Rule, error) {
	return fitCare(cases, vBiasScores, level)
}

// fitCareECE calibrates on those cases that have ECE scores.
func fitCareECE(cases []calibration.Case, level Level) (Rule, error) {
	scored, err := WithECE(cases)
	if err != nil {
		return nil, err
	}
	return fitCare(scored, eceScores, level)
}

// WithECE returns the cases that have ECE scores. It fails unless more than half have them,
// because if most grids do not match, the few that do may match by accident.
func WithECE(cases []calibration.Case) ([]calibration.Case, error) {
	scored := slices.DeleteFunc(slices.Clone(cases), func(c calibration.Case) bool { return c.ECE == nil })
	switch {
	case len(scored) == 0:
		return nil, fmt.Errorf("%w, and these cases have only volumes", ErrNoECE)
	case 2*len(scored) <= len(cases):
		return nil, fmt.Errorf("%w, and %d of these %d cases have only volumes", ErrNoECE, len(cases)-len(scored), len(cases))
	}
	return scored, nil
}

func fitCare(cases []calibration.Case, score scorer, level Level) (Rule, error) {
	n := len(cases)
	scoresA, scoresB := make([]float64, n), make([]float64, n)
	for i := range cases {
		scoresA[i], scoresB[i] = score(&cases[i])
	}
	slices.Sort(scoresA)
	slices.Sort(scoresB)
	if level.Alpha == 0 {
		return searchRanks(cases, scoresA, scoresB, level.Confidence)
	}

	delta := 1 - level.Confidence - level.Alpha
	k := rank(n, 1-delta/2)
	if k > n {
		return nil, tooSmall(level.Confidence, n, func(n int) bool { return rank(n, 1-delta/2) <= n })
	}
	return CARE{Alpha: level.Alpha, Delta: delta, NumeratorML: scoresA[k-1], DenominatorML: scoresB[k-1]}, nil
}

// searchRanks tries every usable rank of the sorted scores, and takes the one
// with the smallest mean width over the cases. On a tie it takes the smaller rank.
func searchRanks(cases []calibration.Case, scoresA, scoresB []float64, confidence float64) (Rule, error) {
	errorRates := func(k, n int) (alpha, delta float64) {
		delta = 2 * (1 - float64(k)/float64(n+1))
		return 1 - confidence - delta, delta
	}
	usable := func(k, n int) bool {
		alpha, _ := errorRates(k, n)
		return alpha > slack
	}
	n := len(cases)
	if !usable(n, n) {
		return nil, tooSmall(confidence, n, func(n int) bool { return usable(n, n) })
	}

	var best CARE
	narrowest := math.Inf(1)
	for k := n; usable(k, n); k-- {
		rule := CARE{NumeratorML: scoresA[k-1], DenominatorML: scoresB[k-1]}
		rule.Alpha, rule.Delta = errorRates(k, n)
		width := 0.0
		for i := range cases {
			width += rule.Bounds(cases[i].Estimate()).Width()
		}
		if width <= narrowest {
			best, narrowest = rule, width
		}
	}
	return best, nil
}
