package sr_test

import (
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/sr"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/profile"
	"carepacs/core/report"
	"carepacs/core/study"
)

var (
	seg      = study.Instance{SeriesUID: "2.25.20", ClassUID: dicom.SegmentationStorage, UID: "2.25.21"}
	otherSEG = study.Instance{SeriesUID: "2.25.22", ClassUID: dicom.SegmentationStorage, UID: "2.25.23"}
	created  = time.Date(2026, 3, 1, 23, 30, 5, 0, time.FixedZone("", -5*3600))
)

func sct(value, meaning string) study.Code {
	return study.Code{Value: value, Scheme: "SCT", Meaning: meaning}
}

// flagged is the preliminary report of a kidney case whose interval crosses the threshold.
func flagged() report.Report {
	return report.Report{
		Instance:       study.Instance{SeriesUID: "2.25.10", ClassUID: dicom.EnhancedSRStorage, UID: "2.25.11"},
		InstanceNumber: 1, CreatedAt: created, Software: "0.1.0", Model: "kidney-net (nnU-Net 2.5)",
		Identity: study.Identity{
			PatientID: "P1", PatientName: "Synthetic^Case", StudyUID: "2.25.1", StudyID: "1",
			StudyDate: "20260301", StudyTime: "090000", AccessionNumber: "A1",
		},
		Profile: profile.Profile{
			Name: "tkr-kits", Biomarker: "TKR", Title: "Tumor-to-kidney volume ratio",
			Site:      sct("64033007", "Kidney"),
			Procedure: study.Code{Value: "25045-6", Scheme: "LN", Meaning: "CT unspecified body region"},
			Segments: []profile.Segment{
				{Name: "kidney", Codes: []study.Code{sct("64033007", "Kidney")}},
				{Name: "tumour", Codes: []study.Code{sct("4147007", "Mass")}},
				{Name: "cyst", Codes: []study.Code{sct("367643001", "Cyst")}, Optional: true},
			},
			Numerator:   profile.Region{Add: []string{"tumour"}},
			Denominator: profile.Region{Add: []string{"kidney", "tumour", "cyst"}},
		},
		Result: measure.Result{
			Biomarker: "TKR", NumeratorML: new(96.0), DenominatorML: new(400.0), Ratio: new(0.24),
			Method: "care-vbias", Confidence: 0.68, Alpha: new(0.02), Delta: new(0.3),
			Lower: 0.18, Upper: 0.31, Calibrated: true, Calibration: "sha256:0123abcd",
			Thresholds: []float64{0.25}, Decision: decision.Review, Reasons: []decision.Reason{decision.CrossesThreshold},
			Warnings:  []string{measure.IllustrativeWarning},
			Numerator: "tumour", Denominator: "both kidneys with their masses",
			Segments: []measure.SegmentVolume{
				{Name: "kidney", Found: true, VolumeML: new(304.0)}, {Name: "tumour", Found: true, VolumeML: new(96.0)}, {Name: "cyst"},
			},
		},
		Evidence: report.Evidence{
			Inputs: []study.Instance{seg},
			Segments: []report.SegmentReference{
				{Name: "kidney", Instance: seg, Numbers: []int{1}}, {Name: "tumour", Instance: seg, Numbers: []int{4}},
			},
			SourceSeriesUID: "2.25.30",
			Sources: []study.Instance{
				{SeriesUID: "2.25.30", ClassUID: dicom.CTImageStorage, UID: "2.25.31"},
				{SeriesUID: "2.25.30", ClassUID: dicom.CTImageStorage, UID: "2.25.32"},
			},
		},
	}
}

// replace makes r the next report of its series.
func replace(r *report.Report) {
	r.Predecessors = append(r.Predecessors, r.Instance)
	r.Instance.UID += "1"
	r.InstanceNumber++
}

func sign(r *report.Report, verdict decision.Verdict) {
	replace(r)
	r.Verification = &report.Verification{Reviewer: "Test^Reviewer", Organization: "Test Hospital", SignedAt: created, Verdict: verdict}
}

func decide(r *report.Report, d decision.Decision, thresholds ...float64) {
	r.Result.Decision, r.Result.Reasons, r.Result.Thresholds = d, nil, thresholds
}

func withoutInterval(r *report.Report, reason decision.Reason) {
	r.Result.Lower, r.Result.Upper, r.Result.Calibrated, r.Result.Alpha, r.Result.Delta = 0, 1, false, nil, nil
	r.Result.Reasons = []decision.Reason{reason}
}

func encode(tb testing.TB, r report.Report) []byte {
	tb.Helper()
	file, err := sr.Encode(r)
	if err != nil {
		tb.Fatal(err)
	}
	return file
}
