package measure_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/risk"
)

// riskScene has a risk of 5%, and one calibration case that the model put at 0.2 and the expert at 0.3.
func riskScene(t *testing.T) *scene {
	s := newScene(t)
	s.Risk = 0.05
	s.contents.Cases[0] = calibration.Case{NumeratorML: 60, DenominatorML: 300, TrueNumeratorML: 90, TrueDenominatorML: 300}
	return s
}

func TestTheRiskBandDecides(t *testing.T) {
	empties := func(count int, lastTrueML float64) func(*scene) {
		return func(s *scene) {
			s.Profile.TumourSize = "denominator"
			s.contents.Profile = s.Profile
			s.contents.Cases = append(s.contents.Cases, slices.Repeat([]calibration.Case{{DenominatorML: 300, TrueDenominatorML: 300}}, count)...)
			s.contents.Cases[19+count].TrueNumeratorML = lastTrueML
			s.volumes(0, 300)
		}
	}
	for name, c := range map[string]struct {
		change func(*scene)
		want   string
	}{
		"outside":                     {func(s *scene) { s.volumes(59, 300) }, "below []"},
		"as far as the wrong case":    {func(s *scene) { s.volumes(60, 300) }, "review [within-risk-band]"},
		"inside, above":               {func(s *scene) { s.volumes(85, 300) }, "review [within-risk-band]"},
		"on the threshold":            {func(s *scene) { s.volumes(75, 300) }, "review [crosses-threshold within-risk-band]"},
		"a miss leaves above alone":   {func(s *scene) { s.Risk, s.Miss = 0, 0.5; s.volumes(85, 300) }, "above []"},
		"a miss holds below":          {func(s *scene) { s.Risk, s.Miss = 0, 0.5; s.volumes(65, 300) }, "review [within-risk-band]"},
		"too few for the risk":        {func(s *scene) { s.Risk = 0.02 }, "review [calibration-too-small]"},
		"too few for the assurance":   {func(s *scene) { s.Assurance = 0.9 }, "review [calibration-too-small]"},
		"too few above for the miss":  {func(s *scene) { s.Miss = 0.1 }, "review [calibration-too-small]"},
		"no calibration":              {func(s *scene) { s.contents = nil }, "review [no-calibration]"},
		"ten right empty numerators":  {empties(10, 0), "below []"},
		"nine right empty numerators": {empties(9, 0), "review [empty-numerator]"},
		"a wrong empty numerator":     {empties(12, 150), "review [within-risk-band empty-numerator]"},
		"empty, with no risk":         {func(s *scene) { empties(10, 0)(s); s.Risk = 0 }, "review [empty-numerator]"},
	} {
		t.Run(name, func(t *testing.T) {
			s := riskScene(t)
			c.change(s)
			m := s.measurer(t)
			r := m.Assess(s.totals)
			if got := fmt.Sprint(r.Decision, " ", r.Reasons); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
			// A stored result gains a reason without being assessed again, and must still replay.
			held := r
			held.Decision, held.Reasons = decision.Review, append(slices.Clone(r.Reasons), decision.ExpertDisagrees)
			if again := m.Assess(s.totals, decision.ExpertDisagrees); !reflect.DeepEqual(again, held) {
				t.Errorf("one more reason gives %+v, want %+v", again, held)
			}
		})
	}
}

func TestAResultUnderARiskSaysWhatItPromises(t *testing.T) {
	s := riskScene(t)
	r := s.measurer(t).Assess(s.totals)
	if r.Method != "arcsine" || r.Confidence != 0.68 || *r.Risk != 1.0/21 || *r.Margin <= *r.Band || r.BandWords() != "0.200 to 0.304" ||
		!strings.Contains(r.Promise(), "at most 5% of all cases") {
		t.Errorf("%+v, %+v, %s", r, r.RiskBand, r.BandWords())
	}
	var stored measure.Result
	if text, err := json.Marshal(r); err != nil || json.Unmarshal(text, &stored) != nil || !reflect.DeepEqual(stored, r) {
		t.Errorf("it is stored as %+v (%v)", stored, err)
	}

	s.Method, s.Risk = "cqr", 0.01
	r = s.measurer(t).Assess(s.totals)
	if text, _ := json.Marshal(r); r.Method != "cqr" || !r.Calibrated || r.Promise() != "" || !strings.Contains(string(text), `"band":null,"risk":null`) {
		t.Errorf("with too few cases, the result is %s", text)
	}

	s.Method, s.Limits = "", risk.Limits{}
	text, _ := json.Marshal([]any{s.Settings, s.measurer(t).Assess(s.totals)})
	for _, key := range []string{"margin", "band", "risk", "miss", "assurance", "arcsine"} {
		if strings.Contains(string(text), `"`+key) {
			t.Errorf("without a risk, %q is in %s", key, text)
		}
	}
}
