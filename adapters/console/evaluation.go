package console

import (
	"fmt"
	"io"
	"strings"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/evaluation"
	"carepacs/core/risk"
)

// Evaluation writes an evaluation's tables.
func Evaluation(w io.Writer, r *evaluation.Report) error {
	var t text
	t.line("%s (%s): %s over %s.", r.Biomarker, r.Profile, r.Numerator, r.Denominator)
	t.line("%s", r.Setting())
	t.line("")
	t.table(r.MainTable())
	t.line("")
	for _, sentence := range append(evaluation.Key(), r.BandKey()...) {
		t.line("%s", sentence)
	}
	t.line("")
	t.line("For small, medium and large tumours:")
	t.table(r.ThirdsTable())
	t.line("")
	t.table(r.SizesTable())
	if r.ExpertSampling != nil {
		t.line("")
		t.line("%s", r.SamplingText())
		t.table(r.SamplingTable())
	}
	if len(r.LeftOut) > 0 {
		t.line("")
	}
	for _, o := range evaluation.Together(r.LeftOut) {
		t.line("Left out, %s: %s.", o.What, o.Why)
	}
	return t.writeTo(w)
}

// Calibration writes what a new calibration holds, and what each method would
// do with it at the given thresholds.
func Calibration(w io.Writer, path string, c *calibration.Calibration, thresholds []float64, rows [][]evaluation.Prospect) error {
	var t text
	kind := "probabilities"
	if c.Mask {
		kind = "masks"
	} else if c.Temperature != 1 {
		kind += fmt.Sprintf(" at temperature %v", c.Temperature)
	}
	model := strings.TrimSpace(c.Model.Name + " " + c.Model.Version)
	if c.Model.Name == "" {
		model = "not named (give --model, so that each input can be checked against it)"
	}
	t.line("Wrote %s: %s (%d left out), from %s, for %s.", path, cases(len(c.Sample()), ""), len(c.LeftOut), kind, c.Profile.Name)
	if len(c.Signed) > 0 {
		t.line("The risk band uses them all. The intervals use the %d that were measured as a random part.", len(c.Cases))
	}
	t.line("Model: %s", model)
	t.line("Hash:  %s", c.Hash())
	t.line("")
	t.line("Mean width, and the share of these cases that would go to review at threshold %s:", decision.List(thresholds))

	table := evaluation.Table{{"Method"}}
	for _, p := range rows[0] {
		table[0] = append(table[0], fmt.Sprintf("%.0f%%", 100*p.Confidence))
	}
	var notes []string
	for _, row := range rows {
		cells := []string{string(row[0].Method)}
		for _, p := range row {
			cells = append(cells, prospect(p))
		}
		table = append(table, cells)
		if why := row[0].Unavailable; why != "" {
			notes = append(notes, fmt.Sprintf("No %s: %s.", row[0].Method, why))
		}
	}
	t.table(table)
	t.line("")
	for _, note := range append(notes, "For coverage and wrong decisions, run `carepacs evaluate` on the same cohort.") {
		t.line("%s", note)
	}
	return t.writeTo(w)
}

// Bands writes what each risk would do with a calibration.
func Bands(w io.Writer, prospects []evaluation.BandProspect) error {
	var t text
	with := ""
	if l := prospects[0].Limits; l.Miss != 0 {
		with = ", a miss of " + risk.Percent(l.Miss)
	}
	if l := prospects[0].Limits; l.Assurance != 0 {
		with += ", " + risk.Percent(l.Assurance) + " assurance"
	}
	t.line("")
	t.line("With a limit on wrong decisions (--risk%s), the share of these cases that would go to review:", with)
	table, notes := evaluation.BandTable(prospects)
	t.table(table)
	for _, note := range notes {
		t.line("%s", note)
	}
	return t.writeTo(w)
}

func cases(count int, adjective string) string {
	if count == 1 {
		return "1 " + adjective + "case"
	}
	return fmt.Sprintf("%d %scases", count, adjective)
}

func prospect(p evaluation.Prospect) string {
	switch {
	case p.MoreCases > 0:
		return "needs " + cases(p.MoreCases, "more ")
	case p.MeanWidth == nil:
		return "-"
	}
	return fmt.Sprintf("%.3f %4.0f%%", *p.MeanWidth, 100**p.ReviewRate)
}
