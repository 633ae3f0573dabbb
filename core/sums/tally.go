package sums

import "math/big"

// A tally is a list of sums, at the places named below.
type tally []float64

// bins is the number of probability bins in the ECE score.
const bins = 15

const (
	sumY = iota
	sumX
	sumOutside // Σ max(0, y − x)
	sumShared  // Σ of what the plan's rivals add up to over 1
	sumYY
	sumXY
	sumXX
	sumXXX
	sumXXY
	sumXYY
	// The next four have a place for each region, and the last two of them for
	// each bin within it. They are filled only against a truth.
	sumChosen                                      // voxels with p > ½
	sumAgreed         = sumChosen + 2              // those that are true as well
	sumBinProbability = sumAgreed + 2              // Σ p
	sumBinTruth       = sumBinProbability + 2*bins // Σ t
	sumSegments       = sumBinTruth + 2*bins
)

// Each product is converted explicitly, which stops the compiler from fusing it
// with the addition on some processors: a result must replay on any machine.

func (t tally) addMoments(ys, xs []float64) {
	var sy, sx, yy, xy, xx float64
	for i, y := range ys {
		x := xs[i]
		sy += y
		sx += x
		yy += float64(y * y)
		xy += float64(x * y)
		xx += float64(x * x)
	}
	t[sumY] += sy
	t[sumX] += sx
	t[sumYY] += yy
	t[sumXY] += xy
	t[sumXX] += xx
}

func (t tally) addThirdMoments(ys, xs []float64) {
	for i, y := range ys {
		x := xs[i]
		t[sumXXX] += float64(x * x * x)
		t[sumXXY] += float64(x * x * y)
		t[sumXYY] += float64(x * y * y)
	}
}

func (t tally) addOutside(ys, xs []float64) {
	for i, y := range ys {
		if y > xs[i] {
			t[sumOutside] += y - xs[i]
		}
	}
}

// divide turns sums of values in a unit into sums of probabilities.
func (t tally) divide(unit float64) {
	if unit == 1 {
		return
	}
	by := func(sums []float64, divisor float64) {
		for i := range sums {
			sums[i] /= divisor
		}
	}
	by(t[:sumYY], unit)
	by(t[sumYY:sumXXX], unit*unit)
	by(t[sumXXX:sumChosen], unit*unit*unit)
	by(t[sumSegments:], unit)
}

// An exactTally adds up the blocks' tallies without rounding, so that the order
// in which they come, and so the number of threads, cannot matter.
type exactTally []big.Float

// exactBits spans from the smallest float64 to far above any count of voxels.
const exactBits = 1074 + 128

func (e exactTally) add(t tally) {
	var term big.Float
	for i, v := range t {
		if v != 0 {
			e[i].SetPrec(exactBits).Add(&e[i], term.SetFloat64(v))
		}
	}
}

func (e exactTally) rounded() tally {
	t := make(tally, len(e))
	for i := range e {
		t[i], _ = e[i].Float64()
	}
	return t
}
