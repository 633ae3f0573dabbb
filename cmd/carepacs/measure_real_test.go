package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/table"
	"carepacs/core/decision"
	"carepacs/internal/rig/shareddata"
)

// expectedCohort is one cohort's values, computed independently with numpy.
type expectedCohort struct {
	Profile     string
	Cases       map[string]expectedCase
	UsableCases int `json:"usable_cases"`
	// Intervals and Evaluate hold the calibration's size, and a key for each confidence.
	Intervals, Evaluate map[string]json.RawMessage
}

type expectedCase struct {
	NumeratorML       float64 `json:"numerator_ml"`
	DenominatorML     float64 `json:"denominator_ml"`
	Ratio             float64 `json:"ratio"`
	SquaredError      float64 `json:"squared_error"`
	TrueNumeratorML   float64 `json:"true_numerator_ml"`
	TrueDenominatorML float64 `json:"true_denominator_ml"`
	ECENumeratorML    float64 `json:"ece_numerator_ml"`
	ECEDenominatorML  float64 `json:"ece_denominator_ml"`
}

var realTableProfiles = map[string]string{"msd01-nnunet": "ntr-msd", "brats23-mednext": "ntr-brats", "kits23-resunet": "tkr-kits"}

func (d desk) expected(keys ...string) expectedCohort {
	var raw json.RawMessage
	shareddata.JSON(d, &raw, "cohorts", "expected.json")
	for _, key := range keys {
		raw = decodeOn[map[string]json.RawMessage](d, raw)[key]
	}
	return decodeOn[expectedCohort](d, raw)
}

func decodeOn[T any](d desk, raw json.RawMessage) (v T) {
	d.Helper()
	if err := json.Unmarshal(raw, &v); err != nil {
		d.Fatal(err)
	}
	return v
}

func (d desk) within(what string, got, want, tolerance float64) {
	d.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		d.Errorf("%s is %v, want %v ± %.2g", what, got, want, tolerance)
	}
}

func (d desk) relative(what string, got, want float64) {
	d.Helper()
	d.within(what, got, want, 1e-6*want)
}

// checkIntervals measures the file of each case that has an expected interval.
func (d desk) checkIntervals(want expectedCohort, file func(name string) string, args ...string) {
	for _, confidence := range []string{"0.68", "0.9"} {
		byMethod := decodeOn[map[string]map[string][2]float64](d, want.Intervals[confidence])
		if len(byMethod) < 3 {
			d.Fatalf("only %d methods are expected", len(byMethod))
		}
		for method, bounds := range byMethod {
			all := slices.Concat(args, []string{"--method", method, "--confidence", confidence})
			for name := range bounds {
				all = append(all, file(name))
			}
			results := d.measure(all...)
			if len(results) != len(bounds) {
				d.Fatalf("%d results for %d cases", len(results), len(bounds))
			}
			for _, r := range results {
				what := fmt.Sprintf("%s by %s at %s: ", r.Case, method, confidence)
				d.within(what+"lower", r.Lower, bounds[r.Case][0], 1e-6)
				d.within(what+"upper", r.Upper, bounds[r.Case][1], 1e-6)
			}
		}
	}
}

// realReasons are all the reasons of a real case that is measured without a calibration.
func realReasons(cohort, name string, numeratorML float64) []decision.Reason {
	reasons := []decision.Reason{decision.NoCalibration}
	if numeratorML == 0 || name == "Brats18_CBICA_ARZ_1" { // whose necrosis is the most likely class in no voxel
		reasons = append(reasons, decision.EmptyNumerator)
	}
	switch name {
	case "TCGA-BP-5186_19910423_0", "TCGA-DV-5567_19970606_3":
		return append(reasons, decision.MissingSegment)
	case "TCGA-B0-5706_19870308_0", "TCGA-CJ-4642_19950723_0": // whole kidneys
	default:
		if cohort == "kidney-seg" {
			return append(reasons, decision.CutOff)
		}
	}
	return reasons
}

func TestMeasureMatchesRealCohorts(t *testing.T) {
	for cohort, pattern := range map[string]string{
		"brats": "brats/pred/*", "brats-seg": "brats/seg/*", "kits": "kits/pred/*", "kidney-seg": "kidney-seg/*.dcm",
	} {
		t.Run(cohort, func(t *testing.T) {
			d := newDesk(t)
			want := d.expected(cohort)
			files, _ := filepath.Glob(shareddata.Path(t, "cohorts", pattern))
			results := d.measure(append(files, "--profile", want.Profile)...)
			if len(results) != len(want.Cases) {
				t.Fatalf("%d results for %d cases", len(results), len(want.Cases))
			}
			for _, r := range results {
				c := want.Cases[r.Case]
				d.relative(r.Case+" numerator", *r.NumeratorML, c.NumeratorML)
				d.relative(r.Case+" denominator", *r.DenominatorML, c.DenominatorML)
				d.relative(r.Case+" squared error", *r.SquaredError, c.SquaredError)
				d.within(r.Case+" ratio", *r.Ratio, c.Ratio, 1e-6)
				if want := realReasons(cohort, r.Case, c.NumeratorML); !slices.Equal(r.Reasons, want) {
					t.Errorf("%s has the reasons %v, want %v: %q", r.Case, r.Reasons, want, r.Warnings)
				}
			}
		})
	}
}

func TestCalibrateAndIntervalsMatchRealImages(t *testing.T) {
	for _, cohort := range []string{"brats", "kits"} {
		t.Run(cohort, func(t *testing.T) {
			d := newDesk(t)
			want, dir := d.expected(cohort), shareddata.Path(t, "cohorts", cohort)
			file := func(name string) string { return filepath.Join(dir, "pred", name+".nii.gz") }

			all, warnings := d.calibrate("all.json", "--profile", want.Profile, "--pred", dir+"/pred", "--truth", dir+"/truth")
			if len(all.Cases) != len(want.Cases) || all.Mask != (cohort == "kits") {
				t.Fatalf("%d cases, mask %v", len(all.Cases), all.Mask)
			}
			for _, got := range all.Cases {
				c := want.Cases[got.Name]
				d.relative(got.Name+" true numerator", got.TrueNumeratorML, c.TrueNumeratorML)
				d.relative(got.Name+" true denominator", got.TrueDenominatorML, c.TrueDenominatorML)
				if cohort == "brats" {
					d.relative(got.Name+" numerator's ECE", got.ECE.NumeratorML, c.ECENumeratorML)
					d.relative(got.Name+" denominator's ECE", got.ECE.DenominatorML, c.ECEDenominatorML)
				}
			}
			if wrongHeaders := cohort == "kits"; (strings.Count(warnings, "do not match") == 1) != wrongHeaders {
				t.Errorf("the warnings are %s", warnings)
			}

			manifest := "case,prediction,truth\n"
			for _, name := range slices.Sorted(maps.Keys(want.Cases))[:decodeOn[int](d, want.Intervals["calibration_cases"])] {
				manifest += fmt.Sprintf("%s,%s,%s/truth/%[1]s.nii.gz\n", name, file(name), dir)
			}
			d.calibrate("first.json", "--profile", want.Profile, "--manifest", d.write("first.csv", []byte(manifest)))
			d.checkIntervals(want, file, "--profile", want.Profile, "--calibration", d.path("first.json"))
		})
	}
}

func TestEvaluateAlignsKiTSByIndex(t *testing.T) {
	d, dir := newDesk(t), shareddata.Path(t, "cohorts", "kits")
	r := d.evaluate("--profile", "tkr-kits", "--pred", dir+"/pred", "--truth", dir+"/truth", "--align", "index",
		"--method", "care-ece,care-vbias", "--splits", "50")
	if warnings := strings.Join(r.Warnings, "\n"); strings.Contains(warnings, "--align") {
		t.Errorf("the warnings are %s", warnings)
	}
	if dice := r.Sizes.Large.Overlap.DenominatorDice; dice < 0.8 || r.Methods[0].MeanWidth < r.Methods[1].MeanWidth {
		t.Errorf("Dice is %v, and the widths %v and %v", dice, r.Methods[0].MeanWidth, r.Methods[1].MeanWidth)
	}
}

func TestIntervalsMatchRealTables(t *testing.T) {
	for name, profile := range realTableProfiles {
		t.Run(name, func(t *testing.T) {
			d := newDesk(t)
			want, path := d.expected("tables", name), shareddata.Path(t, "cohorts", "tables", name+".csv")
			rows, err := table.ReadVolumes(path)
			if err != nil {
				t.Fatal(err)
			}
			size := decodeOn[int](d, want.Intervals["calibration_cases"])
			lines, end := strings.SplitAfter(string(d.read(path)), "\n"), 0
			for usable := 0; usable < size; end++ {
				if rows[end].PredDenominatorML > 0 && rows[end].TrueDenominatorML > 0 {
					usable++
				}
			}
			d.calibrate("first.json", "--profile", profile, "--volumes", d.write("first.csv", []byte(strings.Join(lines[:1+end], ""))))

			// A case of a table is measured as a label map with its volumes.
			d.checkIntervals(want, func(name string) string {
				row := rows[slices.IndexFunc(rows, func(r table.VolumeRow) bool { return r.Case == name })]
				voxels := func(ml float64) int { return int(math.Round(1000 * ml / row.VoxelMM3)) }
				counts := []int{voxels(row.PredDenominatorML - row.PredNumeratorML), voxels(row.PredNumeratorML)}
				if profile == "ntr-brats" {
					slices.Reverse(counts)
				}
				return d.write(name+".nii", labelMap(row.VoxelMM3, counts...).Bytes())
			}, "--profile", profile, "--calibration", d.path("first.json"))
		})
	}
}

func TestEvaluateMatchesRealTables(t *testing.T) {
	for name, profile := range realTableProfiles {
		t.Run(name, func(t *testing.T) {
			d := newDesk(t)
			want := d.expected("tables", name)
			for _, confidence := range []string{"0.68", "0.9"} {
				figures := decodeOn[map[string]map[string]float64](d, want.Evaluate[confidence])
				r := d.evaluate("--profile", profile, "--volumes", shareddata.Path(t, "cohorts", "tables", name+".csv"),
					"--confidence", confidence, "--calibration-size", string(want.Evaluate["calibration_size"]), "--splits", "5000",
					"--method", strings.Join(slices.Collect(maps.Keys(figures)), ","))
				if r.Cases != want.UsableCases || len(r.Methods) != 3 {
					t.Fatalf("%d cases and %d methods", r.Cases, len(r.Methods))
				}
				for _, m := range r.Methods {
					f, what := figures[string(m.Method)], fmt.Sprintf("%s at %s: ", m.Method, confidence)
					d.within(what+"coverage", m.Coverage, f["coverage"], 0.015)
					d.within(what+"width", m.MeanWidth, f["mean_width"], 0.015)
					d.within(what+"review rate", m.ReviewRate, f["review_rate"], 0.015)
					d.within(what+"wrong-side rate", m.WrongSideRate, f["wrong_side_rate"], 0.002)
				}
			}
		})
	}
}

func TestCalibrateFromRealSummariesGivesTheTable(t *testing.T) {
	d := newDesk(t)
	folds, _ := filepath.Glob(shareddata.Path(t, "cohorts", "msd-nnunet-summary", "*.json"))
	summed, _ := d.calibrate("summed.json", append([]string{"--profile", "ntr-msd", "--voxel-mm3", "1", "--nnunet-summary"}, folds...)...)
	listed, _ := d.calibrate("listed.json", "--profile", "ntr-msd", "--volumes", shareddata.Path(t, "cohorts", "tables", "msd01-nnunet.csv"))
	if len(summed.Cases) != 483 || !slices.Equal(summed.LeftOut, listed.LeftOut) {
		t.Fatalf("%d cases, leaving out %v", len(summed.Cases), summed.LeftOut)
	}
	for _, c := range summed.Cases {
		if !slices.Contains(listed.Cases, c) {
			t.Errorf("%+v is not in the table", c)
		}
	}
}
