package sums_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

func describedLabels(labels map[int]string, values ...float64) *file {
	f := seg("", values).as(voxel.Uint16, 0)
	f.header.Layout = voxel.DescribedLabels
	for number, label := range labels {
		f.header.Labels = append(f.header.Labels, voxel.Segment{Number: number, Label: label})
	}
	return f
}

// bytesForEach is a NIfTI of unscaled bytes for each tissue, joined.
func bytesForEach(values ...[]float64) *file {
	f := seg(tissues, values...).as(voxel.Uint8, 0)
	f.header.Format = voxel.FormatNIfTI
	return f
}

func TestReadings(t *testing.T) {
	brats, kits, regions := builtIn(t, "ntr-brats"), builtIn(t, "tkr-kits"), builtIn(t, "ntr-regions")
	lenient, single := brats, brats
	lenient.IgnoreOtherLabels, single.SingleVolume = true, "necrosis"
	nan, minusZero, ln := math.NaN(), math.Copysign(0, -1), math.Log
	type options = sums.Options

	for name, c := range map[string]struct {
		file    *file
		profile profile.Profile
		options options
		y, x    float64
		mask    bool
		invalid int64
		warning string
	}{
		"labels with 3":             {file: labelMap(0, 1, 2, 3), profile: brats, y: 1, x: 3, mask: true},
		"labels with 4":             {file: labelMap(4, 4, 2, 1), profile: brats, y: 1, x: 4, mask: true},
		"labels a hair off":         {file: labelMap(0.9999, 2.0001, -0.0001), profile: brats, y: 1, x: 2, mask: true},
		"NaN among labels":          {file: labelMap(1, nan, nan), profile: brats, y: 1, x: 1, mask: true, invalid: 2, warning: "only one tissue"},
		"other labels ignored":      {file: labelMap(1, 2, 9, 1e6), profile: lenient, y: 1, x: 2, mask: true},
		"labels under regions":      {file: labelMap(0, 1, 1, 2, 4), profile: regions, y: 2, x: 4, mask: true},
		"labels are not tempered":   {file: labelMap(1, 2), profile: brats, options: options{Temperature: 3}, y: 1, x: 2, mask: true},
		"a SEG's 3 and 4":           {file: describedLabels(map[int]string{3: "NCR", 4: "ED", 4002: "ET", 7: "liver"}, 3, 4, 4002, 7, 0), profile: brats, y: 1, x: 3, mask: true, warning: `"liver"`},
		"regions painted over":      {file: describedLabels(map[int]string{1: "WT", 2: "TC", 3: "ET"}, 1, 2, 2, 3), profile: regions, y: 2, x: 4, mask: true},
		"regions in a SEG":          {file: seg("ET,WT,TC", row{0, 0, 1}, row{1, 1, 1}, row{0, 1, 1}), profile: regions, y: 1, x: 3, mask: true},
		"regions from tissues":      {file: seg(tissues, row{0.25}, row{0.125}, row{0.5}), profile: regions, y: 0.25, x: 0.875},
		"overlaps count once":       {file: seg("left kidney,right kidney,mass", row{1, 1, 0}, row{1, 0, 1}, row{0, 1, 0}).as(voxel.Bits, 0), profile: kits, y: 1, x: 3, mask: true},
		"a hair outside":            {file: channels(row{-0.0009, 0.5}, row{1.0009, 0.5}, row{0, 0}, row{0, 0}), profile: brats, y: 1.5, x: 1.5, warning: "only one tissue"},
		"negative zero":             {file: seg(tissues, row{minusZero, 0.5}, row{minusZero, 0.25}, row{minusZero, 0.125}), profile: brats, y: 0.5, x: 0.875},
		"NaN counts as 0":           {file: seg(tissues, row{nan, 0.5}, row{nan, 0}, row{0.25, 0}), profile: brats, y: 0.5, x: 0.75, invalid: 1, warning: "faint probabilit"},
		"any maximum":               {file: seg(tissues, row{50, 100}, row{25, 0}, row{0, 0}).as(voxel.Uint8, 100), profile: brats, y: 1.5, x: 1.75, warning: "only one tissue"},
		"fractions that are a mask": {file: seg(tissues, row{255, 0}, row{0, 255}, row{0, 0}).as(voxel.Uint8, 255), profile: brats, y: 1, x: 2, mask: true, warning: "only a mask"},
		"ones under a maximum":      {file: seg(tissues, row{1, 0}, row{0, 1}, row{0, 0}).as(voxel.Uint8, 255), profile: brats, y: 1.0 / 255, x: 2.0 / 255, mask: true, warning: "255 times too small"},
		"one-hot bytes":             {file: channels(row{1, 0, 0}, row{0, 1, 0}, row{0, 0, 1}, row{0, 0, 0}).as(voxel.Uint8, 0), profile: brats, y: 1, x: 2, mask: true},
		"bytes to 255":              {file: channels(row{254, 204}, row{1, 51}, row{0, 0}, row{0, 0}).as(voxel.Uint8, 0).inSlices(2), profile: brats, y: 52.0 / 255, x: 52.0 / 255, warning: "0 to 255"},
		"one faint file":            {file: bytesForEach(row{1, 2}, row{0, 200}, row{0, 0}), profile: brats, y: 3.0 / 255, x: 203.0 / 255, warning: "0 to 255"},
		"faint bytes":               {file: channels(row{254}, row{1}, row{0}, row{0}).as(voxel.Uint8, 0), profile: brats, y: 1.0 / 255, x: 1.0 / 255, warning: "0 to 255"},
		"a single map of bytes":     {file: labelMap(0, 51, 255).as(voxel.Uint8, 0), profile: single, y: 1.2, x: 1.2, warning: "0 to 255"},
		"no background":             {file: channels(row{0.25, 0}, row{0.5, 0}, row{0, 0}), profile: brats, y: 0.25, x: 0.75, warning: "no background"},
		"background, no cyst":       {file: channels(row{1, 0.25}, row{0, 0.5}, row{0, 0.25}), profile: kits, y: 0.25, x: 0.75, warning: "channel 0 was read as the background"},
		"cyst, no background":       {file: channels(row{0, 0.25}, row{0, 0.5}, row{0, 0.125}), profile: kits, y: 0.5, x: 0.875, warning: "no background"},
		"one-hot, no background":    {file: channels(row{0, 1, 0}, row{0, 0, 1}, row{0, 0, 0}), profile: kits, y: 1, x: 2, mask: true, warning: "no background"},
		"further channels":          {file: channels(row{0.25}, row{0.25}, row{0.125}, row{0}, row{0.375}), profile: lenient, y: 0.25, x: 0.375, warning: "faint probabilit"},
		"channel 0 is not the rest": {file: channels(row{0, 0}, row{0.25, 0}, row{0, 0}, row{0, 0}), profile: brats, y: 0.25, x: 0.25, warning: "do not add up to 1"},
		"background comes last":     {file: channels(row{0, 0.25}, row{0, 0}, row{0, 0}, row{1, 0.75}), profile: brats, x: 1.75, warning: "fills most of the image"},

		"softmax of logits":     {file: channels(row{ln(4) + 900, 0}, row{ln(2) + 900, ln(2)}, row{900, ln(4)}, row{900, 0}), profile: brats, options: options{Logits: true}, y: 0.5, x: 1.375},
		"sigmoid of logits":     {file: channels(row{ln(3)}, row{0}, row{math.Inf(-1)}), profile: regions, options: options{Logits: true}, y: 0.5, x: 0.75},
		"NaN among logits":      {file: channels(row{nan, -2}, row{5, ln(2) - 2}, row{0, ln(4) - 2}, row{0, -2}), profile: brats, options: options{Logits: true}, y: 0.25, x: 0.875, invalid: 1},
		"temperature":           {file: channels(row{0.64}, row{0.16}, row{0.16}, row{0.04}), profile: brats, options: options{Temperature: 2}, y: 0.4 / 1.8, x: 1 / 1.8, warning: "faint probabilit"},
		"with no background":    {file: seg(tissues, row{16}, row{16}, row{4}).as(voxel.Uint8, 100), profile: brats, options: options{Temperature: 2}, y: 0.4 / 1.8, x: 1 / 1.8, warning: "faint probabilit"},
		"against another class": {file: seg("necrosis,cavity", row{0.16}, row{0.48}), profile: lenient, options: options{Temperature: 0.5}, y: 0.0256 / 0.3856, x: 0.0256 / 0.3856, warning: "faint probabilit"},
		"within an organ":       {file: seg("brain,necrosis", row{1}, row{0.75}), profile: lenient, options: options{Binarize: true}, y: 1, x: 1, mask: true},
		"tempered regions":      {file: channels(row{0.9, 0}, row{0.8, 0}, row{0.5, 0}), profile: regions, options: options{Temperature: 2}, y: 2.0/3 - 0.5, x: 0.75},
		"very cold":             {file: seg(tissues, row{0.4}, row{0.3}, row{0}), profile: brats, options: options{Temperature: 1e-4}, y: 1, x: 1, warning: "only one tissue"},
		"most likely class":     {file: seg(tissues, row{0.4, 0.3, 0.5}, row{0.3, 0.3, 0}, row{0, 0, 0}), profile: brats, options: options{Binarize: true}, y: 1, x: 1, mask: true, warning: "only one tissue"},
		"regions over a half":   {file: channels(row{0.9, 0.6, 0}, row{0.8, 0.5, 0}, row{0.5, 0, 0}), profile: regions, options: options{Binarize: true}, y: 1, x: 2, mask: true},
		"masks keep overlaps":   {file: seg("kidney,mass", row{1}, row{1}), profile: kits, options: options{Binarize: true}, y: 1, x: 1, mask: true, warning: "only one tissue"},
	} {
		t.Run(name, func(t *testing.T) {
			got := of(t, c.file, c.profile, c.options)
			near(t, "Σy", got.Y, c.y)
			near(t, "Σx", got.X, c.x)
			warnings := strings.Join(got.Warnings, "; ")
			if got.Mask != c.mask || got.InvalidVoxels != c.invalid || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
				t.Errorf("mask %t, %d invalid, warnings %q", got.Mask, got.InvalidVoxels, warnings)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	rate := seg("necrosis", row{0.5})
	rate.header.Unit = "/min"
	for _, c := range []struct {
		file    *file
		profile string
		options sums.Options
		cause   string
	}{
		{file: labelMap(3, 4).inSlices(2), profile: "ntr-brats", cause: "both label 3 and label 4"},
		{file: labelMap(3, 4), profile: "ntr-regions", cause: "both label 3 and label 4"},
		{file: labelMap(1, 5), profile: "ntr-brats", cause: "label value 5"},
		{file: labelMap(-1), profile: "ntr-brats", cause: "label value -1"},
		{file: labelMap(0.5), profile: "ntr-brats", cause: "--segment"},
		{file: labelMap(math.Inf(1)), profile: "ntr-brats", cause: "+Inf"},
		{file: describedLabels(map[int]string{1: "NCR"}, 1, 2), profile: "ntr-brats", cause: "describes no segment"},
		{file: seg("necrosis", row{101}).as(voxel.Uint8, 100), profile: "ntr-brats", cause: "over its stated maximum of 100"},
		{file: seg("necrosis", row{1.002}), profile: "ntr-brats", cause: "not a probability"},
		{file: seg("necrosis", row{-0.002}), profile: "ntr-brats", cause: "--logits"},
		{file: bytesForEach(row{1, 0, 0}, row{0, 2, 2}, row{0, 0, 255}), profile: "ntr-brats", cause: "no higher than 2"},
		{file: bytesForEach(row{1, 2, 4}, row{0, 0, 0}, row{0, 0, 0}), profile: "ntr-brats", cause: "no higher than 4"},
		{file: rate, profile: "ntr-brats", cause: `"/min"`},
		{file: seg("necrosis", row{0.5}), profile: "ntr-brats", options: sums.Options{Logits: true}, cause: "leave out --logits"},
		{file: seg("necrosis", row{0.5}), profile: "ntr-brats", options: sums.Options{Temperature: -1}, cause: "temperature"},
		{file: channels(row{1}, row{0}), profile: "ntr-brats", cause: "2 channels"},
		{file: channels(row{1}, row{0}, row{0}, row{0}, row{0}), profile: "ntr-brats", cause: "5 channels"},
		{file: channels(row{1}, row{0}, row{0}, row{0}), profile: "ntr-regions", cause: "4 channels"},
		{file: channels(row{1, 0.5}, row{0, 0.25}, row{0, 0.25}), profile: "ntr-brats", cause: "one is the background"},
		{file: channels(row{1, 1, 0.75, 0}, row{0, 0, 0.125, 0}, row{0, 0, 0.125, 0}), profile: "ntr-brats", cause: "may or may not be"},
		{file: channels(row{1, 0.5}, row{0, 0.25}, row{0, 0.25}), profile: "ntr-regions", cause: "exclusive classes"},
		{file: channels(row{1, 0.5, 0}, row{0, 0.25, 0}, row{0, 0.25, 0}), profile: "tkr-kits", cause: "may or may not be"},
		{file: channels(row{0.9}, row{0.8}, row{0.7}), profile: "ntr-brats", cause: "region model"},
		{file: channels(row{0, 0, 1}, row{1, 1, 1}, row{0, 0, 0}), profile: "ntr-regions", cause: "check the channels' order"},
	} {
		_, err := sums.Of(t.Context(), c.file, builtIn(t, c.profile), c.options)
		if !strings.Contains(fmt.Sprint(err), c.cause) {
			t.Errorf("%v: got %v, want %q", c.file.values, err, c.cause)
		}
	}
}

func TestMissingIsNotEmpty(t *testing.T) {
	f := seg("liver,Enhancing tumour,NCR", row{1, 0}, row{0, 0}, row{0, 0.5})
	want := []sums.Segment{
		{Name: "necrosis", Found: true, Numbers: []int{3}, Voxels: 0.5}, {Name: "oedema"}, {Name: "enhancing", Found: true, Numbers: []int{2}},
	}
	if got := of(t, f, builtIn(t, "ntr-brats"), sums.Options{}).Segments; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	if slices.ContainsFunc(f.scanned, func(layers []int) bool { return !slices.Equal(layers, []int{1, 2}) }) {
		t.Errorf("scanned %v, want only the layers needed", f.scanned)
	}
}

func TestScanPutsVoxelsInTheirPlaces(t *testing.T) {
	necrosis, oedema := make(row, 200), make(row, 200)
	necrosis[199], oedema[199], oedema[103] = 25, 50, 100
	visits := 0
	f := seg("edema,necrosis", oedema, necrosis).as(voxel.Uint8, 100).inSlices(2)
	err := sums.Scan(t.Context(), f, builtIn(t, "ntr-brats"), sums.Options{}, func(p sums.Probabilities) error {
		visits++
		wantX := make([]float32, 100)
		wantX[3], wantX[99] = 1, 0.75
		if p.Slice != 1 || !slices.Equal(p.X, wantX) || p.Y[99] != 0.25 || p.Segments[1][99] != 0.5 {
			t.Errorf("got %+v", p)
		}
		return nil
	})
	if err != nil || visits != 1 {
		t.Error(visits, err)
	}
}
