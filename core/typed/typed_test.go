package typed

import (
	"math"
	"strings"
	"testing"
)

func TestNumber(t *testing.T) {
	for text, want := range map[string]float64{
		"0.25": 0.25, "0,25": 0.25, "0,250": 0.25, " .5\u00a0": 0.5, "5.": 5, "+2": 2, "−2": -2, "1.234": 1.234,
		"1,2345": 1.2345, "1234,567": 1234.567, "1,234.5": 1234.5, "1.234,5": 1234.5, "1 234,5": 1234.5,
		"1'234.5": 1234.5, "1,234,567": 1234567, "1,5E-03": 0.0015, "1,234e2": 123.4, "007": 7, "２．５": 2.5,
	} {
		if got, err := Number(text); got != want || err != nil {
			t.Errorf("Number(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", ".", "-", "NaN", "Inf", "1e999", "0x10", "1_000", "1e1_0", "1,23,4", "1 2", "1.2.3", "12 mL", "１，２３４", "1e"} {
		if got, err := Number(text); err == nil {
			t.Errorf("Number(%q) = %v, want an error", text, got)
		}
	}
	if _, err := Number("1,234"); err == nil || !strings.Contains(err.Error(), "1.234 or 1234") {
		t.Errorf("1,234 gave %v, want both readings", err)
	}
	if zero, _ := Number("-0.0"); math.Signbit(zero) {
		t.Error("-0.0 kept its sign")
	}
}

func TestNearest(t *testing.T) {
	known := []string{"listen", "ae_title", "url", "voxel_mm3"}
	for name, want := range map[string]string{"lisetn": "listen", "AE Titel": "ae_title", "uri": "url", "Voxel (mm³)": "voxel_mm3", "port": "", "": ""} {
		if got := Nearest(name, known); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", name, got, want)
		}
	}
}
