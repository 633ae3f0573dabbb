package quality

import (
	"context"
	"slices"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/interval"
)

// riskStore is a store that also has the data for a report's risk figures.
type riskStore interface {
	ReviewStore
	// DrawnUnderRisk returns a scope's spot checks that had a band for a risk, newest first.
	DrawnUnderRisk(ctx context.Context, scope audit.Filter) ([]Drawn, error)
}

// Drawn is a spot check, with the result that it was drawn with.
type Drawn struct {
	Calibration string
	RiskLimit   float64
	Decision    decision.Decision
	Ratio       float64
	Thresholds  []float64
	Opinions    []Opinion
}

// WrongDecisions is the live share of all cases that were decided on the wrong side,
// from the spot checks made under one calibration and risk limit.
type WrongDecisions struct {
	Calibration string  `json:"calibration"`
	RiskLimit   float64 `json:"risk_limit"`
	// Drawn counts the spot checks, and Decided those that were decided automatically.
	// Of these, an expert has seen Checked, and found Wrong on another side or unusable.
	Drawn   int `json:"drawn"`
	Decided int `json:"decided"`
	Checked int `json:"checked"`
	Wrong   int `json:"wrong"`

	// Share takes the unchecked decisions to be wrong as often as the checked ones. It is nil while none is checked.
	Share *float64 `json:"wrong_side_rate"`
	// Lower and Upper are by Clopper and Pearson at [CoverageConfidence]. Upper takes every unchecked decision as wrong.
	Lower   float64 `json:"lower"`
	Upper   float64 `json:"upper"`
	Finding Finding `json:"finding"`
}

func countWrong(drawn []Drawn) []WrongDecisions {
	all := []WrongDecisions{}
	for _, d := range drawn {
		i := slices.IndexFunc(all, func(w WrongDecisions) bool { return w.Calibration == d.Calibration && w.RiskLimit == d.RiskLimit })
		if i < 0 {
			i, all = len(all), append(all, WrongDecisions{Calibration: d.Calibration, RiskLimit: d.RiskLimit})
		}
		all[i].add(d)
	}
	for i := range all {
		all[i].judge()
	}
	return all
}

func (w *WrongDecisions) add(d Drawn) {
	if w.Drawn++; d.Decision == decision.Review {
		return
	}
	w.Decided++
	span, known := trueRatio(d.Opinions)
	if !known {
		return
	}
	w.Checked++
	if side := decision.Band(d.Ratio, d.Thresholds); side != decision.Band(span.Lower, d.Thresholds) || side != decision.Band(span.Upper, d.Thresholds) {
		w.Wrong++
	}
}

func (w *WrongDecisions) judge() {
	if w.Checked > 0 {
		w.Share = new(float64(w.Wrong) / float64(w.Checked) * float64(w.Decided) / float64(w.Drawn))
	}
	w.Lower = interval.ClopperPearson(w.Wrong, w.Drawn, CoverageConfidence).Lower
	w.Upper = interval.ClopperPearson(w.Wrong+w.Decided-w.Checked, w.Drawn, CoverageConfidence).Upper
	switch {
	case w.Upper <= w.RiskLimit:
		w.Finding = Holds
	case w.Lower > w.RiskLimit:
		w.Finding = Short
	default:
		w.Finding = Undecided
	}
}
