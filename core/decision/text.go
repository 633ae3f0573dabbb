package decision

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// Decimals returns the number of decimal places with which to show ratios or bounds.
// It starts at least, and adds places, up to 8, until no value is rounded onto or
// across a threshold. Such a value would seem to contradict the decision.
func Decimals(least int, thresholds []float64, values ...float64) int {
	places := least
	misleads := func(value float64) bool {
		shown, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'f', places, 64), 64)
		return slices.ContainsFunc(thresholds, func(t float64) bool { return cmp.Compare(shown, t) != cmp.Compare(value, t) })
	}
	for places < 8 && slices.ContainsFunc(values, misleads) {
		places++
	}
	return places
}

// Figure writes one ratio or bound with its [Decimals].
func Figure(least int, thresholds []float64, value float64) string {
	return strconv.FormatFloat(value, 'f', Decimals(least, thresholds, value), 64)
}

// List formats thresholds as text, such as "0.25, 0.5".
func List(thresholds []float64) string {
	texts := make([]string, len(thresholds))
	for i, t := range thresholds {
		texts[i] = strconv.FormatFloat(t, 'f', -1, 64)
	}
	return strings.Join(texts, ", ")
}
