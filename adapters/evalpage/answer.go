package evalpage

import (
	"fmt"
	"slices"
	"strings"

	"carepacs/core/decision"
	"carepacs/core/evaluation"
	"carepacs/core/measure"
	"carepacs/core/plot"
	"carepacs/core/risk"
)

// A choice is one risk that a site could accept, as the page's first section shows it.
type choice struct {
	Title, Headline string
	Facts           []string
	// Lines go into the model's entry in the configuration. They are empty where the cohort is too small.
	Lines string
}

func answerSection(r *evaluation.Report) section {
	s := section{
		Title: "What to set",
		Text: "Choose the share of all cases that may be decided wrongly without an expert. Run carepacs calibrate on this whole cohort, " +
			"and paste the lines into the model's entry in the configuration, in place of any method and confidence. " +
			"Without any review, " + evaluation.Percent(r.BareRatio.WrongSideRate) + " of these cases would be on the wrong side.",
		Key: []string{
			"The promise is about cases like these, judged against these experts. It is not the chance that one decision is wrong.",
			"A share reviewed counts every reason for review. Its range runs from the 5th to the 95th percentile over random calibrations, and includes the chance of which cases were tested.",
			"The band buys a guarantee, not a better ranking: at the same realised rate of wrong decisions, it reviews no fewer cases than arcsine.",
		},
	}
	var prospects []evaluation.BandProspect
	for _, a := range r.Studies.Advice {
		s.Choices, prospects = append(s.Choices, newChoice(r, a)), append(prospects, a.Whole)
	}
	_, notes := evaluation.BandTable(prospects)
	s.Key = append(s.Key, notes...)
	return s
}

func newChoice(r *evaluation.Report, a evaluation.Advice) choice {
	whole := a.Whole
	c := choice{Title: "At most " + risk.Percent(whole.Risk) + " wrong"}
	if whole.ReviewRate == nil {
		c.Headline = "Too few cases"
		c.Facts = []string{fmt.Sprintf("The cohort has %d cases, and needs %s.", whole.Cases, whole.Needs())}
		return c
	}
	c.Headline = fmt.Sprintf("%.0f%% to review", 100**whole.ReviewRate)
	if b := a.Band; b != nil {
		spread := b.Spread.AnyReviewRate
		c.Headline = fmt.Sprintf("%.0f%% to review", 100*(b.ReviewRate+b.OtherReviewRate))
		c.Facts = []string{
			fmt.Sprintf("From %.0f%% to %.0f%% over calibrations of %d cases, with %s wrong on average.", 100*spread.P5, 100*spread.P95, a.CalibrationSize, evaluation.Percent(b.WrongSideRate)),
			fmt.Sprintf("CARE at %s confidence would review %.0f%%.", risk.Percent(1-whole.Risk), 100*(a.CARE.ReviewRate+a.CARE.OtherReviewRate)),
		}
	}
	c.Facts = append(c.Facts, fmt.Sprintf("Calibrated on all %d cases, it reviews %.0f%% of them. The guaranteed level is %.2f%%, and the next step is at %d cases.",
		whole.Cases, 100**whole.ReviewRate, 100**whole.Level, whole.NextStep))
	if needs := whole.Needs(); needs != "" {
		c.Facts = append(c.Facts, "To decide any case as below, it needs "+needs+".")
	}
	lines := []string{"calibration: calibration.json", fmt.Sprint("risk: ", whole.Risk)}
	// Leave out the illustrative threshold: pasting it would silence the warning
	// that it is only an illustration.
	if !slices.Contains(r.Warnings, measure.IllustrativeWarning) {
		lines = slices.Insert(lines, 1, "thresholds: ["+decision.List(r.Thresholds)+"]")
	}
	if whole.Miss != 0 {
		lines = append(lines, fmt.Sprint("miss: ", whole.Miss))
	}
	if whole.Assurance != 0 {
		lines = append(lines, fmt.Sprint("assurance: ", whole.Assurance))
	}
	c.Lines = strings.Join(lines, "\n")
	return c
}

// ratioChart plots each case's predicted ratio against the expert's.
func ratioChart(r *evaluation.Report) plot.Chart {
	same, wrong := plot.Series{Name: "same side", Kind: plot.Dots}, plot.Series{Name: "wrong side", Kind: plot.Dots, Style: 4}
	for _, c := range r.Studies.Intervals[0].Cases {
		point := plot.Point{X: c.TrueRatio, Y: c.Ratio, Note: c.Case}
		if decision.Band(c.Ratio, r.Thresholds) == decision.Band(c.TrueRatio, r.Thresholds) {
			same.Points = append(same.Points, point)
		} else {
			wrong.Points = append(wrong.Points, point)
		}
	}
	chart := plot.Chart{
		Title: "Predicted against true ratio", Height: 440,
		X: plot.Axis{Label: "The expert's " + r.Biomarker, Max: 1}, Y: plot.Axis{Label: "The model's " + r.Biomarker, Max: 1},
		Series: []plot.Series{same, wrong, {Kind: plot.Guide, Points: []plot.Point{{}, {X: 1, Y: 1}}}},
	}
	for _, t := range r.Thresholds {
		chart.Series = append(chart.Series, plot.Level("", t, 0, 1), upright(chart, "", t))
	}
	return chart
}
