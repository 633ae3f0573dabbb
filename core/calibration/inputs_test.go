package calibration_test

import (
	"slices"
	"testing"

	"carepacs/configs"
	"carepacs/core/calibration"
	"carepacs/core/profile"
	"carepacs/core/voxel"
)

func TestDifferencesFromTheInputs(t *testing.T) {
	p, err := configs.LoadProfile("tkr-kits", nil)
	if err != nil {
		t.Fatal(err)
	}
	type files = []profile.Traits
	segments := func(names ...string) profile.Traits {
		return profile.Traits{Kind: profile.KindSegments, Segments: names}
	}
	two, three := segments("kidney", "tumour"), segments("kidney", "tumour", "cyst")
	channels := func(n int) profile.Traits { return profile.Traits{Kind: profile.KindChannels, Channels: n} }
	for name, c := range map[string]struct {
		inputs files
		file   profile.Traits
		want   []string
	}{
		"a new segment":                {files{two, two}, three, []string{"segments=cyst"}},
		"a segment that is gone":       {files{three, three}, two, []string{"segments=cyst"}},
		"a segment that only some had": {files{three, two}, two, nil},
		"a missing required segment":   {files{two}, segments("kidney"), nil},
		"another number of channels":   {files{channels(4)}, channels(3), []string{"layout"}},
		"a SEG after NIfTI files":      {files{channels(4)}, three, nil},
		"a table":                      {nil, channels(3), nil},
		"another algorithm type":       {files{{AlgorithmTypes: []string{voxel.Semiautomatic}}}, profile.Traits{AlgorithmTypes: []string{voxel.Automatic}}, []string{"algorithm_type=AUTOMATIC"}},
	} {
		contents := calibration.Contents{Profile: p, Inputs: calibration.Summarise(c.inputs)}
		var got []string
		for _, d := range contents.Differences(voxel.Model{}, &c.file) {
			got = append(got, d.Setting())
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestALegendIsRememberedOnlyIfAllInputsShareIt(t *testing.T) {
	named := func(name string) profile.Traits {
		return profile.Traits{Kind: profile.KindLabels, Legend: &voxel.Legend{Entries: []voxel.LegendEntry{{Name: name, Values: []int{1}}}}}
	}
	bare := profile.Traits{Kind: profile.KindLabels}
	for i, files := range [][]profile.Traits{{named("a"), named("a")}, {named("a"), named("b")}, {named("a"), bare}, {bare, named("a")}} {
		if got := calibration.Summarise(files).Legend; (got != nil) != (i == 0) {
			t.Errorf("cohort %d has the legend %+v", i, got)
		}
	}
}
