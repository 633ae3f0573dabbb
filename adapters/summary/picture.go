package summary

import (
	"cmp"
	"fmt"
	"image"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/image/font"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/report"
	"carepacs/core/standing"
)

// The layout, in pixels: the key slice on the left, the findings on the right.
const (
	width, height = 1024, 680
	margin        = 24
	panelSide     = 440
	bodyTop       = 68
	textLeft      = 2*margin + panelSide + 8
	footerTop     = height - 40
)

// picture draws a report. The key slice is nil where there is none to show, and
// absence then says why.
func picture(r report.Report, key *keySlice, absence string) (*image.RGBA, error) {
	c, err := newCanvas(width, height)
	if err != nil {
		return nil, err
	}
	c.paragraph(image.Rect(margin, 20, width-margin, 52), c.heading, white, cmp.Or(r.Profile.Title, r.Result.Biomarker))
	c.fill(image.Rect(margin, footerTop, width-margin, footerTop+1), rule)
	c.text(margin, footerTop+12, c.small, white, report.Notice)
	stamp := report.Device + " " + r.Software + " · " + r.CreatedAt.Format("2006-01-02 15:04 -07:00")
	c.text(width-margin-textWidth(c.small, stamp), footerTop+12, c.small, grey, stamp)

	if r.Retraction != "" {
		t := column{c, margin, width - margin, bodyTop + 40}
		t.write(c.large, amber, 1, "Retracted")
		t.write(c.body, white, 2, "The earlier results in this series are withdrawn. Do not use their numbers.")
		t.write(c.body, white, 16, "Reason: "+r.Retraction)
		return c.RGBA, nil
	}

	panel := image.Rect(margin, bodyTop, margin+panelSide, bodyTop+panelSide)
	c.fill(panel, black)
	below := column{c, margin, margin + panelSide, panel.Max.Y + 10}
	switch {
	case r.Image != nil:
		drawOutlines(c, panel, r.Image)
		outlineLegend(below, r)
	case key != nil:
		key.draw(c, panel)
		legend(below, r)
	default:
		c.centred(margin+panelSide/2, bodyTop+panelSide/2, c.body, grey, absence)
		legend(below, r)
	}
	drawFindings(column{c, textLeft, width - margin, bodyTop - 4}, r)
	return c.RGBA, nil
}

// A column stacks paragraphs, down to the footer.
type column struct {
	*canvas
	left, right, y int
}

func (t *column) write(face font.Face, colour color.RGBA, maxLines int, s string) {
	bottom := min(t.y+maxLines*lineHeight(face), footerTop-4)
	if s != "" && bottom > t.y {
		t.y = t.paragraph(image.Rect(t.left, t.y, t.right, bottom), face, colour, s) + 4
	}
}

// regionsOf describes the model's numerator, and then its denominator.
func regionsOf(r report.Report) [2]string {
	describe := func(name, holds string, volumeML *float64) string {
		if volumeML == nil {
			return name + ", volume unknown: " + holds
		}
		return fmt.Sprintf("%s, %.2f mL: %s", name, *volumeML, holds)
	}
	m := r.Result
	return [2]string{describe("Numerator", m.Numerator, m.NumeratorML), describe("Denominator", m.Denominator, m.DenominatorML)}
}

func legend(t column, r report.Report) {
	left := t.left
	t.left += 22
	for i, colour := range []color.RGBA{numerator, denominator} {
		t.fill(image.Rect(left, t.y+1, left+14, t.y+15), colour)
		t.write(t.small, white, 2, regionsOf(r)[i])
	}
	if !r.Result.Mask {
		t.write(t.small, grey, 1, "The stronger the colour, the higher the probability.")
	}
}

// drawFindings draws the standing answer first, and the model's numbers second.
func drawFindings(t column, r report.Report) {
	result, answer := r.Result, r.Standing()
	places, heading := decimalPlaces(r), sides(result.Decision)
	modelRatio, interval := "No ratio", "No confidence interval could be made."
	if result.Ratio != nil {
		modelRatio = fmt.Sprintf("%s %.*f", result.Biomarker, places, *result.Ratio)
	}
	if r.HasInterval() {
		interval = fmt.Sprintf("%g%% interval: %.*f to %.*f (%s)", r.ConfidencePercent(), places, result.Lower, places, result.Upper, result.Method)
	}
	if answer.Signed() {
		expert(&t, r, answer)
		t.y += 8
		t.write(t.body, grey, 1, "The model, before review: "+modelRatio+", "+strings.ToLower(heading))
		t.write(t.body, grey, 1, interval)
		axis(&t, r)
	} else {
		t.write(t.large, white, 1, modelRatio)
		t.write(t.body, white, 1, interval)
		axis(&t, r)
		colour := white
		if result.Decision == decision.Review {
			colour = amber
		}
		t.write(t.heading, colour, 1, heading)
		t.write(t.small, grey, 1, "Preliminary: no expert has verified this result.")
	}
	var reasons []string
	for _, reason := range result.Reasons {
		reasons = append(reasons, result.Explain(reason)+".")
	}
	t.write(t.body, white, 4, strings.Join(reasons, " "))
	if r.Image != nil {
		t.write(t.small, amber, 4, strings.Join(r.Image.Notes, " "))
	}
	t.y += 8
	drawWarnings(&t, result.Warnings)
	// The promise must not push a warning out, and must not be cut short.
	if room := (footerTop - t.y - 8) / lineHeight(t.small); result.Promise() != "" && room >= 5 {
		t.write(t.small, grey, 5, "Risk band (grey): "+result.BandWords()+". "+result.Promise())
	} else if result.Promise() != "" && room >= 1 {
		t.write(t.small, grey, 1, "The grey bar is the risk band: see the structured report.")
	}
}

// drawWarnings lists as many warnings as fit. The one about an unvalidated
// threshold comes first, since it must never be left out.
func drawWarnings(t *column, warnings []string) {
	if i := slices.Index(warnings, measure.IllustrativeWarning); i > 0 {
		warnings = slices.Concat(warnings[i:i+1], warnings[:i], warnings[i+1:])
	}
	for i, warning := range warnings {
		if room := (footerTop - t.y - 8) / lineHeight(t.small); room < 5 && (i < len(warnings)-1 || room < 3) {
			t.write(t.small, amber, 1, fmt.Sprintf("%d more in the structured report.", len(warnings)-i))
			break
		}
		t.write(t.small, amber, 3, "Warning: "+warning)
	}
}

func sides(d decision.Decision) string {
	return map[decision.Decision]string{
		decision.Below: "Below threshold", decision.Above: "Above threshold",
		decision.Between: "Between thresholds", decision.Review: "Expert review required",
	}[d]
}

func expert(t *column, r report.Report, answer standing.Answer) {
	v, side := r.Verification, sides(decision.Decision(answer.Outcome))
	switch {
	case answer.Outcome == standing.Unusable:
		t.write(t.large, amber, 1, "Do not use")
		t.write(t.heading, pale, 1, "Expert: segmentation unusable")
	case answer.Ratio != nil:
		t.write(t.large, white, 1, r.Result.Biomarker+" "+decision.Figure(3, r.Result.Thresholds, *answer.Ratio))
		t.write(t.heading, pale, 1, side+", measured by an expert")
		t.write(t.small, white, 2, howMeasured(r))
	default:
		t.write(t.large, white, 1, side)
		t.write(t.heading, pale, 1, "An expert's verdict, with no measurement")
	}
	alphabetic, _, _ := strings.Cut(v.Reviewer, "=")
	name := strings.Join(strings.FieldsFunc(alphabetic, func(r rune) bool { return r == '^' }), ", ")
	if name == "" || !canDraw(t.small, name) {
		name = "the reviewer named in the structured report"
	}
	t.write(t.small, grey, 1, "Signed "+v.SignedAt.Format("2006-01-02")+" by "+name)
	if !canDraw(t.small, strings.Join(strings.Fields(v.Comment), " ")) {
		t.write(t.small, white, 1, "The expert's comment is in the structured report.")
	} else {
		t.write(t.small, white, 3, v.Comment)
	}
}

// howMeasured gives the expert's volumes, and the way in which they were measured.
func howMeasured(r report.Report) string {
	v := r.Verification
	var parts []string
	if v.NumeratorML != nil && v.DenominatorML != nil {
		parts = append(parts, fmt.Sprintf("%.2f of %.2f mL", *v.NumeratorML, *v.DenominatorML))
	}
	if v.Method == report.CorrectedSegmentation {
		parts = append(parts, "From a corrected segmentation")
	}
	if s := v.Sample; s != nil {
		parts = append(parts, fmt.Sprintf("From %d corrected slices", s.Slices))
		if thresholds := r.Result.Thresholds; s.Lower < s.Upper {
			parts = append(parts, decision.Figure(3, thresholds, s.Lower)+" to "+decision.Figure(3, thresholds, s.Upper))
		}
	}
	if v.Blind {
		parts = append(parts, "Blind")
	}
	return strings.Join(parts, " · ")
}

// decimalPlaces is the same for the ratio and both bounds.
func decimalPlaces(r report.Report) int {
	values := []float64{r.Result.Lower, r.Result.Upper}
	if r.Result.Ratio != nil {
		values = append(values, *r.Result.Ratio)
	}
	return decision.Decimals(3, r.Result.Thresholds, values...)
}

// axis draws the interval and any risk band against the thresholds, from 0 to a round number
// beyond them all.
func axis(t *column, r report.Report) {
	result := r.Result
	furthest := slices.Max(append([]float64{0}, result.Thresholds...))
	if r.HasInterval() {
		furthest = max(furthest, result.Upper)
	} else if result.Ratio != nil {
		furthest = max(furthest, *result.Ratio)
	}
	for _, zone := range result.Zones() {
		furthest = max(furthest, zone.Upper)
	}
	end := 1.0
	for _, round := range []float64{0.5, 0.25, 0.1, 0.05} {
		if furthest <= 0.95*round {
			end = round
		}
	}
	left, right, y := t.left+8, t.right-16, t.y+52
	x := func(value float64) int { return left + int(math.Round(min(max(value/end, 0), 1)*float64(right-left))) }

	t.fill(image.Rect(left, y+22, right+1, y+23), rule)
	for i := range 6 {
		tick := end * float64(i) / 5
		t.fill(image.Rect(x(tick), y+22, x(tick)+1, y+28), rule)
		t.centred(x(tick), y+30, t.small, grey, strconv.FormatFloat(tick, 'g', 3, 64))
	}
	for _, zone := range result.Zones() {
		t.fill(image.Rect(x(zone.Lower), y-14, x(zone.Upper)+1, y+15), rule)
	}
	if r.HasInterval() {
		t.fill(image.Rect(x(result.Lower), y-7, x(result.Upper)+1, y+8), denominator)
	}
	free := 0 // labels that would overlap are left out; their lines are not
	for _, threshold := range result.Thresholds {
		t.fill(image.Rect(x(threshold), y-20, x(threshold)+2, y+22), amber)
		label := strconv.FormatFloat(threshold, 'g', -1, 64)
		if len(result.Thresholds) == 1 {
			label = "threshold " + label
		}
		size := textWidth(t.small, label)
		if from := min(max(x(threshold)-size/2, t.left), t.right-size); from >= free {
			t.text(from, y-40, t.small, amber, label)
			free = from + size + 6
		}
	}
	if result.Ratio != nil {
		for dy := -8; dy <= 8; dy++ {
			half := 8 - max(dy, -dy)
			t.fill(image.Rect(x(*result.Ratio)-half, y+dy, x(*result.Ratio)+half+1, y+dy+1), white)
		}
	}
	t.y = y + 66
}
