package interval_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"carepacs/core/interval"
	"carepacs/internal/rig/source"
)

// Package web tests that each method reaches the API's document, and package sr that reports name it.
func TestEveryMethodHasItsWordingItsOwnRuleAndItsDocs(t *testing.T) {
	declared, listed := source.Constants[interval.Method](t, "Method"), append(interval.Clinical(), interval.Baselines()...)
	if !slices.Equal(slices.Sorted(slices.Values(declared)), slices.Sorted(slices.Values(listed))) {
		t.Errorf("each constant needs one entry in methodTable or Baselines: the constants are %v, and those have %v", declared, listed)
	}
	page, err := os.ReadFile("../../docs/method.md")
	if err != nil {
		t.Fatal(err)
	}
	cases, fittedBy := ladder(40), map[interval.Bounds]interval.Method{}
	for _, m := range interval.Clinical() {
		if m.Explain() == "" {
			t.Errorf("%s has no wording", m)
		}
		if !strings.Contains(string(page), "`"+string(m)+"`") {
			t.Errorf("docs/method.md lacks `%s`", m)
		}
		rule, err := interval.Fit(m, cases, interval.Level{Confidence: 0.68})
		if err != nil {
			t.Fatalf("%s: %v", m, err)
		}
		if _, care := rule.(interval.CARE); care != m.IsCARE() {
			t.Errorf("%s gives a rule of type %T, but IsCARE is %v", m, rule, m.IsCARE())
		}
		// This case is unlike the calibration's, so that no two methods agree on it by construction.
		other := cases[0]
		other.NumeratorML, other.DenominatorML = 100, 400
		bounds := rule.Bounds(other.Estimate())
		if twin, same := fittedBy[bounds]; same {
			t.Errorf("%s gives the same interval as %s", m, twin)
		}
		fittedBy[bounds] = m
	}
}

func TestAnUnknownMethodIsRefusedAndNeverBecomesCARE(t *testing.T) {
	for _, m := range append(interval.Baselines(), "", "care", "CARE-VBIAS", "arcsin") {
		if rule, err := interval.Fit(m, ladder(40), interval.Level{Confidence: 0.68}); err == nil || rule != nil || m.IsCARE() {
			t.Errorf("%q gives the rule %+v and the error %v", m, rule, err)
		}
	}
}
