package web

import (
	"fmt"
	"html/template"
	"math"

	"carepacs/core/plot"
	"carepacs/core/quality"
)

func qualityChart(ch plot.Chart) template.HTML {
	ch.Width = 560
	if ch.Height == 0 {
		ch.Height = 220
	}
	return template.HTML(ch.SVG()) // package plot escapes every text
}

func (v qualityView) periodName(i int) string {
	if v.Unit == "month" {
		return v.Periods[i].Start.Format("Jan 2006")
	}
	return v.Periods[i].Start.Format("2 Jan")
}

// timeAxis has the periods at 0, 1, 2 and so on.
func (v qualityView) timeAxis() plot.Axis {
	const ticks = 6
	n := len(v.Periods)
	axis := plot.Axis{Label: capital(v.Unit) + " of receipt", Min: -0.6, Max: float64(max(n, ticks)) - 0.4}
	for i := 0; i < n; i += (n + ticks - 1) / ticks {
		axis.Ticks = append(axis.Ticks, plot.Tick{At: float64(i), Label: v.periodName(i)})
	}
	return axis
}

// CasesPlot stacks the flagged cases on the decided ones.
func (v qualityView) CasesPlot() template.HTML {
	decided := plot.Series{Name: "Decided automatically", Kind: plot.Bars, BarWidth: 0.8}
	flagged := plot.Series{Name: "Sent to review", Kind: plot.Bars, BarWidth: 0.8, Style: 1}
	for i, p := range v.Periods {
		x, y, note := float64(i), float64(p.Cases-p.Flagged), fmt.Sprintf("%s: %d cases, %d sent to review", v.periodName(i), p.Cases, p.Flagged)
		decided.Points = append(decided.Points, plot.Point{X: x, Y: y, Note: note})
		flagged.Points = append(flagged.Points, plot.Point{X: x, Low: y, Y: float64(p.Cases), Note: note})
	}
	return qualityChart(plot.Chart{Title: "Cases over time", X: v.timeAxis(), Y: plot.Axis{Label: "Cases", Whole: true}, Series: []plot.Series{decided, flagged}})
}

// RatePlot draws the review rate. A period without cases breaks the line.
func (v qualityView) RatePlot() template.HTML {
	rate, axis := plot.Series{Name: "Review rate", Style: 1}, v.timeAxis()
	for i, p := range v.Periods {
		rate.Points = append(rate.Points, plot.Point{
			X: float64(i), Y: float64(p.Flagged) / float64(p.Cases), Note: fmt.Sprintf("%s: %d of %d", v.periodName(i), p.Flagged, p.Cases),
		})
	}
	return qualityChart(plot.Chart{
		Title: "Review rate over time", X: axis, Y: plot.Axis{Label: "Sent to review", Max: 1, Percent: true},
		Series: []plot.Series{rate, plot.Level("Whole period", float64(v.Flagged)/float64(v.Cases), axis.Min, axis.Max)},
	})
}

// WaitsPlot is the histogram of times to review. Its ticks stand between the bars.
func (v qualityView) WaitsPlot() template.HTML {
	bars := plot.Series{Kind: plot.Bars, BarWidth: 0.94}
	axis := plot.Axis{Label: "Time from result to signature", Max: float64(len(v.Waits.Histogram)), Ticks: []plot.Tick{{Label: "0"}}}
	for i, n := range v.Waits.Histogram {
		bars.Points = append(bars.Points, plot.Point{X: float64(i) + 0.5, Y: float64(n), Note: fmt.Sprint(n, " cases")})
	}
	for i, limit := range quality.WaitLimits() {
		axis.Ticks = append(axis.Ticks, plot.Tick{At: float64(i + 1), Label: durationText(limit)})
	}
	return qualityChart(plot.Chart{Title: "Time to review", X: axis, Y: plot.Axis{Label: "Cases", Whole: true}, Series: []plot.Series{bars}})
}

// AgreementPlot stacks the shares that experts agreed and disagreed with.
func (v qualityView) AgreementPlot() template.HTML {
	agreed := plot.Series{Name: "The expert agreed", Kind: plot.Bars, Sideways: true, BarWidth: 0.6}
	differed := plot.Series{Name: "Another side, or unusable", Kind: plot.Bars, Sideways: true, BarWidth: 0.6, Style: 1}
	for i, flagged := range []bool{false, true} {
		if t := v.Agreed(flagged); t.Of > 0 {
			share, note := float64(t.Agreed)/float64(t.Of), fmt.Sprintf("agreed with %d of %d", t.Agreed, t.Of)
			agreed.Points = append(agreed.Points, plot.Point{X: share, Y: float64(i), Note: note})
			differed.Points = append(differed.Points, plot.Point{Low: share, X: 1, Y: float64(i), Note: note})
		}
	}
	return qualityChart(plot.Chart{
		Title: "Agreement with experts", Height: 120, X: plot.Axis{Max: 1, Percent: true}, Series: []plot.Series{agreed, differed},
		Y: plot.Axis{Min: 1.5, Max: -0.5, Ticks: []plot.Tick{{At: 0, Label: "Automatic"}, {At: 1, Label: "Flagged"}}},
	})
}

// CoveragePlot draws each live coverage, with its interval, against the confidence that was stated.
func (v qualityView) CoveragePlot() template.HTML {
	live := plot.Series{Name: "Live coverage, with its " + percentText(quality.CoverageConfidence) + " interval", Kind: plot.Dots, Sideways: true}
	stated := plot.Series{Name: "Stated confidence", Kind: plot.Guide}
	axis := plot.Axis{Min: float64(len(v.Coverage)) - 0.5, Max: -0.5}
	for i, c := range v.Coverage {
		y := float64(i)
		axis.Ticks = append(axis.Ticks, plot.Tick{At: y, Label: fmt.Sprintf("%s, %.6s", c.Method, c.Calibration[len("sha256:"):])})
		live.Points = append(live.Points, plot.Point{X: c.Share, Y: y, Low: c.Lower, High: c.Upper, Note: fmt.Sprintf("%d of %d", c.Covered, c.Checked)})
		stated.Points = append(stated.Points, plot.Point{X: c.Confidence, Y: y - 0.45}, plot.Point{X: c.Confidence, Y: y + 0.45}, plot.Point{X: math.NaN()})
	}
	return qualityChart(plot.Chart{
		Title: "Live coverage against the stated confidence", Height: 80 + 40*float64(len(v.Coverage)),
		X: plot.Axis{Label: "Share of spot checks that the interval covered", Max: 1, Percent: true}, Y: axis, Series: []plot.Series{live, stated},
	})
}

// DriftPlot draws the monitor's last values against its alarm level.
func (v qualityView) DriftPlot() template.HTML {
	quiet, alarmed := plot.Series{Name: "Drift statistic"}, plot.Series{Name: "During an alarm", Style: 1}
	for i, step := range v.Trail {
		point := plot.Point{X: float64(i + 1), Y: step.Value}
		gap := plot.Point{X: point.X, Y: math.NaN()}
		if step.Alarm {
			quiet.Points, alarmed.Points = append(quiet.Points, gap), append(alarmed.Points, point)
		} else {
			quiet.Points, alarmed.Points = append(quiet.Points, point), append(alarmed.Points, gap)
		}
	}
	last := float64(max(len(v.Trail), 10))
	// Far from the level the value says nothing more, so it is drawn on the edge.
	return qualityChart(plot.Chart{
		Title: "The drift statistic", X: plot.Axis{Label: "Latest cases, in order", Max: last, Whole: true},
		Y:      plot.Axis{Log: true, Min: 0.001, Max: 100 * v.Drift.Level},
		Series: []plot.Series{quiet, alarmed, plot.Level("Alarm level", v.Drift.Level, 0, last)},
	})
}
