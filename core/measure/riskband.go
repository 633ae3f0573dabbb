package measure

import (
	"fmt"
	"slices"
	"strings"

	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/interval"
	"carepacs/core/risk"
)

// RiskBand is the part of a result that a limit on a risk adds. A nil number is one
// that is not set, or that the calibration cannot give for this case.
type RiskBand struct {
	// Margin is the case's distance from the nearest threshold. It must exceed Band,
	// and for the decision "below" also BandBelow.
	Margin *float64 `json:"margin"`
	Band   *float64 `json:"band"`
	// Risk and Miss are the levels that the calibration guarantees on average.
	Risk      *float64 `json:"risk"`
	BandBelow *float64 `json:"band_below"`
	Miss      *float64 `json:"miss"`

	// RiskLimit, MissLimit and Assurance are the settings.
	RiskLimit *float64 `json:"risk_limit"`
	MissLimit *float64 `json:"miss_limit"`
	Assurance *float64 `json:"assurance"`
}

// checkBands compares a case that has an interval with the risk bands, if there
// are any.
func (m *Measurer) checkBands(r *Result, e estimate.Estimate) {
	if m.bands == nil {
		return
	}
	r.Margin = new(risk.Margin(e, r.Thresholds))
	r.Band, r.Risk = widthAndLevel(m.bands.Risk)
	r.BandBelow, r.Miss = widthAndLevel(m.bands.Miss)
	switch cleared, err := m.bands.Clears(e); {
	case err != nil:
		r.flag(decision.CalibrationTooSmall, err.Error())
	case !cleared:
		r.Reasons = append(r.Reasons, decision.WithinRiskBand)
		if n := m.bands.Unresolved; n > 0 {
			r.Warnings = append(r.Warnings, fmt.Sprintf(
				"the experts' side of these thresholds is not known for %d of the calibration's cases, which count as wrong and may widen the risk band", n))
		}
	}
	if m.bands.TrustsEmpty(e) {
		r.Reasons = slices.DeleteFunc(r.Reasons, func(reason decision.Reason) bool { return reason == decision.EmptyNumerator })
	}
}

func widthAndLevel(b *risk.Band) (width, level *float64) {
	if b == nil || b.Rank == 0 {
		return nil, nil
	}
	return new(b.Width), new(b.Level())
}

func (r Result) hasBand() bool { return r.RiskBand != nil && (r.Band != nil || r.BandBelow != nil) }

// Zones returns, for each threshold, the ratios at which a case of this size lies
// within the risk band. It is empty where the result has no band.
func (r Result) Zones() []interval.Bounds {
	if !r.hasBand() || r.DenominatorML == nil {
		return nil
	}
	zones := risk.Zones(*r.DenominatorML, orZero(r.Band), orZero(r.BandBelow), r.Thresholds)
	if r.Band == nil { // a miss concerns only the lowest threshold
		return zones[:1]
	}
	return zones
}

// BandWords formats [Result.Zones] as text, such as "0.212 to 0.290". It is
// empty if there are no zones.
func (r Result) BandWords() string {
	var words []string
	for i, zone := range r.Zones() {
		if zone.Width() < 1e-9 {
			words = append(words, decision.List(r.Thresholds[i:i+1])+" only")
			continue
		}
		words = append(words, fmt.Sprintf("%.3f to %.3f", zone.Lower, zone.Upper))
	}
	return strings.Join(words, " and ")
}

// Promise says in one sentence what the risk band promises and what it does not.
// It is empty where the result has no band.
func (r Result) Promise() string {
	if !r.hasBand() {
		return ""
	}
	return risk.Limits{Risk: orZero(r.RiskLimit), Miss: orZero(r.MissLimit), Assurance: orZero(r.Assurance)}.Promise()
}

func orNil(v float64) *float64 {
	if v == 0 {
		return nil
	}
	return &v
}

func orZero(v *float64) float64 {
	if v == nil {
		return 0
	}
	return *v
}
