package web

import (
	"fmt"
	"html/template"
	"strings"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/standing"
)

// drawInterval draws a result on the scale from 0 to 1: a bar for the interval, a
// dot for the ratio, and an upright line and any risk band for each threshold. It stretches to any width.
func drawInterval(m measure.Result) template.HTML {
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg class="interval %s" role="img" aria-label="%s"><line class="track" x1="0" x2="100%%" y1="50%%" y2="50%%"/>`,
		template.HTMLEscapeString(string(m.Decision)), describeInterval(m))
	for _, zone := range m.Zones() {
		fmt.Fprintf(&svg, `<rect class="band" x="%.2f%%" width="%.2f%%" y="6%%" height="88%%"/>`, 100*zone.Lower, 100*zone.Width())
	}
	if m.Calibrated {
		fmt.Fprintf(&svg, `<rect class="span" x="%.2f%%" width="%.2f%%" y="30%%" height="40%%" rx="2"/>`, 100*m.Lower, 100*(m.Upper-m.Lower))
	}
	for _, t := range m.Thresholds {
		fmt.Fprintf(&svg, `<line class="threshold" x1="%.2[1]f%%" x2="%.2[1]f%%" y1="0" y2="100%%"/>`, 100*t)
	}
	if m.Ratio != nil {
		fmt.Fprintf(&svg, `<circle class="ratio" cx="%.2f%%" cy="50%%" r="4.5"/>`, 100**m.Ratio)
	}
	return template.HTML(svg.String() + "</svg>")
}

// drawAnswer is drawInterval for a standing answer. An expert's has no interval.
func drawAnswer(answer standing.Answer, m measure.Result) template.HTML {
	if answer.Signed() {
		m.Decision, m.Ratio, m.Calibrated = decision.Decision(answer.Outcome), answer.Ratio, false
		m.RiskBand = nil
	}
	return drawInterval(m)
}

func describeInterval(m measure.Result) string {
	ratio, interval := "No ratio", "no interval"
	if m.Ratio != nil {
		ratio = "Ratio " + ratioText(*m.Ratio, m.Thresholds)
	}
	if m.Calibrated {
		interval = fmt.Sprintf("interval %s to %s", ratioText(m.Lower, m.Thresholds), ratioText(m.Upper, m.Thresholds))
	}
	if band := m.BandWords(); band != "" {
		interval += ", risk band " + band
	}
	return fmt.Sprintf("%s, %s, threshold %s", ratio, interval, decision.List(m.Thresholds))
}
