package web

import (
	"cmp"
	"fmt"
	"html/template"
	"math"
	"slices"
	"time"

	"carepacs/core/decision"
	"carepacs/core/plot"
	"carepacs/core/review"
	"carepacs/core/standing"
)

// Regions has short names for the numerator and the denominator.
func (p casePage) Regions() review.Regions { return review.RegionsOf(p.Result.Measurement) }

// Margin says how much tissue would move the standing ratio across its nearest threshold, or is empty.
func (p casePage) Margin() string {
	m, answer := p.Result.Measurement, p.Answer()
	numeratorML, denominatorML := m.NumeratorML, m.DenominatorML
	if signed := p.Signed(); signed != nil {
		numeratorML, denominatorML = signed.NumeratorML, signed.DenominatorML
	}
	if answer.Ratio == nil || answer.Outcome == standing.Unusable || numeratorML == nil || denominatorML == nil || len(m.Thresholds) == 0 {
		return ""
	}
	ratio := *answer.Ratio
	nearest := m.Thresholds[0]
	for _, t := range m.Thresholds {
		if math.Abs(t-ratio) < math.Abs(nearest-ratio) {
			nearest = t
		}
	}
	change, side := "more", decision.Above
	if ratio >= nearest {
		change, side = "less", decision.Below
	}
	regions := p.Regions()
	return fmt.Sprintf("%s %s %s, within the same %s, would put the ratio %s %s.",
		volumeText(new(max(math.Abs(nearest-ratio)**denominatorML, 0.001))), change, regions.Numerator, regions.Denominator, side, decision.List([]float64{nearest}))
}

// studyDay places a row's study on an axis of days.
func studyDay(row review.Row) (day float64, ok bool) {
	date, err := time.Parse("20060102", row.Case.Identity.StudyDate)
	return float64(date.Unix()) / (24 * time.Hour).Seconds(), err == nil
}

// dateAxis returns the axis of the patient's study dates, which the charts over
// time share. ok is false unless there are two different dates.
func (p casePage) dateAxis() (axis plot.Axis, ok bool) {
	var ticks []plot.Tick
	for _, row := range p.History {
		if day, ok := studyDay(row); ok {
			ticks = append(ticks, plot.Tick{At: day, Label: dateText(row.Case.Identity.StudyDate)})
		}
	}
	if len(ticks) < 2 || ticks[0].At == ticks[len(ticks)-1].At {
		return axis, false
	}
	first, last := ticks[0].At, ticks[len(ticks)-1].At
	axis = plot.Axis{Label: "Study date", Min: first - (last-first)/8, Max: last + (last-first)/8}
	for _, tick := range ticks {
		if n := len(axis.Ticks); n == 0 || tick.At-axis.Ticks[n-1].At > (last-first)/3.5 {
			axis.Ticks = append(axis.Ticks, tick)
		}
	}
	return axis, true
}

// VolumeTimeline draws both volumes over time, since a tumour can shrink while its ratio stays.
func (p casePage) VolumeTimeline() template.HTML {
	regions := p.Regions()
	series := []plot.Series{{Name: capital(regions.Denominator), Kind: plot.Line}, {Name: capital(regions.Numerator), Kind: plot.Line, Style: 1}}
	for _, row := range p.History {
		day, dated := studyDay(row)
		if v := row.Volumes(); dated && v != nil {
			for i, volumeML := range []*float64{v.DenominatorML, v.NumeratorML} {
				series[i].Points = append(series[i].Points, plot.Point{X: day, Y: *volumeML, Note: volumeText(volumeML) + ", by the " + string(v.By)})
			}
		}
	}
	axis, ok := p.dateAxis()
	if !ok || len(series[0].Points) < 2 {
		return ""
	}
	largest := slices.MaxFunc(series[0].Points, func(a, b plot.Point) int { return cmp.Compare(a.Y, b.Y) }).Y
	return template.HTML(plot.Chart{
		Title: "The patient's volumes over time", Width: 440, Height: 200, X: axis, Y: plot.Axis{Label: "Volume (mL)", Max: 1.15 * largest}, Series: series,
	}.SVG())
}
