// Package interval makes confidence intervals for a ratio from a calibration,
// by the formulas of docs/method.md, whose symbols it keeps.
package interval

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"carepacs/core/calibration"
	"carepacs/core/estimate"
)

// slack is the tolerance that stops a rounding error from changing a rank, or from
// making an unusable rank look usable.
const slack = 1e-9

// Level is the confidence that an interval must have.
type Level struct {
	// Confidence is C.
	Confidence float64
	// Alpha fixes CARE's α. If it is 0, [Fit] searches for the α that gives the narrowest intervals.
	Alpha float64
}

// Validate refuses a level at which no calibration could give an interval.
func (l Level) Validate() error {
	switch {
	case !(l.Confidence > 0 && l.Confidence < 1-2*slack):
		return fmt.Errorf("the confidence must lie between 0 and 1, such as 0.9, not %v", l.Confidence)
	case l.Alpha != 0 && !(l.Alpha > slack && l.Alpha < 1-l.Confidence-slack):
		return fmt.Errorf("alpha must lie between 0 and 1 − confidence, which is %.6g, not %v", 1-l.Confidence, l.Alpha)
	}
	return nil
}

// Bounds is an interval within [0, 1].
type Bounds struct{ Lower, Upper float64 }

// Whole returns [0, 1], the interval that excludes no ratio.
func Whole() Bounds { return Bounds{0, 1} }

// Width is the interval's length.
func (b Bounds) Width() float64 { return b.Upper - b.Lower }

// Contains reports whether the ratio lies in the interval, ends included.
func (b Bounds) Contains(ratio float64) bool { return b.Lower <= ratio && ratio <= b.Upper }

// Held clamps two bounds to [0, 1]. A lower bound that is NaN becomes 0, and an upper one 1.
// It also widens each by a few rounding errors, because a case whose score ties
// with the quantile has its true ratio exactly on a bound, and must be covered.
func Held(lower, upper float64) Bounds {
	const rounding = 1e-14
	b := Whole()
	if lower > rounding {
		b.Lower = min(1, lower) - rounding
	}
	if upper < 1-rounding {
		b.Upper = max(0, upper) + rounding
	}
	return b
}

// A Rule is a method fitted to a calibration at one level.
type Rule interface {
	// Bounds returns the interval of a case whose denominator is not empty.
	Bounds(estimate.Estimate) Bounds
}

// ErrNoECE is the error for care-ece on cases that lack ECE scores.
var ErrNoECE = errors.New("ECE needs each prediction and its truth voxel by voxel on one grid")

// TooSmallError says that a level needs more calibration cases.
type TooSmallError struct {
	Confidence float64
	Have, Need int
}

func (e *TooSmallError) Error() string {
	return fmt.Sprintf("%.6g%% confidence needs %d calibration cases, %d more than the %d given",
		100*e.Confidence, e.Need, e.Need-e.Have, e.Have)
}

// Fit derives a clinical method's rule from calibration cases. For a valid
// method and level, its error wraps ErrNoECE or is a *TooSmallError.
func Fit(m Method, cases []calibration.Case, level Level) (Rule, error) {
	if err := errors.Join(m.CheckClinical(), level.Validate()); err != nil {
		return nil, err
	}
	return m.entry().fit(cases, level)
}

// Quantile is Q(scores, c), the k-th smallest score for k = ⌈(n + 1)c⌉. It
// sorts the scores. Where k > n, its error is a *TooSmallError.
func Quantile(scores []float64, c float64) (float64, error) {
	n := len(scores)
	k := rank(n, c)
	if k > n {
		return 0, tooSmall(c, n, func(n int) bool { return rank(n, c) <= n })
	}
	slices.Sort(scores)
	return scores[k-1], nil
}

func rank(n int, c float64) int { return max(1, int(math.Ceil(float64(n+1)*c-slack))) }

// tooSmall returns a *TooSmallError with the smallest number of cases that would be
// enough. It bisects on the caller's own check, so that the two cannot disagree.
func tooSmall(confidence float64, have int, enough func(n int) bool) error {
	low, high := have, 1<<40
	for high-low > 1 {
		if middle := (low + high) / 2; enough(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return &TooSmallError{Confidence: confidence, Have: have, Need: high}
}
