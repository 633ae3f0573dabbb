package fhir

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"
	"time"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/measure"
)

func flaggedRow() audit.Row {
	return audit.Row{
		ID: 12, Model: "brain", Software: "1.0", CreatedAt: time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC),
		PatientID: "SYN1", IssuerOfPatientID: "A", StudyUID: "2.25.1", StudyDate: "20260301", Identified: true,
		Result: measure.Result{
			Biomarker: "NTR", Numerator: "necrosis", Denominator: "whole tumour", NumeratorML: new(5.0), DenominatorML: new(20.0),
			Ratio: new(0.25), Lower: 0, Upper: 0.4, Calibrated: true, Calibration: "sha256:ab", Method: "care-vbias", Confidence: 0.68,
			Thresholds: []float64{0.25}, Decision: decision.Review, Reasons: []decision.Reason{decision.CrossesThreshold}, Warnings: []string{"a warning"},
		},
	}
}

func TestEachStandingOfAResultAsAnObservation(t *testing.T) {
	sign := func(verdict decision.Verdict) func(*audit.Row) {
		return func(r *audit.Row) {
			r.Reviewed, r.Reviewer, r.ReviewedAt, r.Verdict, r.ExpertRatio = true, "reader1", new(r.CreatedAt.Add(time.Hour)), verdict, new(0.3)
		}
	}
	const value = `"valueQuantity":{"value":0.25,"unit":"{ratio}"`
	for name, test := range map[string]struct {
		edit        func(*audit.Row)
		has, hasNot []string
	}{
		"flagged": {func(*audit.Row) {}, []string{`"preliminary"`, value, `"low":{"value":0,`, `"high":{"value":0.4,`, `"value":"SYN1"`,
			`"urn:oid:2.25.1"`, `"effectiveDateTime":"2026-03-01"`, `"crosses-threshold"`}, []string{"dataAbsentReason", "performer"}},
		"signed":     {sign(decision.VerdictAbove), []string{`"final"`, `"code":"above"`, `"issued":"2026-03-04T06:06:07Z"`, `"value":0.3,`}, nil},
		"unusable":   {sign(decision.VerdictUnusable), []string{"dataAbsentReason"}, []string{"valueRange"}},
		"retracted":  {func(r *audit.Row) { r.Retracted = true }, []string{`"entered-in-error"`}, []string{"valueQuantity", "interpretation"}},
		"superseded": {func(r *audit.Row) { r.SupersededBy = new(int64(13)) }, []string{`"entered-in-error"`, "result 13"}, []string{"valueQuantity"}},
		"unmatched":  {func(r *audit.Row) { r.Identified = false }, nil, []string{"subject", "SYN1", "partOf"}},
		"no ratio":   {func(r *audit.Row) { r.Ratio, r.Calibrated = nil, false }, []string{"not-a-number"}, []string{"valueRange", "confidence\""}},
		"bad header": {func(r *audit.Row) { r.PatientID, r.StudyUID, r.StudyDate = " ", "x y", "2026" }, nil, []string{"subject", "partOf", "effective"}},
	} {
		row := flaggedRow()
		test.edit(&row)
		o := Observation(&row)
		encoded, err := json.Marshal(o)
		if err != nil {
			t.Fatal(err)
		}
		t.Logf("%s", encoded)
		// obs-6 allows a value or the reason for its absence, and FHIR's JSON nothing empty.
		if (o.ValueQuantity == nil) == (o.DataAbsentReason == nil) || regexp.MustCompile(`""|\[]|{}|null`).Match(encoded) {
			t.Errorf("%s breaks a rule of FHIR", name)
		}
		for _, text := range test.has {
			if !strings.Contains(string(encoded), text) {
				t.Errorf("%s lacks %s", name, text)
			}
		}
		for _, text := range test.hasNot {
			if strings.Contains(string(encoded), text) {
				t.Errorf("%s has %s", name, text)
			}
		}
	}
}
