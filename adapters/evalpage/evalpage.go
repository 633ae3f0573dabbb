// Package evalpage writes an evaluation as one self-contained HTML page: no
// scripts, no fonts, and nothing fetched.
package evalpage

import (
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"

	"carepacs/core/evaluation"
	"carepacs/core/plot"
)

//go:embed page.html
var pageTemplate string

// A section is one study. One that was left out has only its title and Omitted.
type section struct {
	Title   string
	Text    string
	Choices []choice
	Tables  []evaluation.Table
	Key     []string
	Charts  []plot.Chart
	Omitted []evaluation.Omission
}

// Write writes the page for a report that holds its studies. software is the
// version of carepacs.
func Write(w io.Writer, r *evaluation.Report, software string) error {
	if r.Studies == nil {
		return errors.New("the evaluation holds no studies")
	}
	page, err := template.New("page").Funcs(template.FuncMap{
		"svg":    func(c plot.Chart) template.HTML { return template.HTML(c.SVG()) }, // plot escapes its text
		"anchor": func(i int) string { return fmt.Sprint("study-", i+1) },
	}).Parse(pageTemplate)
	if err != nil {
		return fmt.Errorf("parse the page's template: %w", err)
	}
	return page.Execute(w, map[string]any{
		"Report": r, "Sections": sections(r), "Software": software,
		"Model": strings.TrimSpace(r.Model.Name + " " + r.Model.Version),
	})
}

func sections(r *evaluation.Report) []section {
	s := r.Studies
	omitted := func(whats ...string) []evaluation.Omission {
		return slices.DeleteFunc(slices.Clone(r.LeftOut), func(o evaluation.Omission) bool { return !slices.Contains(whats, o.What) })
	}
	var methods []string
	for _, m := range evaluation.Methods() {
		methods = append(methods, string(m))
	}
	all := []section{answerSection(r), {
		Title:  "Methods",
		Text:   "In the plots, a whisker runs from the 5th to the 95th percentile over splits: how much one calibration may differ from the next.",
		Tables: []evaluation.Table{r.MainTable()}, Key: append(evaluation.Key(), r.BandKey()...),
		Charts: methodCharts(r), Omitted: evaluation.Together(omitted(methods...)),
	}, {
		Title: "Reviews against wrong decisions",
		Text: "The plot to decide by. Each line is one method as its confidence rises, from few reviews to many, and a label gives that confidence. " +
			"The labels of the risk band give its risk. " +
			"Choose the rate of wrong decisions that you can accept: the line furthest left there costs the fewest reviews.",
		Charts: tradeOffCharts(r), Tables: []evaluation.Table{tradeOffTable("Review / wrong side at", s.Confidence, 0.5), tradeOffTable("At a risk of", s.Risk, 0)},
	}, {
		Title:  "Predicted against true ratio",
		Text:   "Each point is a case, and the upright and level lines are the thresholds. A wrong case that lies far from the level line makes the risk band wide.",
		Charts: []plot.Chart{ratioChart(r)},
	}, {
		Title: "Stated confidence",
		Text: "A method keeps its promise on or above the diagonal. Far above it, it pays in width for confidence that it does not state. " +
			"A line ends where the calibration is too small.",
		Charts: confidenceCharts(s),
	}, {
		Title: "Tumour size",
		Text: "Thirds by true tumour size; each cell of the first table gives small, medium and large. " +
			"The guarantee is over all cases, not for each third. MSE is the mean of (ratio − true ratio)², " +
			"and SE the part of it that estimation explains.",
		Tables: []evaluation.Table{r.ThirdsTable(), r.SizesTable()}, Charts: sizeCharts(r), Omitted: omitted(evaluation.StudyOverlap),
	}, {
		Title:  "Every case",
		Text:   "Each interval comes from one random calibration that its case was not in. Another calibration would give other widths.",
		Charts: caseCharts(r),
	}, {
		Title:  "Calibration size",
		Text:   "More cases steady the coverage and, for CARE, allow a better rank. A line starts where there are enough.",
		Charts: calibrationSizeCharts(r), Omitted: omitted(evaluation.StudyCalibrationSize),
	}, {
		Title:  "Fixed α and δ against the search",
		Text:   "CARE divides 1 − confidence between estimation (α) and calibration (δ). The search picks the narrowest division for each calibration.",
		Tables: alphaTables(r), Omitted: omitted(evaluation.StudyAlpha),
	}, {
		Title:  "Where the width comes from",
		Text:   "Estimation is the noise of summing voxels. V-Bias is the model's error of volume. ECE adds the errors that cancel within a volume.",
		Charts: partsCharts(s), Omitted: omitted(evaluation.StudyWidthParts, evaluation.StudyECEPart),
	}, {
		Title:  "Temperature",
		Text:   "A temperature over 1 softens the probabilities, and one under 1 sharpens them. If one is clearly best, confirm it on other cases.",
		Charts: temperatureCharts(s), Omitted: omitted(evaluation.StudyTemperature),
	}}
	if r.ExpertSampling != nil {
		all = append(all, section{Title: "The expert's slices", Text: r.SamplingText(), Tables: []evaluation.Table{r.SamplingTable()}})
	}
	for i := range all {
		if len(all[i].Tables)+len(all[i].Charts)+len(all[i].Choices) == 0 {
			all[i].Text = ""
		}
	}
	return all
}

// tradeOffTable has a row for each curve, and a column for each of its settings from least upwards.
func tradeOffTable(heading string, curves []evaluation.Curve, least float64) evaluation.Table {
	t := evaluation.Table{{heading}}
	shown := func(p evaluation.Point) bool { return p.At >= least }
	for _, p := range curves[0].Points {
		if shown(p) {
			t[0] = append(t[0], fmt.Sprintf("%.6g%%", 100*p.At))
		}
	}
	for _, c := range curves {
		row := []string{string(c.Method)}
		for _, p := range c.Points {
			switch {
			case !shown(p):
			case p.TooSmall != "":
				row = append(row, "too few cases")
			default:
				row = append(row, evaluation.Percent(p.ReviewRate)+" / "+evaluation.Percent(p.WrongSideRate))
			}
		}
		t = append(t, row)
	}
	return t
}

func alphaTables(r *evaluation.Report) (tables []evaluation.Table) {
	for _, c := range r.Studies.Alpha {
		t := evaluation.Table{{string(c.Method) + ": α, δ", "Coverage", "Mean width", "Review"}}
		for _, p := range c.Points {
			row := []string{"search", "-", "-", "-"}
			if p.NeedsCases > 0 {
				row[1] = fmt.Sprintf("needs %d cases", p.NeedsCases)
			}
			if p.At > 0 {
				row[0] = fmt.Sprintf("%.3g, %.3g", p.At, 1-r.Confidence-p.At)
			}
			if p.TooSmall == "" {
				row[1], row[2], row[3] = evaluation.Percent(p.Coverage), fmt.Sprintf("%.3f", p.MeanWidth), evaluation.Percent(p.ReviewRate)
			}
			t = append(t, row)
		}
		tables = append(tables, t)
	}
	return tables
}
