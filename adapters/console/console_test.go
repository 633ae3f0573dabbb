package console_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"carepacs/adapters/console"
	"carepacs/core/audit"
	"carepacs/core/measure"
)

func TestNoFigureIsRoundedOntoAThreshold(t *testing.T) {
	var r measure.Result
	r.Ratio, r.Lower, r.Upper, r.Calibrated, r.Thresholds = new(0.249951), 0.1, 0.249997, true, []float64{0.25}
	var row audit.Row
	row.Ratio, row.Lower, row.Upper, row.Calibrated, row.Thresholds = r.Ratio, r.Lower, r.Upper, true, r.Thresholds
	outcome := audit.Outcome{Lower: r.Lower, Upper: r.Upper, Thresholds: r.Thresholds}
	for name, write := range map[string]func(io.Writer) error{
		"a result": func(w io.Writer) error { return console.Result(w, r) },
		"a change": func(w io.Writer) error { return console.Change(w, audit.Change{Was: outcome, WouldBe: outcome}) },
		"a table": func(w io.Writer) error {
			table := console.StoredResults().New(w)
			return errors.Join(table.Encode(&row), table.Close())
		},
	} {
		var out strings.Builder
		if err := write(&out); err != nil || strings.Contains(out.String(), "0.2500") || !strings.Contains(out.String(), "0.1000 to 0.249997") {
			t.Errorf("%s (%v):\n%s", name, err, &out)
		}
	}
}
