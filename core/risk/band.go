package risk

import (
	"fmt"
	"math"
	"slices"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/interval"
)

// The interval that goes with a band, unless a site chooses another. CARE's
// interval would send to review most of the cases that the band clears.
const (
	Method     = interval.Arcsine
	Confidence = 0.68
)

const (
	// tie is a tolerance, so that rounding cannot lift a margin above a band that
	// it equals.
	tie = 1e-12
	// emptyML is 1 mm³. A smaller numerator counts as empty.
	emptyML = 0.001
	// enoughEmpty is how many calibration cases must show that an empty numerator can be trusted.
	enoughEmpty = 10
)

// Margin is a case's distance from the nearest threshold, on the scale of the
// arcsine interval. It is 0 where that is not finite.
func Margin(e estimate.Estimate, thresholds []float64) float64 {
	nearest := math.Inf(1)
	for _, t := range thresholds {
		nearest = min(nearest, interval.ArcsineDistance(e, t))
	}
	if math.IsNaN(nearest) || math.IsInf(nearest, 0) {
		return 0
	}
	return nearest
}

// A Band is the risk band for one limit.
type Band struct {
	Limit, Assurance float64
	// Cases is n, or m for a miss, and Rank is j. There is no band while Rank is 0.
	Cases, Rank int
	// Width is the margin that a case must exceed to be decided.
	Width float64
}

func newBand(scores []float64, cases int, limit, assurance float64) *Band {
	b := &Band{Limit: limit, Assurance: assurance, Cases: cases, Rank: Rank(cases, limit, assurance)}
	if b.Rank > 0 {
		slices.Sort(scores)
		b.Width = scores[len(scores)-b.Rank]
	}
	return b
}

// Level is the share that is guaranteed on average over calibrations, j/(n + 1).
func (b *Band) Level() float64 { return float64(b.Rank) / float64(b.Cases+1) }

// NextStep is the number of cases at which the rank next rises. Without a band, it is the number needed.
func (b *Band) NextStep() int { return CasesFor(b.Rank+1, b.Limit, b.Assurance) }

// A Rule is the bands of one calibration, at one set of thresholds.
type Rule struct {
	// Risk and Miss are nil where that limit is not set.
	Risk, Miss *Band
	// Unresolved counts the cases whose true side of these thresholds is not
	// known from what the experts said.
	Unresolved int

	thresholds  []float64
	trustsEmpty bool
}

// Fit derives the rule for valid limits and thresholds.
//
// A case whose true side is unknown scores as if the model were wrong. It does
// not add to the count of cases truly above, so it can only widen a band.
func Fit(cases []calibration.Signed, thresholds []float64, l Limits) Rule {
	r := Rule{thresholds: thresholds}
	scores, missScores := make([]float64, len(cases)), make([]float64, len(cases))
	var above, empty, emptyAndWrong int
	for i := range cases {
		c, e := &cases[i], cases[i].Estimate()
		side, lowest, highest := decision.Band(e.Ratio, thresholds), decision.Band(c.Lowest, thresholds), decision.Band(c.Highest, thresholds)
		wrong := side != lowest || side != highest
		if wrong {
			scores[i] = Margin(e, thresholds)
		}
		if side == 0 {
			missScores[i] = scores[i]
		}
		above += count(lowest > 0)
		empty += count(e.NumeratorML < emptyML)
		emptyAndWrong += count(e.NumeratorML < emptyML && wrong)
		r.Unresolved += count(lowest != highest)
	}
	r.trustsEmpty = empty >= enoughEmpty && emptyAndWrong == 0
	if l.Risk != 0 {
		r.Risk = newBand(scores, len(cases), l.Risk, l.Assurance)
	}
	if l.Miss != 0 {
		r.Miss = newBand(missScores, above, l.Miss, l.Assurance)
	}
	return r
}

func count(it bool) int {
	if it {
		return 1
	}
	return 0
}

// TrustsEmpty reports whether a case's numerator is empty, and the calibration shows
// that the model is right about such cases.
func (r Rule) TrustsEmpty(e estimate.Estimate) bool { return r.trustsEmpty && e.NumeratorML < emptyML }

// TooSmallError says that a limit needs more calibration cases.
type TooSmallError struct {
	Band Band
	// Miss is set where the limit is a miss, whose cases are those truly above.
	Miss bool
}

func (e *TooSmallError) Error() string {
	b, what, which := e.Band, "risk", ""
	if e.Miss {
		what, which = "miss", " that are truly above a threshold"
	}
	limit := Percent(b.Limit)
	if b.Assurance != 0 {
		limit += " with " + Percent(b.Assurance) + " assurance"
	}
	need := b.NextStep()
	return fmt.Sprintf("a %s of %s needs %d calibration cases%s, %d more than the %d given", what, limit, need, which, need-b.Cases, b.Cases)
}

// TooSmall returns a *TooSmallError where the risk has no band, so that no case can be decided.
func (r Rule) TooSmall() error {
	if r.Risk != nil && r.Risk.Rank == 0 {
		return &TooSmallError{Band: *r.Risk}
	}
	return nil
}

// Clears reports whether a case lies outside every band that applies to it. Its error
// is a *TooSmallError where one of those bands does not exist.
func (r Rule) Clears(e estimate.Estimate) (bool, error) {
	if err := r.TooSmall(); err != nil {
		return false, err
	}
	margin := Margin(e, r.thresholds)
	cleared := r.Risk == nil || margin > r.Risk.Width+tie
	if r.Miss == nil || decision.Band(e.Ratio, r.thresholds) > 0 {
		return cleared, nil
	}
	if r.Miss.Rank == 0 {
		return false, &TooSmallError{Band: *r.Miss, Miss: true}
	}
	return cleared && margin > r.Miss.Width+tie, nil
}

// Zones returns, for each threshold, the ratios at which a case of this size is within
// a band. below is the width of the band for a miss, or 0.
func Zones(denominatorML, width, below float64, thresholds []float64) []interval.Bounds {
	zones := make([]interval.Bounds, len(thresholds))
	for i, t := range thresholds {
		at := estimate.Estimate{Ratio: t, DenominatorML: denominatorML}
		zones[i] = interval.ArcsineAround(at, width)
		if i == 0 {
			zones[i].Lower = interval.ArcsineAround(at, max(width, below)).Lower
		}
	}
	return zones
}
