package web

import (
	"fmt"
	"html/template"
	"math"
	"slices"
	"strings"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/plot"
	"carepacs/core/record"
	"carepacs/core/review"
	"carepacs/core/standing"
)

// Why explains the case's decision, in a sentence for each reason.
func (p casePage) Why() string {
	m := p.Result.Measurement
	if m.Decision != decision.Review && p.Signed() != nil {
		return fmt.Sprintf("The model's whole interval lies %s %s.", m.Decision, thresholdsText(m.Thresholds))
	} else if m.Decision != decision.Review {
		return fmt.Sprintf("The whole interval lies %s %s, so the case was decided without review.", m.Decision, thresholdsText(m.Thresholds))
	}
	var sentences []string
	for _, reason := range m.Reasons {
		words := m.Explain(reason)
		if reason == decision.CrossesThreshold {
			crossed := slices.DeleteFunc(slices.Clone(m.Thresholds), func(t float64) bool { return t < m.Lower || t > m.Upper })
			words = fmt.Sprintf("The interval crosses %s, so the true ratio may lie on either side", thresholdsText(crossed))
		}
		sentences = append(sentences, words+".")
		if i := slices.IndexFunc(p.Result.Holds, func(h record.Hold) bool { return h.Reason == reason }); i >= 0 {
			sentences = append(sentences, p.Result.Holds[i].Note)
		}
	}
	return strings.Join(sentences, " ")
}

func thresholdsText(thresholds []float64) string {
	last := len(thresholds) - 1
	if last < 1 {
		return "the threshold of " + decision.List(thresholds)
	}
	return "the thresholds of " + decision.List(thresholds[:last]) + " and " + decision.List(thresholds[last:])
}

// Confidence says what the confidence means, and what it does not.
func (p casePage) Confidence() string {
	return fmt.Sprintf("Over cases like the calibration's, at least %s of such intervals hold the expert's ratio. That is no promise for one patient.",
		percentText(p.Result.Measurement.Confidence))
}

// EarlierVerdict returns the last verdict of a case that has to be signed again, or nil.
func (p casePage) EarlierVerdict() *record.Review {
	for _, r := range slices.Backward(p.Reviews) {
		if r.Verdict != "" && p.Signed() == nil {
			return &r
		}
	}
	return nil
}

// Upheld reports whether the verdict that stands was given on an earlier result.
func (p casePage) Upheld() bool { return p.Signed() != nil && p.Signed().ResultID != p.Result.ID }

// A tick is a label on the scale under the interval.
type tick struct {
	At        string
	Label     string
	Threshold bool
}

// Ticks label the thresholds, and the round numbers that are clear of them.
func (p casePage) Ticks() []tick { return ticksFor(p.Result.Measurement.Thresholds) }

func ticksFor(thresholds []float64) (ticks []tick) {
	for _, t := range thresholds {
		ticks = append(ticks, tick{percentText(t), decision.List([]float64{t}), true})
	}
	for _, at := range []float64{0, 0.25, 0.5, 0.75, 1} {
		if !slices.ContainsFunc(thresholds, func(t float64) bool { return math.Abs(t-at) < 0.1 }) {
			ticks = append(ticks, tick{percentText(at), fmt.Sprint(at), false})
		}
	}
	return ticks
}

// Width is the width of the interval.
func (p casePage) Width() float64 { return p.Result.Measurement.Upper - p.Result.Measurement.Lower }

// ShareOfWidth writes a part of the width as a whole percentage.
func (p casePage) ShareOfWidth(part float64) string {
	if p.Width() == 0 {
		return "0%"
	}
	return fmt.Sprintf("%.0f%%", 100*part/p.Width())
}

type figure struct {
	Words string
	Chart template.HTML
}

// Among places the tumour among the calibration's cases, by size and by ratio.
func (p casePage) Among() *figure {
	m, cal := p.Result.Measurement, p.Settings.Calibration
	if cal == nil || m.Ratio == nil || m.NumeratorML == nil || m.DenominatorML == nil || cal.CheckProfile(p.Settings.Profile) != nil {
		return nil
	}
	size := calibration.TumourSizeML(&p.Settings.Profile, *m.NumeratorML, *m.DenominatorML)
	others := plot.Series{Name: "Calibration cases", Kind: plot.Dots}
	smaller, largest := 0, size
	for _, other := range cal.Sample() {
		otherSize := calibration.TumourSizeML(&p.Settings.Profile, other.NumeratorML, other.DenominatorML)
		if largest = max(largest, otherSize); otherSize < size {
			smaller++
		}
		others.Points = append(others.Points, plot.Point{X: otherSize, Y: min(1, other.NumeratorML/other.DenominatorML)})
	}
	chart := plot.Chart{
		Title: "This tumour among the calibration cases", Width: 440, Height: 220,
		X: plot.Axis{Label: "Tumour size (mL)"}, Y: plot.Axis{Label: m.Biomarker},
		Series: append(thresholdGuides(m.Thresholds, 0, largest), others,
			plot.Series{Name: "This case", Kind: plot.Dots, Style: 1, Points: []plot.Point{{X: size, Y: *m.Ratio, Low: m.Lower, High: m.Upper}}}),
	}
	if !m.Calibrated {
		this := &chart.Series[len(chart.Series)-1].Points[0]
		this.Low, this.High = 0, 0
	}
	return &figure{
		Words: fmt.Sprintf("At %s, this tumour is larger than %d of the %d calibration cases.", volumeText(&size), smaller, len(cal.Sample())),
		Chart: template.HTML(chart.SVG()),
	}
}

func thresholdGuides(thresholds []float64, from, to float64) (guides []plot.Series) {
	for _, t := range thresholds {
		guides = append(guides, plot.Level("", t, from, to))
	}
	return guides
}

// Timeline draws the patient's standing answers against their studies' dates, if there are two dates.
func (p casePage) Timeline() template.HTML {
	var points []plot.Point
	for _, row := range p.History {
		day, dated := studyDay(row)
		if point, ok := answerPoint(row); dated && ok {
			point.X = day
			points = append(points, point)
		}
	}
	axis, ok := p.dateAxis()
	if !ok || len(points) < 2 {
		return ""
	}
	m := p.Result.Measurement
	return template.HTML(plot.Chart{
		Title: "The patient's results over time", Width: 440, Height: 200, X: axis, Y: plot.Axis{Label: m.Biomarker},
		Series: append(thresholdGuides(m.Thresholds, axis.Min, axis.Max), plot.Series{Kind: plot.Dots, Points: points}),
	}.SVG())
}

// answerPoint is a row's place on the axis of ratios. Only the model's ratio has an interval.
func answerPoint(row review.Row) (point plot.Point, ok bool) {
	answer, m := row.Answer(), *row.Measurement
	value := answer.Value(m)
	switch {
	case value == nil || answer.Outcome == standing.Unusable:
		return point, false
	case answer.Signed() && answer.Ratio != nil:
		return plot.Point{Y: *value, Note: "Ratio " + ratioText(*value, m.Thresholds) + ", measured by an expert"}, true
	case m.Calibrated:
		point.Low, point.High = m.Lower, m.Upper
	}
	point.Y, point.Note = *value, describeInterval(m)
	return point, true
}

// OtherResults counts the patient's results beside this one.
func (p casePage) OtherResults() int {
	if p.Case.State == record.Measured && len(p.History) > 0 {
		return len(p.History) - 1
	}
	return len(p.History)
}

// VerdictKey is the key that chooses a verdict.
func (casePage) VerdictKey(v decision.Verdict) string {
	return map[decision.Verdict]string{
		decision.VerdictBelow: "B", decision.VerdictBetween: "E", decision.VerdictAbove: "A", decision.VerdictUnusable: "X",
	}[v]
}
