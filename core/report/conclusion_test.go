package report_test

import (
	"testing"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/report"
	"carepacs/core/voxel"
)

func TestTheConclusionGivesTheStandingAnswer(t *testing.T) {
	decide := func(d decision.Decision, thresholds ...float64) func(*report.Report) {
		return func(r *report.Report) { r.Result.Decision, r.Result.Reasons, r.Result.Thresholds = d, nil, thresholds }
	}
	sign := func(v report.Verification) func(*report.Report) {
		return func(r *report.Report) { r.Verification = &v }
	}
	for _, test := range []struct {
		change func(*report.Report)
		want   string
	}{
		{func(*report.Report) {},
			"Expert review is required (the interval crosses a threshold): do not act on the model's NTR of 0.240 (68% interval 0.180 to 0.310), against the threshold of 0.25."},
		{func(r *report.Report) {
			r.Result.Calibrated, r.Result.Reasons = false, []decision.Reason{decision.NoCalibration, decision.Drift}
			r.Result.Warnings = []string{measure.IllustrativeWarning}
		}, "Expert review is required for 2 reasons (first, the model has no calibration, so there is no interval): do not act on the model's NTR of 0.240 (no interval), against the unvalidated threshold of 0.25."},
		{func(r *report.Report) {
			r.Result.Ratio, r.Result.Reasons = nil, []decision.Reason{decision.MissingSegment}
		},
			"Expert review is required (the file lacks a segment that the ratio needs): there is no NTR to act on."},
		{decide(decision.Below, 0.5), "The model found NTR below the threshold of 0.5, at 0.240 (68% interval 0.180 to 0.310); no expert has verified this."},
		{decide(decision.Between, 0.05, 0.1, 0.4, 0.6),
			"The model found NTR between the thresholds of 0.1 and 0.4, at 0.240 (68% interval 0.180 to 0.310); no expert has verified this."},
		{sign(report.Verification{Verdict: decision.VerdictAbove, WithoutImages: true}),
			"An expert found NTR above the threshold of 0.25, without measuring it; the source images were not shown to them."},
		{sign(report.Verification{Verdict: decision.VerdictBelow, Ratio: new(0.24996)}), "An expert found NTR below the threshold of 0.25, and measured 0.24996."},
		{sign(report.Verification{Verdict: decision.VerdictBelow, Ratio: new(0.26)}), "An expert found NTR below the threshold of 0.25, although they measured 0.260."},
		{sign(report.Verification{Verdict: decision.VerdictAbove, Ratio: new(0.3), Sample: &report.Sample{Slices: 10, Lower: 0.28, Upper: 0.32}}),
			"An expert found NTR above the threshold of 0.25, and measured 0.300 (sampling interval 0.280 to 0.320)."},
		{sign(report.Verification{Verdict: decision.VerdictUnusable}), "An expert found the segmentation unusable, so the model's NTR must not be used."},
		{func(r *report.Report) { r.Retraction = "Wrong patient." }, "The earlier result for NTR is withdrawn, and must not be used."},
	} {
		r := report.Report{Result: measure.Result{
			Biomarker: "NTR", Ratio: new(0.24), Lower: 0.18, Upper: 0.31, Confidence: 0.68, Calibrated: true,
			Thresholds: []float64{0.25}, Decision: decision.Review, Reasons: []decision.Reason{decision.CrossesThreshold},
		}}
		if test.change(&r); r.Conclusion() != test.want {
			t.Errorf("got  %s\nwant %s", r.Conclusion(), test.want)
		}
	}
}

func TestAModelIsNamedOnce(t *testing.T) {
	stated := voxel.Model{Name: "nnU-Net", Version: "2.5"}
	for got, want := range map[string]string{
		report.ModelName("glioma", stated): "glioma (nnU-Net 2.5)", report.ModelName("nnU-Net", stated): "nnU-Net 2.5", report.ModelName("glioma", voxel.Model{}): "glioma",
	} {
		if got != want {
			t.Errorf("the model is %q, want %q", got, want)
		}
	}
}
