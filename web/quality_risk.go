package web

import (
	"fmt"
	"html/template"
	"math"
	"regexp"
	"strings"

	"carepacs/core/evaluation"
	"carepacs/core/plot"
	"carepacs/core/quality"
	"carepacs/core/risk"
)

// ProgressWords says how far the model's reviews are from a calibration.
func (v qualityView) ProgressWords() string {
	p, goal := v.Progress, risk.Percent(v.Progress.Goal.Risk)
	if p.Goal.Assurance != 0 {
		goal += " with " + risk.Percent(p.Goal.Assurance) + " assurance"
	}
	switch {
	case p.Cases < p.Needed:
		return fmt.Sprintf("%d of the %d cases needed for %s.", p.Cases, p.Needed, goal)
	case !p.Ready():
		return fmt.Sprintf("%d cases are enough for %s, once more spot checks are measured.", p.Cases, goal)
	}
	return fmt.Sprintf("%d cases are enough for %s.", p.Cases, goal)
}

// ProspectWords says what a new calibration would guarantee at one risk, or what it lacks.
func (qualityView) ProspectWords(p evaluation.BandProspect) string {
	switch {
	case p.Needs() != "":
		return "Needs " + p.Needs()
	case p.Level == nil:
		return "Enough cases"
	case !p.Steady():
		return fmt.Sprintf("Guarantees %.2f%%; one or two cases set the band", 100**p.Level)
	}
	return fmt.Sprintf("Guarantees %.2f%%", 100**p.Level)
}

// Rate writes a share that may not exist.
func (qualityView) Rate(share *float64) string {
	if share == nil {
		return absent
	}
	return evaluation.Percent(*share)
}

// Command makes the calibration that the page describes.
func (v qualityView) Command() string {
	words := []string{"carepacs calibrate --reviews", shellWord(v.Name)}
	if v.From != "" {
		words = append(words, "--from", shellWord(v.From))
	}
	if v.To != "" {
		words = append(words, "--to", shellWord(v.To))
	}
	return strings.Join(append(words, "--config carepacs.yaml --data data -o new-calibration.json"), " ")
}

var plainShellWord = regexp.MustCompile(`^[\w.:-]+$`)

// shellWord quotes text where a shell would otherwise split or expand it.
func shellWord(text string) string {
	if plainShellWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// WrongBounds writes the interval of a live rate, rounded outwards.
func (v qualityView) WrongBounds(w quality.WrongDecisions) string {
	return v.Bounds(quality.Coverage{Lower: w.Lower, Upper: w.Upper})
}

// WrongPlot draws each live rate of wrong decisions, with its interval, against the risk that was promised.
func (v qualityView) WrongPlot() template.HTML {
	bounds := plot.Series{Kind: plot.Ranges, Sideways: true}
	live := plot.Series{Name: "Live rate, with its " + percentText(quality.CoverageConfidence) + " interval", Kind: plot.Dots}
	promised := plot.Series{Name: "Promised", Kind: plot.Guide}
	axis := plot.Axis{Min: float64(len(v.WrongDecisions)) - 0.5, Max: -0.5}
	for i, w := range v.WrongDecisions {
		y := float64(i)
		axis.Ticks = append(axis.Ticks, plot.Tick{At: y, Label: fmt.Sprintf("%.6s", strings.TrimPrefix(w.Calibration, "sha256:"))})
		bounds.Points = append(bounds.Points, plot.Point{X: w.Lower, Y: y, Low: w.Lower, High: w.Upper})
		if w.Share != nil {
			live.Points = append(live.Points, plot.Point{X: *w.Share, Y: y, Note: fmt.Sprintf("%d of %d checked", w.Wrong, w.Checked)})
		}
		promised.Points = append(promised.Points, plot.Point{X: w.RiskLimit, Y: y - 0.45}, plot.Point{X: w.RiskLimit, Y: y + 0.45}, plot.Point{X: math.NaN()})
	}
	return qualityChart(plot.Chart{
		Title: "Live rate of wrong decisions against the promise", Height: 80 + 40*float64(len(v.WrongDecisions)),
		X: plot.Axis{Label: "Share of all cases decided on the wrong side", Percent: true}, Y: axis, Series: []plot.Series{bounds, live, promised},
	})
}
