package demo

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/internal/phantom"
)

// printResults sets each stored result beside the phantom's truth, which the
// service never saw.
func printResults(out io.Writer, cases []*phantom.Phantom, results map[string]measure.Result) {
	first := results[cases[0].Identity.StudyUID]
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "STUDY\t%s\t%.0f%% INTERVAL\tRISK BAND\tTRUTH\tDECISION\n", first.Biomarker, 100*first.Confidence)
	decided, wrong, bareWrong := 0, 0, 0
	for _, c := range cases {
		r := results[c.Identity.StudyUID]
		truth := decision.VerdictOf(c.TrueRatio, r.Thresholds)
		figure := func(value float64) string { return decision.Figure(3, r.Thresholds, value) }
		ratio, mark := "none", ""
		if r.Ratio != nil {
			ratio = figure(*r.Ratio)
			if decision.VerdictOf(*r.Ratio, r.Thresholds) != truth {
				mark = " *"
				bareWrong++
			}
		}
		outcome := string(r.Decision)
		if r.Decision == decision.Review {
			var reasons []string
			for _, reason := range r.Reasons {
				reasons = append(reasons, string(reason))
			}
			outcome += ": " + strings.Join(reasons, ", ")
		} else if decided++; decision.Verdict(r.Decision) != truth {
			wrong++
		}
		fmt.Fprintf(table, "%s\t%s%s\t%s to %s\t%s\t%s\t%s\n", c.Identity.AccessionNumber, ratio, mark, figure(r.Lower), figure(r.Upper),
			strings.ReplaceAll(r.BandWords(), " to ", "-"), figure(c.TrueRatio), outcome)
	}
	_ = table.Flush() // as for the lines around it, a closed output is no reason to stop

	fmt.Fprintf(out, "\n%s is the necrotic share of the whole tumour. The threshold, %g, is an illustration.\n", first.Biomarker, first.Thresholds[0])
	fmt.Fprintf(out, "* The bare ratio is on the wrong side of it for %d of these %d cases.\n", bareWrong, len(cases))
	fmt.Fprintf(out, "With the band and the intervals, %d were decided (%d wrongly) and %d go to an expert.\n", decided, wrong, len(cases)-decided)
	fmt.Fprintln(out, "A ratio within the risk band goes to review. The band is wider for a smaller tumour.")
	fmt.Fprintln(out, first.Promise())
	fmt.Fprintln(out, "The cases were chosen to show each outcome, so these counts are no measure of accuracy.")
}
