package evaluation

import (
	"slices"

	"carepacs/core/interval"
)

// WidthParts splits a CARE method's mean width by where it comes from.
type WidthParts struct {
	Method interval.Method `json:"method"`
	Parts
	BySize Thirds[Parts] `json:"by_size"`
}

// Parts add up to the mean width.
type Parts struct {
	// VBias is the width that the V-Bias quantiles give alone.
	VBias float64 `json:"vbias"`
	// ECE is what the ECE quantiles add to that, at the same rank. It is 0 for care-vbias.
	ECE float64 `json:"ece"`
	// Estimation is what β adds to both.
	Estimation float64 `json:"estimation"`

	cases float64
}

func (p *Parts) add(vBias, calibrated, whole float64) {
	p.cases++
	p.VBias += (vBias - p.VBias) / p.cases
	p.ECE += (calibrated - vBias - p.ECE) / p.cases
	p.Estimation += (whole - calibrated - p.Estimation) / p.cases
}

// widthParts splits the mean width of one CARE trial into its parts. It prefers
// care-ece, which has all three. It returns nil if no split gave an interval.
func widthParts(care []trial) *WidthParts {
	t := care[max(0, slices.IndexFunc(care, func(t trial) bool { return t.method == interval.CareECE }))]
	var all Parts
	var bySize [3]Parts
	for calibrating, testing := range t.bench.splits(t.size, t.splits) {
		cases := numbers(calibrating)
		if t.method == interval.CareECE {
			cases, _ = interval.WithECE(cases) // Fit refuses none
		}
		fitted, err := interval.Fit(t.method, cases, t.level)
		if err != nil {
			continue
		}
		whole := fitted.(interval.CARE)
		// The same α gives the same rank.
		fitted, err = interval.Fit(interval.CareVBias, cases, interval.Level{Confidence: t.level.Confidence, Alpha: whole.Alpha})
		if err != nil {
			continue
		}
		vBias := fitted.(interval.CARE)
		for _, s := range testing {
			e := s.estimate
			inner, middle, outer := vBias.CalibrationBounds(e).Width(), whole.CalibrationBounds(e).Width(), whole.Bounds(e).Width()
			all.add(inner, middle, outer)
			bySize[s.third].add(inner, middle, outer)
		}
	}
	if all.cases == 0 {
		return nil
	}
	return &WidthParts{Method: t.method, Parts: all, BySize: thirds(func(third int) Parts { return bySize[third] })}
}
