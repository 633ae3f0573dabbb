package web

import (
	"strings"
	"testing"
	"time"

	"carepacs/core/measure"
)

func TestFormats(t *testing.T) {
	quarter := []float64{0.25}
	for _, c := range [][2]string{
		{ratioText(0.2524, quarter), "0.252"}, {ratioText(0.25, quarter), "0.250"},
		{ratioText(0.24996, quarter), "0.24996"}, {ratioText(0.2504, quarter), "0.2504"}, // neither may look as if it were on the threshold
		{personText("Family^Given^Middle^Dr^Jr"), "Family, Dr Given Middle Jr"}, {personText("^Given^^"), "Given"}, {personText("^^="), ""},
		{personText("Yamada^Tarou=山田^太郎"), "Yamada, Tarou · 山田, 太郎"},
		{dateText("20260102"), "2 Jan 2026"}, {dateText("2026"), "2026"}, {countText(1234567), "1,234,567"}, {countText(123), "123"},
		{volumeText(new(0.001)), "<0.01 mL"}, {volumeText(new(0.0)), "0.00 mL"}, {percentText(0.68), "68%"},
		{durationText(90 * time.Minute), "1 h"}, {durationText(50 * time.Hour), "2 days"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestIntervalIsDrawnToScaleAndOnlyWhereThereIsOne(t *testing.T) {
	m := measure.Result{Ratio: new(0.3), Lower: 0.1, Upper: 0.45, Calibrated: true, Thresholds: []float64{0.25, 0.5}}
	drawn := string(drawInterval(m))
	for _, want := range []string{`x="10.00%" width="35.00%"`, `cx="30.00%"`, `x1="25.00%" x2="25.00%"`, `x1="50.00%"`, "interval 0.100 to 0.450"} {
		if !strings.Contains(drawn, want) {
			t.Errorf("%s lacks %s", drawn, want)
		}
	}
	if drawn := string(drawInterval(measure.Result{Upper: 1})); strings.Contains(drawn, "<rect") || strings.Contains(drawn, "<circle") {
		t.Errorf("a case with no ratio is drawn as %s", drawn)
	}
}
