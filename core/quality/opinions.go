package quality

import (
	"math"
	"slices"

	"carepacs/core/decision"
	"carepacs/core/interval"
	"carepacs/core/record"
)

// An Opinion is a review of a case, or of another segmentation of the same scan.
// Reviews that were amended later are opinions too, so that amending cannot improve a figure.
type Opinion struct {
	Review record.Review `json:"review"`
	// Own is set for a review of the case itself.
	Own bool `json:"own"`
	// Thresholds are those that the reviewer saw.
	Thresholds []float64 `json:"thresholds"`
}

// anyRatio is what is known of the true ratio after "unusable". It lies on both sides of any threshold.
func anyRatio() interval.Bounds { return interval.Whole() }

// side returns the ratios that a verdict allows. A ratio on a threshold has reached it.
func (o Opinion) side() interval.Bounds {
	first, last := o.Thresholds[0], o.Thresholds[len(o.Thresholds)-1]
	switch o.Review.Verdict {
	case decision.VerdictBelow:
		return interval.Bounds{Upper: math.Nextafter(first, 0)}
	case decision.VerdictAbove:
		return interval.Bounds{Lower: last, Upper: 1}
	case decision.VerdictBetween:
		return interval.Bounds{Lower: first, Upper: math.Nextafter(last, 0)}
	}
	return anyRatio()
}

// trueRatio returns the smallest range that holds all that experts said of a case's
// ratio. A measurement narrows the verdicts that agree with it. That another
// segmentation is unusable says nothing of this one.
func trueRatio(opinions []Opinion) (span interval.Bounds, known bool) {
	include := func(b interval.Bounds) {
		if known {
			b = interval.Bounds{Lower: min(span.Lower, b.Lower), Upper: max(span.Upper, b.Upper)}
		}
		span, known = b, true
	}
	var ratios []float64
	for _, o := range opinions {
		if r := o.Review.Ratio; r != nil {
			ratios = append(ratios, *r)
			include(interval.Bounds{Lower: *r, Upper: *r})
		}
	}
	for _, o := range opinions {
		switch verdict := o.Review.Verdict; {
		case verdict == decision.VerdictUnusable && o.Own:
			include(anyRatio())
		case verdict != "" && verdict != decision.VerdictUnusable && !slices.ContainsFunc(ratios, o.side().Contains):
			include(o.side())
		}
	}
	return span, known
}

// measurement returns the review with volumes whose ratio is furthest from the model's, or nil.
func measurement(opinions []Opinion, modelRatio float64) (furthest *record.Review) {
	for i := range opinions {
		r := &opinions[i].Review
		if r.Ratio == nil || r.NumeratorML == nil || r.DenominatorML == nil || *r.DenominatorML <= 0 {
			continue
		}
		if furthest == nil || math.Abs(*r.Ratio-modelRatio) > math.Abs(*furthest.Ratio-modelRatio) {
			furthest = r
		}
	}
	return furthest
}
