package drift

import "slices"

// jumpRate is the share of its capital that the simple jumper spreads anew over
// its three bets before each case.
const jumpRate = 0.01

// A track is the simple jumper martingale over one quantity.
type track struct {
	// Since holds the quantity for each case since the restart.
	Since []float64 `json:"since"`
	// Capital is what lies on each of the bets e = −1, 0 and 1.
	Capital [3]float64 `json:"capital"`
}

func (t track) value() float64 {
	if len(t.Since) == 0 {
		return 1
	}
	return t.Capital[0] + t.Capital[1] + t.Capital[2]
}

// step bets 1 + e(p − ½) on a new value's p-value: its rank among the
// calibration's values and those since the restart, itself included, with ties
// broken by a uniform draw.
func (t track) step(calibrated []float64, value, draw float64) (next track, p float64) {
	if len(t.Since) == 0 {
		t.Capital = [3]float64{1.0 / 3, 1.0 / 3, 1.0 / 3}
	}
	next.Since = append(slices.Clip(t.Since), value)

	var below, tied int
	for _, values := range [][]float64{calibrated, next.Since} {
		for _, v := range values {
			if v < value {
				below++
			}
			if v == value {
				tied++
			}
		}
	}
	p = (float64(below) + draw*float64(tied)) / float64(len(calibrated)+len(next.Since))

	for i, e := range [3]float64{-1, 0, 1} {
		next.Capital[i] = ((1-jumpRate)*t.Capital[i] + jumpRate*t.value()/3) * (1 + e*(p-0.5))
	}
	return next, p
}
