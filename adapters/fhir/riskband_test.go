package fhir

import (
	"encoding/json"
	"strings"
	"testing"

	"carepacs/core/measure"
)

func TestAnObservationGivesTheRiskBandAndWhatItPromises(t *testing.T) {
	row := flaggedRow()
	notes := func() string {
		encoded, err := json.Marshal(Observation(&row).Note)
		if err != nil {
			t.Fatal(err)
		}
		return string(encoded)
	}
	if got := notes(); strings.Contains(got, "Risk band") {
		t.Errorf("a result without a band has the notes %s", got)
	}
	row.RiskBand = &measure.RiskBand{Band: new(0.2), RiskLimit: new(0.02)}
	// The ends are sin²(π/6 ∓ 0.2/∛21), for a threshold of 0.25 and a denominator of 20 mL.
	if got := notes(); !strings.Contains(got, "Risk band: 0.190 to 0.315. "+row.Promise()) || !strings.Contains(got, "at most 2% of all cases") {
		t.Errorf("the notes are %s", got)
	}
}
