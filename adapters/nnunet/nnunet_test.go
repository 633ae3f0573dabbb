package nnunet

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/adapters/table"
	"carepacs/internal/rig/shareddata"
)

const (
	summary = `{"mean": {"1": {"Dice": NaN}}, "metric_per_case": [{"metrics": {
	"1": {"Dice": NaN, "n_pred": 0, "n_ref": 12.0}, "(3, 1, 2)": {"n_pred": 7, "n_ref": 9}, "(3,)": {"n_pred": 1, "n_ref": 2}},
	"reference_file": "D:\\gt\\NaN_1.5.nii.gz"}]}`
	regions = `{"labels": {"background": 0, "whole": [1, 2, 3], "core": [2, 3], "enhancing": 3, "ignore": 4}, "regions_class_order": [1, 2, 3]}`
)

func TestSummaryOfLabelsAndRegions(t *testing.T) {
	got, err := parseSummary([]byte(summary))
	want := []Case{{"NaN_1.5", []Count{{[]int{1}, 0, 12}, {[]int{1, 2, 3}, 7, 9}, {[]int{3}, 1, 2}}}}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestBadSummariesAreRefused(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{`"n_pred": 0`, `"n_pred": NaN`, "line 2, column 31: n_pred is missing, or is not a whole number"},
		{`"n_pred": 0`, `"n_pred": -1`, "n_pred is missing, or is not a whole number"},
		{`"n_ref": 9`, `"n_ref": 9.5`, "n_ref is missing, or is not a whole number"},
		{`, "n_ref": 9`, ``, "n_ref is missing"},
		{`(3,)`, `(1,)`, "counts the labels [1] twice"},
		{`(3,)`, `tumour`, `"tumour" is neither a label`},
		{`reference_file`, `file`, "no reference_file"},
		{`metric_per_case`, `cases`, "no cases under metric_per_case"},
		{`{"mean": {"1": {"Dice": NaN}}, "metric_per_case"`, `{"results": {}, "all"`, "v1's summary"},
	} {
		if _, err := parseSummary([]byte(strings.Replace(summary, c.from, c.to, 1))); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s gave %v, want %q", c.to, err, c.want)
		}
	}
}

func TestRealSummariesGiveTheTablesVolumes(t *testing.T) {
	rows, err := table.ReadVolumes(shareddata.Path(t, "cohorts", "tables", "msd01-nnunet.csv"))
	if err != nil {
		t.Fatal(err)
	}
	counts := map[string][]Count{}
	for fold := range 5 {
		cases, err := ReadSummary(shareddata.Path(t, "cohorts", "msd-nnunet-summary", fmt.Sprintf("fold_%d.json", fold)))
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range cases {
			counts[c.Name] = c.Counts
		}
	}
	if len(counts) != len(rows) {
		t.Fatalf("%d cases, want %d", len(counts), len(rows))
	}
	for _, row := range rows {
		c := counts[row.Case]
		if len(c) != 3 || math.Abs(c[1].Predicted/1000-row.PredNumeratorML) > 1e-9 ||
			math.Abs((c[0].Reference+c[1].Reference+c[2].Reference)/1000-row.TrueDenominatorML) > 1e-9 {
			t.Errorf("%+v does not give %+v", c, row)
		}
	}
}

func TestDatasetGivesChannelsInTheModelsOrder(t *testing.T) {
	labels := Dataset{Channels: []Channel{{"background", []int{0}}, {"kidney", []int{1}}, {"tumor", []int{2}}}}
	for text, want := range map[string]Dataset{
		`{"labels": {"tumor": 2, "background": 0, "ignore": 3, "kidney": 1}}`: labels,
		`{"labels": {"background": "0", "tumor": [2], "kidney": "1"}}`:        labels,
		`{"labels": {"0": "background", "2": "tumor", "1": "kidney"}}`:        labels,
		regions: {true, []Channel{{"whole", []int{1, 2, 3}}, {"core", []int{2, 3}}, {"enhancing", []int{3}}}},
	} {
		got, err := ParseDataset([]byte(text))
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Errorf("%s: %v\n%s", text, err, diff)
		}
	}
	for text, want := range map[string]string{
		`{"labels": {"core": [2, 3], "enhancing": 3, "whole": [1, 2, 3]}, "regions_class_order": [1, 2, 3]}`: "with its keys unsorted",
		`{"name": "x"}`:                "no labels",
		`{"labels": {"a": 1, "b": 1}}`: "label 1 has two names",
		`{"labels": {"a": []}}`:        `line 1, column 18: "a" needs a label value`,
		`{"labels": {"a": [1, -2]}}`:   `line 1, column 22: "a" needs a label value`,
	} {
		if _, err := ParseDataset([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", text, err, want)
		}
	}
}

func FuzzSummaryAndDataset(f *testing.F) {
	f.Add([]byte(summary))
	f.Add([]byte(regions))
	f.Fuzz(func(t *testing.T, text []byte) {
		cases, _ := parseSummary(text)
		for _, c := range cases {
			for _, count := range c.Counts {
				if c.Name == "" || len(count.Labels) == 0 || !(count.Predicted >= 0 && count.Reference >= 0) {
					t.Errorf("let through %+v", c)
				}
			}
		}
		d, _ := ParseDataset(text)
		for _, channel := range d.Channels {
			if len(channel.Labels) == 0 {
				t.Errorf("let through %+v", d)
			}
		}
	})
}
