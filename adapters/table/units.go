package table

import (
	"slices"
	"strings"
	"unicode"

	"carepacs/core/typed"
)

// units gives the spellings of each unit of volume, folded, under the one that ends a column's name.
var units = map[string][]string{
	"ml":  {"ml", "cc", "ccm", "cm3", "milliliter", "milliliters", "millilitre", "millilitres"},
	"mm3": {"mm3", "µl", "μl", "ul", "cubicmm", "cubicmillimeters", "cubicmillimetres"},
	"l":   {"l", "liter", "liters", "litre", "litres", "dm3"},
	"cl":  {"cl"}, "dl": {"dl"}, "m3": {"m3"},
	"voxels": {"voxel", "voxels", "vox", "px", "pixels"},
}

// unitOf returns the unit that a text such as "[cm³]" or "in mL" names, or "".
func unitOf(text string) string {
	folded := strings.TrimPrefix(typed.Fold(strings.TrimSuffix(text, "/voxel")), "in")
	for unit, spellings := range units {
		if slices.Contains(spellings, folded) {
			return unit
		}
	}
	return ""
}

// inUnit reports whether the name of the cell's column ends in that unit.
func (c cell) inUnit(text string) bool {
	unit := unitOf(text)
	return unit != "" && strings.HasSuffix(c.name, "_"+unit)
}

// measures reports whether the cell's column holds a quantity with a unit.
func (c cell) measures() bool { return c.inUnit("ml") || c.inUnit("mm3") }

// isUnitRow reports whether a row gives the columns' units. Its volume columns
// hold no number, and at least one holds a unit, so it cannot be a case. A
// table without such columns has one only if the wanted cells are empty or
// dashes, and another cell holds a unit.
func isUnitRow(record []string, row []cell) bool {
	isUnit := func(text string) bool { return unitOf(text) != "" }
	if !slices.ContainsFunc(row, cell.measures) {
		return slices.ContainsFunc(record, isUnit) && !slices.ContainsFunc(row, func(c cell) bool { return typed.Fold(c.text) != "" })
	}
	number := func(c cell) bool {
		return c.measures() && !isUnit(c.text) && strings.ContainsFunc(c.text, unicode.IsDigit)
	}
	return !slices.ContainsFunc(row, number) && slices.ContainsFunc(row, func(c cell) bool { return c.measures() && isUnit(c.text) })
}

// checkUnits checks that a row of units agrees with the header. A dash means no
// unit.
func checkUnits(row []cell) error {
	for _, c := range row {
		if c.measures() && typed.Fold(c.text) != "" && !c.inUnit(c.text) {
			return c.errorf("the unit %s is not this column's: convert the values, and remove the row", typed.Quote(c.text))
		}
	}
	return nil
}
