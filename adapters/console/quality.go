package console

import (
	"fmt"
	"io"
	"time"

	"carepacs/core/decision"
	"carepacs/core/quality"
	"carepacs/core/risk"
)

// Quality writes one model's report.
func Quality(w io.Writer, r quality.Report) error {
	var t text
	field := func(name, format string, args ...any) { t.line("  %-15s %s", name, fmt.Sprintf(format, args...)) }
	share := func(part, whole int) string {
		if whole == 0 {
			return "none"
		}
		return fmt.Sprintf("%d of %d (%.1f%%)", part, whole, 100*float64(part)/float64(whole))
	}
	span := func(seconds float64) time.Duration { return time.Duration(seconds) * time.Second }

	t.line("%s", r.Name)
	field("sent to review", "%s", share(r.Flagged, r.Cases))
	for _, reason := range decision.Reasons() {
		if n := r.Reasons[reason]; n > 0 {
			field("", "%d %s", n, reason)
		}
	}
	if r.Waits.Signed > 0 {
		field("time to review", "median %v, 90%% within %v, of %d signed", span(r.Waits.MedianSeconds), span(r.Waits.P90Seconds), r.Waits.Signed)
	}
	if since := r.Waits.WaitingSince; since != nil {
		field("unsigned", "%d, the oldest since %s", r.Waits.Waiting, since.Local().Format(time.DateTime))
	}
	automatic, flagged := r.Agreed(false), r.Agreed(true)
	field("experts agreed", "with automatic decisions: %s", share(automatic.Agreed, automatic.Of))
	field("", "with the ratio's side in flagged cases: %s", share(flagged.Agreed, flagged.Of))
	spot := r.SpotChecks
	field("spot checks", "%d drawn: %d measured, %d waiting, %d left out (%d as a wrong patient or series)",
		spot.Drawn, spot.Measured, spot.Waiting, spot.LeftOut, spot.Misfiled)
	for _, c := range r.Coverage {
		field("live coverage", "%s, %.0f%% interval %.1f%% to %.1f%%, against %.6g%% stated: %s (%s, %.19s)", share(c.Covered, c.Checked),
			100*quality.CoverageConfidence, 100*c.Lower, 100*c.Upper, 100*c.Confidence, c.Finding, c.Method, c.Calibration)
	}
	for _, w := range r.WrongDecisions {
		field("wrong decisions", "%d of %d checked, with %d unchecked, in %d drawn; %.0f%% interval %.1f%% to %.1f%% of all cases, against %s promised: %s (%.19s)",
			w.Wrong, w.Checked, w.Decided-w.Checked, w.Drawn, 100*quality.CoverageConfidence, 100*w.Lower, 100*w.Upper, risk.Percent(w.RiskLimit), w.Finding, w.Calibration)
	}
	if p := r.Progress; p != nil {
		field("to calibrate", "%s, %d with volumes; a risk of %s needs %d (`carepacs calibrate --reviews`)", cases(p.Cases, ""), p.Measured, risk.Percent(p.Goal.Risk), p.Needed)
	}
	switch d := r.Drift; {
	case d == nil:
		field("drift", "not watched: there is no calibration")
	case d.Alarm:
		field("drift", "ALARM: every case goes to review until `carepacs audit acknowledge`, or a new calibration")
	default:
		field("drift", "no alarm: %.3g against the level %v, after %d cases", d.Value, d.Level, d.Cases)
	}
	return t.writeTo(w)
}
