package plot

import (
	"math"
	"slices"
	"strconv"
)

// An Axis spans its data, and 0 unless it is logarithmic, out to round numbers.
type Axis struct {
	Label string
	// Min and Max fix the span, where they differ. Points beyond it are drawn on
	// its edge. Min may be the larger, to turn the axis round.
	Min, Max float64
	// Percent labels 0.25 as 25%.
	Percent bool
	Log     bool
	// Whole keeps ticks on whole numbers, for counts.
	Whole bool
	// Ticks replace the round numbers, for names or dates.
	Ticks []Tick
}

// A Tick is a labelled place on an axis.
type Tick struct {
	At    float64
	Label string
}

// A scale maps an axis's values from low and high to the pixels from and to.
type scale struct {
	low, high float64
	from, to  float64
	log       bool
	ticks     []Tick
}

func (s scale) at(v float64) float64 {
	share := (v - s.low) / (s.high - s.low)
	if s.log {
		share = math.Log(max(v, math.SmallestNonzeroFloat64)/s.low) / math.Log(s.high/s.low)
	}
	return s.from + min(1, max(0, share))*(s.to-s.from)
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func newScale(a Axis, values []float64) scale {
	values = slices.DeleteFunc(values, func(v float64) bool { return !finite(v) || a.Log && v <= 0 })
	var s scale
	if a.Log {
		s = logScale(a, values)
	} else {
		s = linearScale(a, values)
	}
	if a.Ticks != nil {
		s.ticks = a.Ticks
	}
	return s
}

func linearScale(a Axis, values []float64) scale {
	s := scale{low: a.Min, high: a.Max}
	fixed := a.Min != a.Max
	if !fixed {
		values = append(values, 0)
		s.low, s.high = slices.Min(values), slices.Max(values)
		if s.low == s.high {
			s.high = 1
		}
	}
	step := roundStep(math.Abs(s.high-s.low) / 6)
	if a.Whole {
		step = max(1, step)
	}
	const hair = 1e-9
	if !fixed {
		s.low, s.high = step*math.Floor(s.low/step+hair), step*math.Ceil(s.high/step-hair)
	}
	first := math.Ceil(min(s.low, s.high)/step - hair)
	for i := range 12 {
		if at := (first + float64(i)) * step; at <= max(s.low, s.high)+hair*step {
			s.ticks = append(s.ticks, Tick{at, a.label(at)})
		}
	}
	return s
}

func logScale(a Axis, values []float64) scale {
	s := scale{low: a.Min, high: a.Max, log: true}
	if a.Min == a.Max || a.Min <= 0 || a.Max <= 0 {
		if len(values) == 0 {
			values = []float64{1}
		}
		s.low = math.Pow(10, math.Floor(math.Log10(slices.Min(values))))
		s.high = max(10*s.low, math.Pow(10, math.Ceil(math.Log10(slices.Max(values)))))
	}
	first, last := math.Ceil(math.Log10(s.low)-1e-9), min(308, math.Floor(math.Log10(s.high)+1e-9))
	for power := max(-308, first); power <= last; power += max(1, math.Ceil((last-first)/6)) {
		s.ticks = append(s.ticks, Tick{math.Pow(10, power), a.label(math.Pow(10, power))})
	}
	return s
}

// roundStep returns the smallest number that is 1, 2 or 5 times a power of ten,
// and is not less than least.
func roundStep(least float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= least {
			return factor * power
		}
	}
	return 10 * power
}

func (a Axis) label(v float64) string {
	if v == 0 {
		v = 0 // not −0
	}
	if a.Percent {
		return strconv.FormatFloat(100*v, 'g', 6, 64) + "%"
	}
	return strconv.FormatFloat(v, 'g', 7, 64)
}
