package evalpage

import (
	"fmt"
	"math"
	"slices"

	"carepacs/core/evaluation"
	"carepacs/core/interval"
	"carepacs/core/plot"
	"carepacs/core/risk"
)

// A figure is one of an outcome's numbers, as an axis shows it.
type figure struct {
	axis plot.Axis
	// value is NaN where there is none.
	value  func(*evaluation.Figures) float64
	spread func(evaluation.Spreads) evaluation.Spread
}

func coverage() figure {
	return figure{
		plot.Axis{Label: "Coverage", Percent: true, Max: 1},
		func(f *evaluation.Figures) float64 { return f.Coverage },
		func(s evaluation.Spreads) evaluation.Spread { return s.Coverage },
	}
}

func width() figure {
	return figure{
		plot.Axis{Label: "Mean width"},
		func(f *evaluation.Figures) float64 { return f.MeanWidth },
		func(s evaluation.Spreads) evaluation.Spread { return s.MeanWidth },
	}
}

func review() figure {
	return figure{
		plot.Axis{Label: "Review rate", Percent: true, Max: 1},
		func(f *evaluation.Figures) float64 { return f.ReviewRate },
		func(s evaluation.Spreads) evaluation.Spread { return s.ReviewRate },
	}
}

func wrongSide() figure {
	return figure{
		plot.Axis{Label: "Wrong-side rate", Percent: true},
		func(f *evaluation.Figures) float64 { return f.WrongSideRate },
		func(s evaluation.Spreads) evaluation.Spread { return s.WrongSideRate },
	}
}

func missed() figure {
	return figure{
		plot.Axis{Label: "Miss rate", Percent: true},
		func(f *evaluation.Figures) float64 {
			if f.MissRate == nil {
				return math.NaN()
			}
			return *f.MissRate
		},
		func(s evaluation.Spreads) evaluation.Spread { return s.MissRate },
	}
}

// errorFigures leaves out the miss rate where no case is truly above.
func errorFigures(r *evaluation.Report) []figure {
	if r.BareRatio.MissRate == nil {
		return []figure{wrongSide()}
	}
	return []figure{wrongSide(), missed()}
}

func bare(r *evaluation.Report, f figure) float64 {
	return f.value(&evaluation.Figures{Errors: r.BareRatio})
}

// style keeps a method's colour and marker the same in every chart.
func style(m interval.Method) int {
	if m == evaluation.RiskBand {
		return len(interval.Clinical())
	}
	return slices.Index(evaluation.Methods(), m)
}

// rowStyle is grey for a baseline, in a chart whose rows name the methods.
func rowStyle(m interval.Method) int {
	if slices.Contains(interval.Baselines(), m) {
		return 6
	}
	return style(m)
}

// lines draws a line for each curve, through the points that have intervals.
func lines(curves []evaluation.Curve, place func(evaluation.Point) plot.Point) (series []plot.Series) {
	for _, c := range curves {
		s := plot.Series{Name: string(c.Method), Style: style(c.Method)}
		for _, p := range c.Points {
			if p.TooSmall == "" {
				s.Points = append(s.Points, place(p))
			}
		}
		series = append(series, s)
	}
	return series
}

// against draws a figure against the setting that the curves vary.
func against(title string, x plot.Axis, f figure, curves []evaluation.Curve, guides ...plot.Series) plot.Chart {
	return plot.Chart{Title: title, X: x, Y: f.axis, Series: append(lines(curves, func(p evaluation.Point) plot.Point {
		y := f.value(&p.Figures)
		return plot.Point{X: p.At, Y: y, Note: fmt.Sprintf("%s at %v: %.3f", p.Method, p.At, y)}
	}), guides...)}
}

func tradeOffCharts(r *evaluation.Report) (charts []plot.Chart) {
	for _, f := range errorFigures(r) {
		series := lines(slices.Concat(r.Studies.Confidence, r.Studies.Risk), func(p evaluation.Point) plot.Point {
			at := risk.Percent(p.At)
			point := plot.Point{X: p.ReviewRate, Y: f.value(&p.Figures), Label: at, Note: fmt.Sprintf("%s at %s confidence", p.Method, at)}
			if p.Method == evaluation.RiskBand {
				point.Label, point.Note = "risk "+at, "the risk band at a risk of "+at
			}
			return point
		})
		charts = append(charts, plot.Chart{
			Title: f.axis.Label + " against review rate", X: review().axis, Y: f.axis, Width: 1000, Height: 440,
			Series: append(series, plot.Level("bare ratio", bare(r, f), 0, 1)),
		})
	}
	return charts
}

func confidenceCharts(s *evaluation.Studies) []plot.Chart {
	from := min(0.2, s.Confidence[0].Points[0].At)
	x := plot.Axis{Label: "Stated confidence", Percent: true, Min: from, Max: 1}
	diagonal := plot.Series{Name: "as stated", Kind: plot.Guide, Points: []plot.Point{{X: from, Y: from}, {X: 1, Y: 1}}}
	return []plot.Chart{
		against("Coverage against stated confidence", x, coverage(), s.Confidence, diagonal),
		against("Width against stated confidence", x, width(), s.Confidence),
	}
}

func calibrationSizeCharts(r *evaluation.Report) []plot.Chart {
	curves := r.Studies.CalibrationSize
	if len(curves) == 0 {
		return nil
	}
	x, points := plot.Axis{Label: "Calibration cases", Whole: true}, curves[0].Points
	return []plot.Chart{
		against("Coverage against calibration size", x, coverage(), curves, plot.Level("stated", r.Confidence, 0, points[len(points)-1].At)),
		against("Width against calibration size", x, width(), curves),
	}
}

func temperatureCharts(s *evaluation.Studies) []plot.Chart {
	if len(s.Temperature) == 0 {
		return nil
	}
	points := s.Temperature[0].Points
	x := plot.Axis{Label: "Temperature", Min: points[0].At, Max: points[len(points)-1].At}
	for _, p := range points {
		x.Ticks = append(x.Ticks, plot.Tick{At: p.At, Label: fmt.Sprint(p.At)})
	}
	charts := []plot.Chart{against("Width against temperature", x, width(), s.Temperature)}
	if len(s.ECE) == 0 {
		return charts
	}
	numerator, denominator := plot.Series{Name: "numerator", Style: 4}, plot.Series{Name: "denominator", Style: 6}
	for _, e := range s.ECE {
		numerator.Points = append(numerator.Points, plot.Point{X: e.Temperature, Y: e.NumeratorML, Note: fmt.Sprintf("%.3g mL", e.NumeratorML)})
		denominator.Points = append(denominator.Points, plot.Point{X: e.Temperature, Y: e.DenominatorML, Note: fmt.Sprintf("%.3g mL", e.DenominatorML)})
	}
	return append(charts, plot.Chart{
		Title: "ECE against temperature", X: x, Y: plot.Axis{Label: "Mean ECE, mL"}, Series: []plot.Series{numerator, denominator},
	})
}
