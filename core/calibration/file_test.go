package calibration_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/configs"
	"carepacs/core/calibration"
	"carepacs/core/interval"
	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// firstVersion is a file as the first release wrote it, which must stay readable.
const firstVersion = `{"format": "carepacs-calibration", "version": 1,
"profile": {"name": "p", "tumour_size": "numerator"}, "model": {"name": "unet", "version": "2"}, "temperature": 1.5, "mask": false,
"cases": [
{"case": "a", "pred_numerator_ml": 0, "pred_denominator_ml": 10, "true_numerator_ml": 1.5, "true_denominator_ml": 11, "squared_error": 1e-6,
 "ece": {"numerator_ml": 2, "denominator_ml": 3}},
{"case": "b", "pred_numerator_ml": 4, "pred_denominator_ml": 20, "true_numerator_ml": 5, "true_denominator_ml": 19, "squared_error": 0}],
"left_out": [{"case": "c", "reason": "the true denominator is empty"}]}`

func TestReadsTheFirstVersionAndWritesItBack(t *testing.T) {
	want := calibration.Contents{
		Profile: profile.Profile{Name: "p", TumourSize: "numerator"}, Model: voxel.Model{Name: "unet", Version: "2"}, Temperature: 1.5,
		Cases: []calibration.Case{
			{Name: "a", DenominatorML: 10, TrueNumeratorML: 1.5, TrueDenominatorML: 11, SquaredError: 1e-6,
				ECE: &calibration.ECE{NumeratorML: 2, DenominatorML: 3}},
			{Name: "b", NumeratorML: 4, DenominatorML: 20, TrueNumeratorML: 5, TrueDenominatorML: 19},
		},
		LeftOut: []calibration.LeftOut{{Name: "c", Reason: "the true denominator is empty"}},
	}
	written, err := calibration.New(want)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{firstVersion, "\ufeff" + strings.ReplaceAll(firstVersion, "\n", "\r\n"), string(written.Bytes())} {
		c, err := calibration.Parse([]byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, c.Contents); diff != "" {
			t.Error(diff)
		}
		if c.Hash() != fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(text))) || string(c.Bytes()) != text {
			t.Errorf("%s is not the hash of the bytes given", c.Hash())
		}
	}
	denominator, tumour := written.Ranges()
	if denominator != (calibration.Range{SmallestML: 10, LargestML: 20}) || tumour != (calibration.Range{SmallestML: 4, LargestML: 4}) {
		t.Errorf("the ranges are %+v and %+v", denominator, tumour)
	}
}

func TestRefusesANewerVersionWhateverItHolds(t *testing.T) {
	_, err := calibration.Parse([]byte(`{"format": "carepacs-calibration", "version": 4, "cases": "elsewhere"}`))
	if !errors.Is(err, calibration.ErrNewer) {
		t.Errorf("got %v", err)
	}
}

func TestRefusesDamage(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{`"carepacs-calibration"`, `"other"`, "not a calibration"},
		{`{"format"`, "\xff\xfe{", "UTF-16"},
		{`"version": 1,`, ``, "not a calibration"},
		{`empty"}]}`, `emp`, "not a calibration"},
		{`empty"}]}`, `empty"}]}{}`, "not a calibration"},
		{`"name": "p", `, ``, "no profile"},
		{`1.5, "mask"`, `0, "mask"`, "temperature"},
		{`"mask": false,`, ``, `lacks "mask"`},
		{`"cases": [`, `"cases": [], "other": [`, "no cases"},
		{`"true_numerator_ml": 5`, `"true_numerator": 5`, `case 2 lacks "true_numerator_ml"`},
		{`"squared_error": 0`, `"squared_error": null`, `case 2 lacks "squared_error"`},
		{`"numerator_ml": 2, `, ``, `case 1 lacks part of "ece"`},
		{`"pred_numerator_ml": 4`, `"pred_numerator_ml": -4`, "negative"},
		{`"pred_numerator_ml": 4`, `"pred_numerator_ml": "4"`, "damaged"},
		{`"pred_denominator_ml": 20`, `"pred_denominator_ml": 0`, "predicted denominator is empty"},
		{`"true_denominator_ml": 19`, `"true_denominator_ml": 0`, "true denominator is empty"},
	} {
		_, err := calibration.Parse([]byte(strings.Replace(firstVersion, c.old, c.replacement, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s as %s: %v", c.old, c.replacement, err)
		}
	}
}

func TestSignedCasesMakeAThirdVersion(t *testing.T) {
	first, err := calibration.Parse([]byte(firstVersion))
	if err != nil {
		t.Fatal(err)
	}
	contents := first.Contents
	contents.Signed = append(first.Sample(), calibration.Signed{Name: "d", NumeratorML: 40, DenominatorML: 90, Lowest: 0.25, Highest: 1})
	c, err := calibration.New(contents)
	if err != nil {
		t.Fatal(err)
	}
	// An earlier release must refuse the file, since it would not see most of the cases.
	if denominator, _ := c.Ranges(); !strings.Contains(string(c.Bytes()), `"version": 3,`) || len(c.Sample()) != 3 || denominator.LargestML != 90 {
		t.Errorf("the range is %+v in %s", denominator, c.Bytes())
	}
	for old, damaged := range map[string]string{
		`"signed"`: `"other"`, `"true_ratio_lowest": 0.25`: `"true_ratio_lowest": null`, `"true_ratio_highest": 1`: `"true_ratio_highest": 0.1`,
		`"pred_denominator_ml": 90`: `"pred_denominator_ml": 0`,
	} {
		if _, err := calibration.Parse([]byte(strings.Replace(string(c.Bytes()), old, damaged, 1))); err == nil || !strings.Contains(err.Error(), "signed") {
			t.Errorf("%s as %s: %v", old, damaged, err)
		}
	}
}

func TestCheckProfile(t *testing.T) {
	load := func() profile.Profile {
		p, err := configs.LoadProfile("ntr-brats", nil)
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
	c := calibration.Contents{Profile: load()}
	for name, edit := range map[string]struct {
		change func(*profile.Profile)
		serves bool
	}{
		"threshold":   {func(p *profile.Profile) { p.Thresholds = []float64{0.4} }, true},
		"spelling":    {func(p *profile.Profile) { p.Segments[0].Labels = []string{"Nekrose"} }, true},
		"order":       {func(p *profile.Profile) { p.Segments[0], p.Segments[1] = p.Segments[1], p.Segments[0] }, true},
		"name":        {func(p *profile.Profile) { p.Name = "mine" }, false},
		"numerator":   {func(p *profile.Profile) { p.Numerator.Add = []string{"oedema"} }, false},
		"denominator": {func(p *profile.Profile) { p.Denominator.Subtract = []string{"oedema"} }, false},
		"label value": {func(p *profile.Profile) { p.Segments[0].Values = []int{7} }, false},
		"channel":     {func(p *profile.Profile) { p.Segments[0].Channel = new(7) }, false},
	} {
		p := load()
		edit.change(&p)
		if err := c.CheckProfile(p); (err == nil) != edit.serves {
			t.Errorf("another %s: %v", name, err)
		}
	}
}

// FuzzParse holds that whatever is accepted gives sound intervals, and can be
// written again.
func FuzzParse(f *testing.F) {
	f.Add([]byte(firstVersion))
	f.Add([]byte(strings.NewReplacer(": 10,", ": 1e308,", ": 19,", ": 5e-324,").Replace(firstVersion)))
	f.Fuzz(func(t *testing.T, text []byte) {
		c, err := calibration.Parse(text)
		if err != nil {
			return
		}
		if !bytes.Equal(c.Bytes(), text) {
			t.Fatal("the bytes changed")
		}
		if _, err := calibration.New(c.Contents); err != nil {
			t.Fatal(err)
		}
		for _, m := range interval.Clinical() {
			rule, err := interval.Fit(m, c.Cases, interval.Level{Confidence: 0.3})
			if err != nil {
				continue
			}
			for i := range c.Cases {
				e := c.Cases[i].Estimate()
				if b := rule.Bounds(e); !(0 <= b.Lower && b.Contains(e.Ratio) && b.Upper <= 1) {
					t.Fatalf("%s gives %+v for %+v", m, b, e)
				}
			}
		}
	})
}
