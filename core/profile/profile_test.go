package profile_test

import (
	"errors"
	"math"
	"reflect"
	"testing"

	"carepacs/configs"
	"carepacs/core/profile"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

func builtIn(t *testing.T, name string) profile.Profile {
	t.Helper()
	p, err := configs.LoadProfile(name, nil)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestValidateNamesTheField(t *testing.T) {
	for field, spoil := range map[string]func(*profile.Profile){
		"version":             func(p *profile.Profile) { p.Version = profile.Version + 1 },
		"name":                func(p *profile.Profile) { p.Name = "" },
		"biomarker":           func(p *profile.Profile) { p.Biomarker = "" },
		"site":                func(p *profile.Profile) { p.Site.Scheme = "" },
		"procedure":           func(p *profile.Profile) { p.Procedure.Scheme = "a scheme that is too long" },
		"tumour_size":         func(p *profile.Profile) { p.TumourSize = "both" },
		"confidence":          func(p *profile.Profile) { p.Confidence = 68 },
		"thresholds":          func(p *profile.Profile) { p.Thresholds = nil },
		"thresholds[0]":       func(p *profile.Profile) { p.Thresholds = []float64{0} },
		"thresholds[2]":       func(p *profile.Profile) { p.Thresholds = []float64{0.2, 0.5, 1} },
		"thresholds[1]":       func(p *profile.Profile) { p.Thresholds = []float64{0.2, math.NaN()} },
		"segments":            func(p *profile.Profile) { p.Segments = nil },
		"segments[1].name":    func(p *profile.Profile) { p.Segments[1].Name = "necrosis" },
		"segments[0].codes":   func(p *profile.Profile) { p.Segments[0].Codes[0].Scheme = "" },
		"segments[2].labels":  func(p *profile.Profile) { p.Segments[2].Labels = []string{"Edema"} },
		"segments[0].values":  func(p *profile.Profile) { p.Segments[0].Values = []int{0} },
		"segments[1].values":  func(p *profile.Profile) { p.Segments[1].Values = []int{1} },
		"segments[1].channel": func(p *profile.Profile) { p.Segments[1].Channel = p.Segments[0].Channel },
		"segments[0].parts":   func(p *profile.Profile) { p.Segments[0].Parts = []string{"oedema"} },
		"tissues[0].name":     func(p *profile.Profile) { p.Tissues = []profile.Tissue{{}} },
		"exclusive_values[0]": func(p *profile.Profile) { p.ExclusiveValues = [][]int{{3, 9}} },
		"single_volume":       func(p *profile.Profile) { p.SingleVolume = "liver" },
		"numerator":           func(p *profile.Profile) { p.Numerator.Subtract = []string{"liver"} },
		"denominator":         func(p *profile.Profile) { p.Denominator.Add = []string{"oedema", "oedema"} },
	} {
		p := builtIn(t, "ntr-brats")
		spoil(&p)
		var fault *profile.FieldError
		if err := p.Validate(); !errors.As(err, &fault) || fault.Field != field {
			t.Errorf("%s: got %v", field, err)
		}
	}
}

func TestAFileOfOneUnknownLesionIsInDoubt(t *testing.T) {
	for label, want := range map[string]bool{"Non-Enhancing Lesion": true, "Object": true, "Necrosis": false, "Skull": false} {
		if got := builtIn(t, "ntr-brats").Doubts(&voxel.Header{Layout: voxel.Described, Layers: []voxel.Segment{{Label: label}}}); got != want {
			t.Errorf("%s: got %v", label, got)
		}
	}
}

func TestSegmentsAreFoundByCodeThenLabel(t *testing.T) {
	coded := func(label, scheme, value string) voxel.Segment {
		return voxel.Segment{Label: label, Type: study.Code{Scheme: scheme, Value: value}}
	}
	type layers = []voxel.Segment
	for name, c := range map[string]struct {
		profile  string
		layers   layers
		members  [][]int
		warnings int
	}{
		"codes":              {"ntr-brats", layers{coded("c", "NCIt", "C113842"), coded("a", "SCT", "6574001"), coded("b", "SNM3", "M-36300")}, [][]int{{1}, {2}, {0}}, 0},
		"spellings":          {"ntr-brats", layers{{Label: "ENHANCING_TUMOR"}, {Label: " Edema "}, {Label: "ncr"}}, [][]int{{2}, {1}, {0}}, 0},
		"never by position":  {"ntr-brats", layers{{Label: "Segment 1"}, {Label: "Segment 2"}, {Label: "Segment 3"}}, [][]int{nil, nil, nil}, 1},
		"nor by a part":      {"ntr-brats", layers{{Label: "not enhancing"}, {Label: "whole tumor"}}, [][]int{nil, nil, nil}, 1},
		"code over label":    {"ntr-brats", layers{coded("edema", "SCT", "6574001")}, [][]int{{0}, nil, nil}, 0},
		"another scheme":     {"ntr-brats", layers{coded("x", "99X", "6574001")}, [][]int{nil, nil, nil}, 1},
		"sides and lesions":  {"tkr-kits", layers{{Label: "kidney_left"}, coded("R", "SCT", "64033007"), {Label: "Tumor 1"}, {Label: "Tumour 2"}}, [][]int{{0, 1}, {2, 3}, nil}, 0},
		"aliases":            {"ntr-brats", layers{{Label: "PROB", Aliases: []string{"Necrosis probability"}}, {Aliases: []string{"ED", "ET"}}}, [][]int{{0}, nil, nil}, 1},
		"regions by label":   {"ntr-regions", layers{coded("TC", "SCT", "108369006"), coded("ET", "SCT", "108369006"), coded("WT", "SCT", "108369006")}, [][]int{{2}, {0}, {1}}, 0},
		"regions from parts": {"ntr-regions", layers{{Label: "ET"}, {Label: "NCR"}, {Label: "ED"}}, [][]int{{1, 2, 0}, {1, 0}, {0}}, 0},
		"a part is missing":  {"ntr-regions", layers{{Label: "ET"}, {Label: "NCR"}}, [][]int{nil, nil, {0}}, 1},
	} {
		got, err := builtIn(t, c.profile).Find(&voxel.Header{Layout: voxel.Described, Layers: c.layers})
		if err != nil || !reflect.DeepEqual(got.Members, c.members) || len(got.Warnings) != c.warnings {
			t.Errorf("%s: got %v, %q, %v", name, got.Members, got.Warnings, err)
		}
	}
}
