package hl7_test

import (
	"strings"
	"testing"

	"carepacs/adapters/hl7"
	"carepacs/core/measure"
	"carepacs/internal/rig/ris"
)

func TestAMessageGivesTheRiskBandAndWhatItPromises(t *testing.T) {
	t.Parallel()
	receiver := ris.New(t).Start("AA")
	m := flagged()
	m.Report.Result.RiskBand = &measure.RiskBand{Band: new(0.2), RiskLimit: new(0.02)}
	if err := send(t, &hl7.RIS{Address: receiver.Address}, m); err != nil {
		t.Fatal(err)
	}
	got := receiver.Messages()[0]
	// The ends are sin²(π/6 ∓ 0.2/∛11), for a threshold of 0.25 and a denominator of 10 mL.
	if band := got.Value("RISKBAND"); band != "0.177 to 0.331" {
		t.Errorf("the band is %q", band)
	}
	if promise := got.Value("RISKPROMISE"); promise != m.Report.Result.Promise() || !strings.Contains(promise, "at most 2% of all cases") {
		t.Errorf("the promise is %q", promise)
	}
}
