package evaluation

import (
	"math"
	"slices"

	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/interval"
	"carepacs/core/risk"
)

// Figures judge intervals on test cases. Each is a share of all those cases,
// unless it says otherwise.
type Figures struct {
	// Coverage is the share whose interval holds the true ratio.
	Coverage  float64 `json:"coverage"`
	MeanWidth float64 `json:"mean_width"`
	// ReviewRate is the share whose interval crosses a threshold or, for [RiskBand], that lies within the band.
	ReviewRate float64 `json:"review_rate"`
	// OtherReviewRate is the further share that another reason sends to review.
	// No other figure takes those reasons into account.
	OtherReviewRate float64 `json:"other_review_rate"`
	Errors
}

// Errors are the decisions that were wrong. A share is nil if there are no
// cases to divide by.
type Errors struct {
	// WrongSideRate is the share decided, without review, on the wrong side.
	WrongSideRate float64 `json:"wrong_side_rate"`
	// MissRate is the share of truly above cases that were decided below.
	MissRate *float64 `json:"miss_rate"`
	// WrongAboveRate and WrongBelowRate are shares of those decisions.
	WrongAboveRate *float64 `json:"wrong_above_rate"`
	WrongBelowRate *float64 `json:"wrong_below_rate"`
}

// Thirds holds something for each third of true tumour size.
type Thirds[T any] struct {
	Small  T `json:"small"`
	Medium T `json:"medium"`
	Large  T `json:"large"`
}

func thirds[T any](of func(third int) T) Thirds[T] { return Thirds[T]{of(0), of(1), of(2)} }

// List returns the three from small to large.
func (t Thirds[T]) List() []T { return []T{t.Small, t.Medium, t.Large} }

// Spread is how a figure varies from split to split.
type Spread struct {
	SD  float64 `json:"sd"`
	P5  float64 `json:"p5"`
	P95 float64 `json:"p95"`
}

// Spreads are those of the main figures.
type Spreads struct {
	Coverage      Spread `json:"coverage"`
	MeanWidth     Spread `json:"mean_width"`
	ReviewRate    Spread `json:"review_rate"`
	WrongSideRate Spread `json:"wrong_side_rate"`
	MissRate      Spread `json:"miss_rate"`
	// AnyReviewRate is that of ReviewRate and OtherReviewRate together.
	AnyReviewRate Spread `json:"any_review_rate"`
}

// A tally counts test cases.
type tally struct {
	cases, covered, width                float64
	reviewed, otherwiseReviewed          float64
	wrong, trulyAbove, missed            float64
	above, wrongAbove, below, wrongBelow float64
}

// decides reports whether a case is clear of the thresholds by its interval, and by the bands if there are any.
func decides(e estimate.Estimate, b interval.Bounds, bands *risk.Rule, thresholds []float64) bool {
	if decision.Decide(b.Lower, b.Upper, thresholds) == decision.Review {
		return false
	}
	if bands == nil {
		return true
	}
	cleared, _ := bands.Clears(e) // without a band, nothing is cleared
	return cleared
}

// hasOtherReason reports whether any of the reasons from a case's own file
// would send it to review.
func hasOtherReason(reasons []decision.Reason, e estimate.Estimate, bands *risk.Rule) bool {
	return slices.ContainsFunc(reasons, func(r decision.Reason) bool {
		return r != decision.EmptyNumerator || bands == nil || !bands.TrustsEmpty(e)
	})
}

// count adds a case. doubted says that a reason other than its interval and the
// bands would send it to review.
func (t *tally) count(s *subject, b interval.Bounds, bands *risk.Rule, thresholds []float64, doubted bool) {
	t.seen(s, b, len(thresholds))
	if !decides(s.estimate, b, bands, thresholds) {
		t.reviewed++
		return
	}
	t.otherwiseReviewed += one(doubted)
	t.decided(s, decision.Band(b.Lower, thresholds), len(thresholds))
}

// In seen and decided, top is the number of the band above every threshold.
func (t *tally) seen(s *subject, b interval.Bounds, top int) {
	t.cases++
	t.width += b.Width()
	t.covered += one(b.Contains(s.trueRatio))
	t.trulyAbove += one(s.trueBand == top)
}

func (t *tally) decided(s *subject, band, top int) {
	wrong := one(band != s.trueBand)
	t.wrong += wrong
	switch band {
	case 0:
		t.below++
		t.wrongBelow += wrong
		t.missed += one(s.trueBand == top)
	case top:
		t.above++
		t.wrongAbove += wrong
	}
}

func one(counts bool) float64 {
	if counts {
		return 1
	}
	return 0
}

func (t *tally) merge(o tally) {
	t.cases += o.cases
	t.covered += o.covered
	t.width += o.width
	t.reviewed += o.reviewed
	t.otherwiseReviewed += o.otherwiseReviewed
	t.wrong += o.wrong
	t.trulyAbove += o.trulyAbove
	t.missed += o.missed
	t.above += o.above
	t.wrongAbove += o.wrongAbove
	t.below += o.below
	t.wrongBelow += o.wrongBelow
}

// figures is nil where no case was counted.
func (t *tally) figures() *Figures {
	if t.cases == 0 {
		return nil
	}
	share := func(part, whole float64) *float64 {
		if whole == 0 {
			return nil
		}
		return new(part / whole)
	}
	return &Figures{
		Coverage: t.covered / t.cases, MeanWidth: t.width / t.cases,
		ReviewRate: t.reviewed / t.cases, OtherReviewRate: t.otherwiseReviewed / t.cases,
		Errors: Errors{
			WrongSideRate: t.wrong / t.cases, MissRate: share(t.missed, t.trulyAbove),
			WrongAboveRate: share(t.wrongAbove, t.above), WrongBelowRate: share(t.wrongBelow, t.below),
		},
	}
}

func spreads(splits []tally) Spreads {
	of := func(share func(t *tally) (part, whole float64)) Spread {
		var values []float64
		for i := range splits {
			if part, whole := share(&splits[i]); whole > 0 {
				values = append(values, part/whole)
			}
		}
		if len(values) == 0 {
			return Spread{}
		}
		slices.Sort(values)
		_, sd := meanAndSD(values)
		return Spread{SD: sd, P5: percentile(values, 0.05), P95: percentile(values, 0.95)}
	}
	return Spreads{
		Coverage:      of(func(t *tally) (float64, float64) { return t.covered, t.cases }),
		MeanWidth:     of(func(t *tally) (float64, float64) { return t.width, t.cases }),
		ReviewRate:    of(func(t *tally) (float64, float64) { return t.reviewed, t.cases }),
		WrongSideRate: of(func(t *tally) (float64, float64) { return t.wrong, t.cases }),
		MissRate:      of(func(t *tally) (float64, float64) { return t.missed, t.trulyAbove }),
		AnyReviewRate: of(func(t *tally) (float64, float64) { return t.reviewed + t.otherwiseReviewed, t.cases }),
	}
}

// meanAndSD gives the sample standard deviation, which is 0 for one value.
func meanAndSD(values []float64) (mean, sd float64) {
	n := float64(len(values))
	for _, v := range values {
		mean += v / n
	}
	for _, v := range values {
		sd += (v - mean) * (v - mean)
	}
	return mean, math.Sqrt(sd / max(1, n-1))
}

// percentile interpolates between sorted values, as numpy does by default. It
// is for description: a guarantee needs [interval.Quantile].
func percentile(sorted []float64, p float64) float64 {
	whole, part := math.Modf(p * float64(len(sorted)-1))
	i := int(whole)
	return sorted[i] + part*(sorted[min(i+1, len(sorted)-1)]-sorted[i])
}
