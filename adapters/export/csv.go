package export

import (
	"encoding/csv"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode"

	"carepacs/core/audit"
	"carepacs/core/measure"
)

// CSV has a column for each field of the JSON, under the same name (RFC 4180).
func CSV() audit.Format {
	return audit.Format{Name: "csv", MediaType: "text/csv; charset=utf-8", New: func(w io.Writer) audit.Encoder {
		t := &sheet{writer: csv.NewWriter(w)}
		for _, field := range fieldsOf[audit.Row]() {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
				t.header, t.fields = append(t.header, name), append(t.fields, field.Index)
			}
		}
		return t
	}}
}

// fieldsOf lists a row's fields. Those of the risk band come last, so that older columns keep their places.
func fieldsOf[Row any]() []reflect.StructField {
	var fields, band []reflect.StructField
	for _, field := range reflect.VisibleFields(reflect.TypeFor[Row]()) {
		if _, ok := reflect.TypeFor[measure.RiskBand]().FieldByName(field.Name); ok {
			band = append(band, field)
		} else {
			fields = append(fields, field)
		}
	}
	return append(fields, band...)
}

type sheet struct {
	writer *csv.Writer
	// header is nil once it is written.
	header []string
	fields [][]int
}

func (s *sheet) begin() error {
	if s.header == nil {
		return nil
	}
	defer func() { s.header = nil }()
	return s.writer.Write(s.header)
}

func (s *sheet) Encode(row *audit.Row) error {
	if err := s.begin(); err != nil {
		return err
	}
	return s.writer.Write(cellsOf(reflect.ValueOf(row).Elem(), s.fields))
}

// cellsOf formats the given fields of a struct. A field behind a nil embedded
// pointer gives an empty cell.
func cellsOf(row reflect.Value, fields [][]int) []string {
	cells := make([]string, len(fields))
	for i, index := range fields {
		if value, err := row.FieldByIndexErr(index); err == nil {
			cells[i] = cell(value)
		}
	}
	return cells
}

func (s *sheet) Close() error {
	if err := s.begin(); err != nil {
		return err
	}
	s.writer.Flush()
	return s.writer.Error()
}

func cell(v reflect.Value) string {
	if v = reflect.Indirect(v); !v.IsValid() {
		return ""
	}
	switch value := v.Interface().(type) {
	case float64:
		return strconv.FormatFloat(value, 'g', -1, 64)
	case time.Time:
		return value.Format(time.RFC3339Nano)
	case measure.SegmentVolume:
		return escapeFormula(value.Name + ": " + cell(reflect.ValueOf(value.VolumeML)))
	}
	switch v.Kind() {
	case reflect.String:
		return escapeFormula(v.String())
	case reflect.Slice:
		items := make([]string, v.Len())
		for i := range items {
			items[i] = cell(v.Index(i))
		}
		return strings.Join(items, "|")
	default:
		return fmt.Sprint(v.Interface())
	}
}

// escapeFormula puts an apostrophe before anything that a spreadsheet could
// take for the start of a formula. Some spreadsheets split a line at a
// semicolon or a tab even inside quotes, so a cell may also begin after one of
// those, or after a line break.
func escapeFormula(text string) string {
	var out strings.Builder
	begins := true
	for i, r := range text {
		if begins && strings.ContainsRune("=+-@＝＋－＠", r) || i == 0 && strings.ContainsRune("\t\r\n", r) {
			out.WriteByte('\'')
		}
		out.WriteRune(r)
		begins = strings.ContainsRune(";,\t\r\n", r) || begins && (r == '"' || unicode.IsSpace(r) || !unicode.IsGraphic(r))
	}
	return out.String()
}
