package export

import (
	"encoding/csv"
	"io"
	"reflect"
	"slices"
	"strings"

	"carepacs/core/measure"
)

// Measured is a result of `measure`, with the file that it came from.
type Measured struct {
	measure.Result
	// File is the path as it was given or found. Several files of one case have "|" between them.
	File string `json:"file"`
}

// A MeasuredCSV has a column for each field of [Measured]'s JSON, under the same name (RFC 4180).
type MeasuredCSV struct {
	writer *csv.Writer
	fields [][]int
}

// NewMeasuredCSV writes the header, in which the file follows the case.
func NewMeasuredCSV(w io.Writer) (*MeasuredCSV, error) {
	t := &MeasuredCSV{writer: csv.NewWriter(w)}
	var header []string
	for _, field := range fieldsOf[Measured]() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		at := len(header)
		if name == "file" {
			at = 1
		}
		header, t.fields = slices.Insert(header, at, name), slices.Insert(t.fields, at, field.Index)
	}
	return t, t.write(header)
}

// Encode writes one row at once, so that an interrupted run keeps what it has measured.
func (t *MeasuredCSV) Encode(row Measured) error {
	return t.write(cellsOf(reflect.ValueOf(row), t.fields))
}

func (t *MeasuredCSV) write(cells []string) error { return t.writer.WriteAll([][]string{cells}) }
