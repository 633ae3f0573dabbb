package decision

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Decide says on which side of the thresholds an interval lies. It returns Review if
// the interval contains a threshold, or if the bounds are not finite or not in order.
func Decide(lower, upper float64, thresholds []float64) Decision {
	if !(lower <= upper) || math.IsInf(lower, 0) || math.IsInf(upper, 0) || len(thresholds) == 0 {
		return Review
	}
	passed := 0
	for _, t := range thresholds {
		switch {
		case lower > t:
			passed++
		case !(upper < t):
			return Review
		}
	}
	return side(passed, len(thresholds))
}

// Band counts the thresholds that a ratio has reached. Two ratios lie on the
// same side of every threshold if their bands are the same.
func Band(ratio float64, thresholds []float64) int {
	reached := 0
	for _, t := range thresholds {
		if ratio >= t {
			reached++
		}
	}
	return reached
}

// VerdictOf is the side that an expert's ratio lies on. A ratio exactly on a
// threshold has reached it.
func VerdictOf(ratio float64, thresholds []float64) Verdict {
	return Verdict(side(Band(ratio, thresholds), len(thresholds)))
}

func side(passed, thresholds int) Decision {
	switch passed {
	case 0:
		return Below
	case thresholds:
		return Above
	}
	return Between
}

// Thresholds validates thresholds, and returns them sorted and without duplicates.
func Thresholds(given []float64) ([]float64, error) {
	if len(given) == 0 {
		return nil, errors.New("there is no threshold: give one, such as 0.25")
	}
	for _, t := range given {
		if !(t > 0 && t < 1) {
			return nil, fmt.Errorf("a threshold must lie between 0 and 1, such as 0.25, not %v", t)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(given))), nil
}
