package export

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"testing"

	"carepacs/core/audit"
	"carepacs/core/measure"
)

func sheetOf(t *testing.T, rows ...audit.Row) (text []byte, cells [][]string) {
	var out bytes.Buffer
	encoder := CSV().New(&out)
	for i := range rows {
		if err := encoder.Encode(&rows[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := encoder.Close(); err != nil {
		t.Fatal(err)
	}
	cells, err := csv.NewReader(bytes.NewReader(out.Bytes())).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return out.Bytes(), cells
}

func TestCSVHasEachFieldOfTheJSONUnrounded(t *testing.T) {
	row := audit.Row{ID: 7, PatientName: `山田^太郎, "Jr"`, Result: measure.Result{
		Ratio: new(0.1 + 1e-16), DebiasedRatio: new(0.1), Thresholds: []float64{0.2, 0.4}, RiskBand: &measure.RiskBand{Margin: new(0.5)},
		Segments: []measure.SegmentVolume{{Name: "necrosis", VolumeML: new(1.5)}, {Name: "cyst"}},
	}}
	_, cells := sheetOf(t, row)
	var fields map[string]any
	if encoded, err := json.Marshal(row); err != nil || json.Unmarshal(encoded, &fields) != nil {
		t.Fatal(err)
	}
	if got, want := slices.Sorted(slices.Values(cells[0])), slices.Sorted(maps.Keys(fields)); !slices.Equal(got, want) {
		t.Errorf("columns %v, fields %v", got, want)
	}
	for name, want := range map[string]string{
		"id": "7", "ratio": "0.1000000000000001", "alpha": "", "thresholds": "0.2|0.4", "patient_name": row.PatientName,
		"segments": "necrosis: 1.5|cyst: ", "reviewed": "false", "reviewed_at": "", "margin": "0.5", "band": "",
	} {
		if got := cells[1][slices.Index(cells[0], name)]; got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	if header := cells[0]; header[slices.Index(header, "mask")+1] != "model" || header[len(header)-1] != "assurance" {
		t.Errorf("the risk band's columns have moved older ones: %v", header)
	}
	if _, cells := sheetOf(t); len(cells) != 1 {
		t.Errorf("no results gave %d lines, want the header", len(cells))
	}
}

func TestNoCellIsAFormula(t *testing.T) {
	formula := regexp.MustCompile(`(^|[,;\t\r\n])["\s\x{feff}]*[-=+@＝]`)
	for _, text := range []string{"=1+1", "+1", "-1+1", "@SUM(A1)", "  =1", "\t=1", "\r=1", "\ufeff=1", "＝1", `"=1`, "a;=1", "a\t+1", "a\n=1", `a",=1`} {
		row := audit.Row{PatientID: text, PatientName: text, RetractionReason: text, Model: text, Result: measure.Result{
			Case: text, Warnings: []string{text, text}, Segments: []measure.SegmentVolume{{Name: text}},
		}}
		if out, _ := sheetOf(t, row); formula.Match(out) {
			t.Errorf("%q gives a formula at %q", text, formula.Find(out))
		}
	}
	if name := "Smith-Jones^A=山田"; escapeFormula(name) != name {
		t.Errorf("a harmless name became %q", escapeFormula(name))
	}
}
