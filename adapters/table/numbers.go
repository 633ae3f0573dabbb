package table

import "carepacs/core/typed"

// largestML is more than any organ or tumour, so 108,952 cannot be thousands of millilitres.
const largestML = 50_000

// A numberStyle is what a whole table shows about its numbers. It resolves
// those that could be read two ways, such as 1,234.
type numberStyle struct {
	// decimal holds the marks that some number can only be using for decimals,
	// and grouping those that some number can only be using for thousands.
	decimal, grouping map[typed.Mark]bool
	// usual is the decimal mark of programs that write this delimiter.
	usual typed.Mark
	// wholeVolumes is set where some volume has no mark at all.
	wholeVolumes bool
}

func numberStyleOf(s sheet) numberStyle {
	style := numberStyle{decimal: map[typed.Mark]bool{}, grouping: map[typed.Mark]bool{}, usual: typed.Point}
	if s.delimiter == ';' {
		style.usual = typed.Comma
	}
	for _, row := range s.rows {
		for i, c := range row {
			if i > 0 {
				style.observe(c.text, !volumeColumns[i].optional)
			}
		}
	}
	return style
}

func (s *numberStyle) observe(text string, volume bool) {
	for _, mark := range []typed.Mark{typed.Point, typed.Comma} {
		value, ok := typed.Read(text, mark)
		if !ok {
			continue
		}
		other, otherOK := typed.Read(text, mark.Other())
		if mark.In(text) && (!otherOK || other > largestML) {
			s.decimal[mark] = true
		}
		if mark.Other().In(text) && !otherOK {
			s.grouping[mark.Other()] = true
		}
		if volume && value != 0 && !mark.In(text) && !mark.Other().In(text) {
			s.wholeVolumes = true
		}
	}
}

func (s numberStyle) read(c cell) (float64, error) {
	mark := typed.Point
	if typed.Comma.In(c.text) {
		mark = typed.Comma
	}
	asDecimal, decimalOK := typed.Read(c.text, mark)
	asThousands, thousandsOK := typed.Read(c.text, mark.Other())
	switch {
	case !decimalOK && !thousandsOK:
		return 0, c.errorf("%s is not a number: write the number alone, or remove the row", typed.Quote(c.text))
	case !decimalOK:
		return asThousands, nil
	case !thousandsOK || asDecimal == asThousands:
		return asDecimal, nil
	case s.grouping[mark] && !s.decimal[mark]:
		return asThousands, nil
	case s.marksDecimals(mark):
		return asDecimal, nil
	}
	return 0, c.errorf("%s could be %v or %v, and the rest of the table does not settle it: save the table with one decimal mark and no thousands separators",
		typed.Quote(c.text), asDecimal, asThousands)
}

// marksDecimals reports whether the table leaves no doubt that mark is its decimal mark.
func (s numberStyle) marksDecimals(mark typed.Mark) bool {
	if s.grouping[mark] || s.decimal[mark.Other()] {
		return false
	}
	// If the points grouped thousands of whole millilitres, some volumes would be
	// under 1,000 and have no point.
	return s.decimal[mark] || mark == s.usual || mark == typed.Point && !s.wholeVolumes
}
