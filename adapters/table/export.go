package table

import (
	"errors"
	"slices"
	"strings"

	"carepacs/adapters/textfile"
	"carepacs/core/decision"
	"carepacs/core/typed"
)

// exportColumns are those that are read from an export of `carepacs audit --csv`. The
// first six line up with volumeColumns. An export has a row for each result, measured or not.
var exportColumns = []column{
	{name: "case_id"},
	{name: "pred_numerator_ml", optional: true}, {name: "pred_denominator_ml", optional: true},
	{name: "true_numerator_ml", optional: true}, {name: "true_denominator_ml", optional: true},
	{name: "voxel_mm3", optional: true},
	{name: "model"}, {name: "spot_check"}, {name: "standing_answer"},
	{name: "reasons", optional: true}, {name: "misfiled", optional: true},
}

// Selection is the way in which a case of an export was chosen for an expert.
type Selection int

// The selections. Every row of a plain table is taken to be Random.
const (
	Random Selection = iota
	// Uncalibrated cases were all reviewed, but the reviewer chose which to measure.
	Uncalibrated
	// Chosen cases were flagged, or picked by a reviewer.
	Chosen
)

// Cohort is a table of volumes, and how each of its cases was selected.
type Cohort struct {
	Rows     []VolumeRow
	Selected map[string]Selection
}

// ReadCohort is [ReadVolumes] that also reads an export of `carepacs audit --csv`. Of
// an export it takes one row for each case that has an expert's volumes.
func ReadCohort(path string) (Cohort, error) { return textfile.Parse(path, parseCohort) }

func parseCohort(text []byte) (c Cohort, err error) {
	if h, _ := findHeader(text, exportColumns); h.found == 0 || slices.Contains(h.at, -1) {
		c.Rows, err = parseVolumes(text)
		return c, err
	}
	export, err := parseSheet(text, exportColumns)
	if err != nil {
		return c, err
	}
	s := sheet{delimiter: export.delimiter}
	c.Selected = map[string]Selection{}
	var firstModel string
	for _, cells := range export.rows {
		volumes, model, spotCheck, reasons, misfiled := cells[:len(volumeColumns)], cells[6], cells[7], cells[9], cells[10]
		name := "case-" + volumes[0].text
		_, seen := c.Selected[name] // a case counts once, by its first row that has an expert's volumes
		if seen || misfiled.text != "" || strings.Contains(reasons.text, string(decision.ManualSegmentation)) ||
			slices.ContainsFunc(volumes[1:5], func(v cell) bool { return v.text == "" }) {
			continue
		}
		if firstModel != "" && model.text != firstModel {
			return c, model.errorf("the export has the models %s and %s: export one, with --model", typed.Quote(firstModel), typed.Quote(model.text))
		}
		firstModel, volumes[0].text = model.text, name
		switch {
		case strings.EqualFold(spotCheck.text, "true"):
			c.Selected[name] = Random
		case strings.Contains(reasons.text, string(decision.NoCalibration)):
			c.Selected[name] = Uncalibrated
		default:
			c.Selected[name] = Chosen
		}
		s.rows = append(s.rows, volumes)
	}
	if len(s.rows) == 0 {
		return c, errors.New("no result in this export has an expert's volumes: export a period in which some cases were measured")
	}
	c.Rows, err = volumeRows(s)
	return c, err
}
