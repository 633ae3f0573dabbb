package measure_test

import (
	"encoding/json"
	"slices"
	"testing"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

func TestAPersonsSegmentationGetsNoInterval(t *testing.T) {
	const auto, semi, manual = voxel.Automatic, voxel.Semiautomatic, voxel.Manual
	calibratedOn := func(types ...string) func(*scene) {
		return func(s *scene) { s.contents.Inputs = &calibration.Inputs{AlgorithmTypes: types} }
	}
	for name, c := range map[string]struct {
		kidney, tumour, liver string
		prepare               func(*scene)
		byPerson              bool
	}{
		"automatic":                              {kidney: auto, tumour: auto},
		"not stated":                             {},
		"manual":                                 {kidney: manual, tumour: manual, byPerson: true},
		"one segment redrawn":                    {kidney: auto, tumour: manual, byPerson: true},
		"only another organ is manual":           {kidney: auto, tumour: auto, liver: manual},
		"semiautomatic, calibration is silent":   {kidney: semi, tumour: semi},
		"semiautomatic, without a calibration":   {kidney: semi, tumour: semi, prepare: func(s *scene) { s.contents = nil }, byPerson: true},
		"semiautomatic, calibrated on automatic": {kidney: semi, tumour: semi, prepare: calibratedOn(auto), byPerson: true},
		"semiautomatic, calibrated on NIfTI":     {kidney: semi, tumour: semi, prepare: calibratedOn(), byPerson: true},
		"semiautomatic, calibrated on such":      {kidney: semi, tumour: semi, prepare: calibratedOn(semi)},
		"manual, calibrated on such":             {kidney: manual, tumour: manual, prepare: calibratedOn(manual)},
		"manual, calibrated on semiautomatic":    {kidney: manual, tumour: manual, prepare: calibratedOn(semi), byPerson: true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			if c.prepare != nil {
				c.prepare(s)
			}
			// A worker process sends the header as JSON.
			text, err := json.Marshal(voxel.Header{Layout: voxel.Described, Layers: []voxel.Segment{
				{Label: "Kidney", AlgorithmType: c.kidney}, {Label: "Tumor", AlgorithmType: c.tumour}, {Label: "Liver", AlgorithmType: c.liver},
			}})
			var h voxel.Header
			if err != nil || json.Unmarshal(text, &h) != nil {
				t.Fatalf("the header did not survive JSON: %v", err)
			}
			m := s.measurer(t)
			s.totals.Checks = &sums.Checks{Traits: s.Profile.Traits(&h)}
			r := m.Assess(s.totals)
			if m.MadeByPerson(&h) != c.byPerson || slices.Contains(r.Reasons, decision.ManualSegmentation) != c.byPerson ||
				r.Calibrated == c.byPerson || (r.Decision == decision.Review) != c.byPerson || *r.Ratio != 0.1 {
				t.Errorf("MadeByPerson is %v, and the result %+v", m.MadeByPerson(&h), r)
			}
		})
	}
}
