package evalpage

import (
	"fmt"
	"math"

	"carepacs/core/evaluation"
	"carepacs/core/interval"
	"carepacs/core/plot"
)

// rows is an axis with a row for each name, from the top down.
func rows(names []string) plot.Axis {
	axis := plot.Axis{Min: float64(len(names)) - 0.5, Max: -0.5}
	for i, name := range names {
		axis.Ticks = append(axis.Ticks, plot.Tick{At: float64(i), Label: name})
	}
	return axis
}

// byMethod is an empty chart with a row for each method.
func byMethod(r *evaluation.Report, title string, f figure, rowHeight float64) plot.Chart {
	var names []string
	for _, m := range r.Methods {
		names = append(names, string(m.Method))
	}
	return plot.Chart{Title: title, X: f.axis, Y: rows(names), Height: 60 + rowHeight*float64(len(names))}
}

func upright(c plot.Chart, name string, x float64) plot.Series {
	return plot.Series{Name: name, Kind: plot.Guide, Points: []plot.Point{{X: x, Y: c.Y.Min}, {X: x, Y: c.Y.Max}}}
}

func methodCharts(r *evaluation.Report) (charts []plot.Chart) {
	for i, f := range append([]figure{coverage(), width(), review()}, errorFigures(r)...) {
		c := byMethod(r, f.axis.Label, f, 22)
		for row, m := range r.Methods {
			spread := f.spread(m.Spread)
			c.Series = append(c.Series, plot.Series{Kind: plot.Dots, Sideways: true, Style: rowStyle(m.Method), Points: []plot.Point{
				{X: f.value(&m.Figures), Y: float64(row), Low: spread.P5, High: spread.P95},
			}})
		}
		switch {
		case i == 0:
			c.Series = append(c.Series, upright(c, "stated confidence", r.Confidence))
		case i > 2:
			c.Series = append(c.Series, upright(c, "bare ratio", bare(r, f)))
		}
		charts = append(charts, c)
	}
	return charts
}

func sizeCharts(r *evaluation.Report) (charts []plot.Chart) {
	for _, f := range []figure{coverage(), width()} {
		c := byMethod(r, f.axis.Label+" by tumour size", f, 34)
		for third, name := range evaluation.ThirdNames() {
			s := plot.Series{Name: name, Kind: plot.Bars, Sideways: true, Style: 4 + third, BarWidth: 0.24}
			for row, m := range r.Methods {
				if figures := m.BySize.List()[third]; figures != nil {
					s.Points = append(s.Points, plot.Point{X: f.value(figures), Y: float64(row) + 0.26*float64(third-1)})
				}
			}
			c.Series = append(c.Series, s)
		}
		charts = append(charts, c)
	}
	charts[0].Series = append(charts[0].Series, upright(charts[0], "stated", r.Confidence))
	return charts
}

func caseCharts(r *evaluation.Report) (charts []plot.Chart) {
	for _, all := range r.Studies.Intervals {
		charts = append(charts, intervalChart(r, all), widthHistogram(all))
	}
	return charts
}

func intervalChart(r *evaluation.Report, all evaluation.Intervals) plot.Chart {
	ranges := plot.Series{Name: "interval", Kind: plot.Ranges, Style: style(all.Method)}
	held, missed := plot.Series{Name: "true ratio", Kind: plot.Dots, Style: 6}, plot.Series{Name: "not covered", Kind: plot.Dots, Style: 4}
	for i, c := range all.Cases {
		x := float64(i + 1)
		ranges.Points = append(ranges.Points, plot.Point{X: x, Y: c.Ratio, Low: c.Lower, High: c.Upper})
		truth := plot.Point{X: x, Y: c.TrueRatio, Note: c.Case}
		if (interval.Bounds{Lower: c.Lower, Upper: c.Upper}).Contains(c.TrueRatio) {
			held.Points = append(held.Points, truth)
		} else {
			missed.Points = append(missed.Points, truth)
		}
	}
	end := float64(len(all.Cases) + 1)
	c := plot.Chart{
		Title: string(all.Method) + ": intervals", Height: 280,
		X: plot.Axis{Label: "Cases, by predicted ratio", Max: end, Whole: true}, Y: plot.Axis{Label: r.Biomarker, Max: 1},
		Series: []plot.Series{ranges, held, missed},
	}
	name := "threshold"
	for _, t := range r.Thresholds {
		c.Series, name = append(c.Series, plot.Level(name, t, 0, end)), ""
	}
	return c
}

func widthHistogram(all evaluation.Intervals) plot.Chart {
	const bins = 25
	bars := plot.Series{Kind: plot.Bars, Style: style(all.Method), BarWidth: 0.9 / bins, Points: make([]plot.Point, bins)}
	for _, c := range all.Cases {
		bars.Points[min(bins-1, int(math.Floor((c.Upper-c.Lower)*bins)))].Y++
	}
	for i := range bars.Points {
		bars.Points[i].X, bars.Points[i].Note = (float64(i)+0.5)/bins, fmt.Sprint(bars.Points[i].Y)
	}
	return plot.Chart{
		Title: string(all.Method) + ": widths", Height: 280,
		X: plot.Axis{Label: "Width", Max: 1}, Y: plot.Axis{Label: "Cases", Whole: true}, Series: []plot.Series{bars},
	}
}

func partsCharts(s *evaluation.Studies) []plot.Chart {
	w := s.WidthParts
	if w == nil {
		return nil
	}
	layer := func(name string, style int) plot.Series {
		return plot.Series{Name: name, Kind: plot.Bars, Sideways: true, Style: style, BarWidth: 0.6}
	}
	layers := []plot.Series{layer("V-Bias", 0), layer("ECE", 1), layer("estimation", 2)}
	for row, p := range append([]evaluation.Parts{w.Parts}, w.BySize.List()...) {
		from := 0.0
		for i, part := range []float64{p.VBias, p.ECE, p.Estimation} {
			layers[i].Points = append(layers[i].Points, plot.Point{Y: float64(row), Low: from, X: from + part, Note: fmt.Sprintf("%.3f", part)})
			from += part
		}
	}
	if w.Method != interval.CareECE {
		layers = []plot.Series{layers[0], layers[2]}
	}
	return []plot.Chart{{
		Title: string(w.Method) + ": parts of the width", Height: 200,
		X: plot.Axis{Label: "Mean width"}, Y: rows(append([]string{"all"}, evaluation.ThirdNames()...)), Series: layers,
	}}
}
