// Package table reads manifests and volume tables as people and spreadsheets
// save them: any common delimiter and decimal mark, any header case and
// spacing, extra columns, empty rows, and a title above the header.
package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"carepacs/core/typed"
)

// A column is known by its name, or by one of the other names that people give it.
type column struct {
	name     string
	aliases  []string
	optional bool
}

var caseColumn = column{name: "case", aliases: []string{"case_id", "case_name"}}

// A cell is a trimmed value with its place. Columns count as a spreadsheet's do, from 1.
type cell struct {
	text         string
	line, column int
	name         string
}

func (c cell) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d, column %d (%s): %w", c.line, c.column, c.name, fmt.Errorf(format, args...))
}

// A sheet holds the wanted columns of each row, in the order asked for.
type sheet struct {
	delimiter rune
	rows      [][]cell
}

// maxRows bounds memory, since a row takes many times its text.
const maxRows = 200_000

func parseSheet(text []byte, columns []column) (sheet, error) {
	h, body := findHeader(text, columns)
	if err := h.check(columns); err != nil {
		return sheet{}, err
	}
	s := sheet{delimiter: h.delimiter}
	reader := newReader(body, h.delimiter)
	for {
		start := reader.InputOffset()
		record, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		var line int
		if syntax := new(csv.ParseError); errors.As(err, &syntax) {
			line = syntax.StartLine
			loose, ok := splitLoosely(body[start:reader.InputOffset()], h.delimiter)
			if !ok {
				return sheet{}, fmt.Errorf(`line %d, column %d: a quotation mark is not closed, or stands inside quotes: put the value in quotes and double each " in it`,
					h.line+line, len(record)+1)
			}
			record = loose
		} else {
			line, _ = reader.FieldPos(0)
		}
		row, err := h.row(record, h.line+line, columns)
		if err != nil {
			return sheet{}, err
		}
		if row != nil {
			s.rows = append(s.rows, row)
		}
		if len(s.rows) > maxRows {
			return sheet{}, fmt.Errorf("line %d: the table has over %d rows, far more than any cohort: check that it is the right file", h.line+line, maxRows)
		}
	}
	if len(s.rows) == 0 {
		return sheet{}, fmt.Errorf("line %d: no rows follow the header: add a row for each case", h.line)
	}
	return s, nil
}

func newReader(text []byte, delimiter rune) *csv.Reader {
	reader := csv.NewReader(bytes.NewReader(text))
	reader.Comma, reader.FieldsPerRecord = delimiter, -1
	reader.TrimLeadingSpace = delimiter != '\t' // a tab is space too, and trimming it would shift the columns
	return reader
}

// splitLoosely splits one line that is not strict CSV but has only one reading:
// it has a quotation mark within a bare value, or spaces after a closing one.
// The csv package's lazy mode would let an unclosed quote swallow the rows
// below it.
func splitLoosely(line []byte, delimiter rune) (record []string, ok bool) {
	rest := strings.Trim(string(line), "\n")
	if strings.Contains(rest, "\n") {
		return nil, false
	}
	for more := true; more; {
		quoted := ""
		if inner, opens := strings.CutPrefix(strings.TrimLeft(rest, " "), `"`); opens {
			if quoted, rest, ok = strings.Cut(inner, `"`); !ok {
				return nil, false
			}
		}
		var bare string
		if bare, rest, more = strings.Cut(rest, string(delimiter)); quoted != "" && typed.Trim(bare) != "" {
			return nil, false
		}
		record = append(record, quoted+bare)
	}
	return record, true
}

// row picks the wanted cells of a record. It returns none for a row that holds no case.
func (h header) row(record []string, line int, columns []column) ([]cell, error) {
	filled := width(record)
	comment := filled == 1 && strings.HasPrefix(typed.Trim(record[0]), "#")
	headerAgain := slices.Equal(record, h.names) // tables joined end to end
	if filled == 0 || comment || headerAgain {
		return nil, nil
	}
	if named := width(h.names); filled > named && (filled > len(h.names) || h.delimiter == ',') {
		return nil, fmt.Errorf("line %d, column %d: a value stands beyond the header's %d columns: name its column, or put quotes round values that hold %q",
			line, filled, named, h.delimiter)
	}
	row := make([]cell, len(columns))
	for i, c := range columns {
		row[i] = cell{line: line, column: h.at[i] + 1, name: c.name}
		if at := h.at[i]; at >= 0 && at < len(record) {
			row[i].text = plain(record[at])
		}
	}
	if isUnitRow(record, row) {
		return nil, checkUnits(row)
	}
	for i, c := range row {
		if c.text == "" && !columns[i].optional {
			return nil, c.errorf("the cell is empty: fill it in, or remove the row")
		}
		if strings.ContainsFunc(c.text, func(r rune) bool { return r < ' ' }) {
			return nil, c.errorf("%s holds a line break, a tab or another control character: remove it", typed.Quote(c.text))
		}
	}
	return row, nil
}

// width counts the cells up to the last that is not empty.
func width(record []string) int {
	for len(record) > 0 && typed.Trim(record[len(record)-1]) == "" {
		record = record[:len(record)-1]
	}
	return len(record)
}

// plain trims a value, and unwraps the ="007" by which spreadsheets are made to keep text.
func plain(text string) string {
	text = typed.Trim(text)
	if inner, ok := strings.CutPrefix(text, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	return text
}
