package table

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"carepacs/adapters/textfile"
	"carepacs/core/typed"
)

// VolumeRow is one case's predicted and true volumes.
type VolumeRow struct {
	Case                               string
	PredNumeratorML, PredDenominatorML float64
	TrueNumeratorML, TrueDenominatorML float64
	// VoxelMM3 is 0 where the table gives none.
	VoxelMM3 float64
}

var volumeColumns = []column{
	caseColumn,
	{name: "pred_numerator_ml"}, {name: "pred_denominator_ml"},
	{name: "true_numerator_ml"}, {name: "true_denominator_ml"},
	{name: "voxel_mm3", optional: true},
}

// ReadVolumes reads a table of mask volumes. It refuses a repeated case, a
// negative volume and a numerator over its denominator.
func ReadVolumes(path string) ([]VolumeRow, error) { return textfile.Parse(path, parseVolumes) }

func parseVolumes(text []byte) ([]VolumeRow, error) {
	s, err := parseSheet(text, volumeColumns)
	if err != nil {
		return nil, err
	}
	return volumeRows(s)
}

func volumeRows(s sheet) (_ []VolumeRow, err error) {
	for _, cells := range s.rows {
		for i := 1; i < len(cells); i++ {
			cells[i].text = withoutUnit(cells[i])
		}
	}
	style := numberStyleOf(s)
	rows, seen := make([]VolumeRow, len(s.rows)), map[string]int{}
	for i, cells := range s.rows {
		name := cells[0]
		name.text = norm.NFC.String(name.text)
		if line, repeated := seen[name.text]; repeated {
			return nil, name.errorf("case %s is repeated from line %d: keep one row for each case", typed.Quote(name.text), line)
		}
		seen[name.text] = name.line
		if rows[i], err = volumeRow(name, cells[1:], style); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

// withoutUnit drops a unit after a number, if it is the unit of the cell's column.
func withoutUnit(c cell) string {
	if i := strings.IndexAny(c.text, "mM"); i > 0 && c.inUnit(c.text[i:]) {
		return typed.Trim(c.text[:i])
	}
	return c.text
}

func volumeRow(name cell, cells []cell, style numberStyle) (VolumeRow, error) {
	if slices.Contains([]string{"total", "grandtotal", "sum", "mean", "average", "median"}, strings.ToLower(strings.Trim(strings.ReplaceAll(name.text, " ", ""), ":"))) {
		return VolumeRow{}, name.errorf("%s looks like a summary of the other rows, not a case: remove the row", typed.Quote(name.text))
	}
	var values [5]float64
	for i, c := range cells {
		if c.text == "" {
			continue
		}
		var err error
		if values[i], err = style.read(c); err != nil {
			return VolumeRow{}, err
		}
		if values[i] < 0 {
			return VolumeRow{}, c.errorf("the volume %s is negative: correct it", c.text)
		}
	}
	for _, i := range []int{0, 2} {
		// The slack is for sums of floating-point numbers made in another order.
		if values[i] > values[i+1]*(1+1e-9) {
			return VolumeRow{}, cells[i].errorf("the numerator %s is over its denominator %s: check that the columns are not swapped, and that the denominator includes the numerator",
				cells[i].text, cells[i+1].text)
		}
		values[i] = min(values[i], values[i+1])
	}
	if voxel := cells[4]; voxel.text != "" && values[4] == 0 {
		return VolumeRow{}, voxel.errorf("a voxel's volume must be over 0: correct it, or leave the cell empty")
	}
	return VolumeRow{name.text, values[0], values[1], values[2], values[3], values[4]}, nil
}
