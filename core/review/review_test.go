package review

import (
	"errors"
	"math"
	"strings"
	"testing"

	"carepacs/core/record"
	"carepacs/core/study"
)

func TestParseMeasurement(t *testing.T) {
	for typed, want := range map[[3]string]any{
		{"0.3", "", ""}: 0.3, {" 0,3 ", "", ""}: 0.3, {"0,250", "", ""}: 0.25, {"30 %", "", ""}: 0.3, {"0", "", ""}: 0.0, {"", "0", "8"}: 0.0,
		{"", "12,5", "50"}: 0.25, {"0.33", "1", "3"}: 1.0 / 3,
		{"30", "", ""}: "from 0 to 1", {"-0.1", "", ""}: "negative", {"NaN", "", ""}: "the ratio", {"a third", "", ""}: "the ratio",
		{"", "5", ""}: "both volumes", {"", "0", "0"}: "over 0", {"", "9", "8"}: "cannot be the larger", {"", "1,234", "5000"}: "volume of the numerator",
		{"", "12.5 mL", "50ml"}: 0.25, {"", "10\u00a0CC", "40 cm³"}: 0.25, {"", "12500 mm3", "50 cm^3"}: 0.25, {"", "12,500 mm³", "50"}: "two ways",
		{"", "mL", "50"}: "volume of the numerator", {"", "1", "4 L"}: "volume of the denominator", {"0.2 mL", "", ""}: "the ratio",
		{"", "12000", "48000"}: "not mm³", {"0.5", "1", "4"}: "give a ratio of 0.250",
	} {
		m, err := ParseMeasurement(typed[0], typed[1], typed[2])
		fault, isEntry := errors.AsType[*EntryError](err)
		if words, refused := want.(string); refused && (!isEntry || !strings.Contains(fault.Fault, words)) || !refused && (err != nil || math.Abs(*m.Ratio-want.(float64)) > 1e-12) {
			t.Errorf("%q gives %+v, %v; want %v", typed, m, err, want)
		}
	}
	if m, err := ParseMeasurement(" ", "", ""); err != nil || m.Ratio != nil {
		t.Errorf("nothing gives %+v, %v", m, err)
	}
}

func TestLinkPattern(t *testing.T) {
	for _, bad := range []LinkPattern{"viewer.example.org/{study_uid}", "JavaScript://%0aalert(1)", "https://{patient_id}/", "https://example.org/{study}"} {
		if bad.Validate() == nil {
			t.Errorf("%s is taken", bad)
		}
	}
	const pattern LinkPattern = "https://example.org/v/{patient_id}?s={study_uid}"
	c := record.Case{Identified: true, Identity: study.Identity{PatientID: "ü/{study_uid}&x=@", StudyUID: "1.2"}}
	if got := pattern.For(c); pattern.Validate() != nil || got != "https://example.org/v/%C3%BC%2F%7Bstudy_uid%7D%26x%3D%40?s=1.2" {
		t.Errorf("the link is %s", got)
	}
	if c.Identity.PatientID = ""; pattern.For(c) != "" {
		t.Errorf("without an ID the link is %s", pattern.For(c))
	}
}

func FuzzParseMeasurement(f *testing.F) {
	f.Add("25%", "12,5", "50")
	f.Add("", "12.5 mL", "40000 mm3")
	f.Add("1e-3", "", "")
	f.Fuzz(func(t *testing.T, ratio, numerator, denominator string) {
		m, err := ParseMeasurement(ratio, numerator, denominator)
		if err == nil && m.Ratio != nil && !(*m.Ratio >= 0 && *m.Ratio <= 1) || err == nil && m.NumeratorML != nil && *m.Ratio != *m.NumeratorML / *m.DenominatorML {
			t.Errorf("the ratio is %v", *m.Ratio)
		}
	})
}
