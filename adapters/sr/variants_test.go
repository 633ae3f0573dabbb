package sr_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"carepacs/adapters/dicom"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/report"
	"carepacs/core/study"
	"carepacs/internal/rig/validators"
)

// want maps a concept's code value, or a line of dsrdump's header, to its values.
// "TID" stands for the templates of the measurement groups.
type want map[string][]string

const (
	segments = "121191"
	volumes  = "118565006"
	ofSEG    = dicom.SegmentationStorage + ",2.25.21,"
)

var variants = []struct {
	name   string
	change func(*report.Report)
	want   want
}{
	{"flagged", func(*report.Report) {}, want{
		"TKR": {"0.24"}, "NUMERATOR": {"96"}, "DENOMINATOR": {"400"}, volumes: {"304", "96"},
		"CILOW": {"0.18"}, "CIHIGH": {"0.31"}, "CILEVEL": {"68"}, "THRESHOLD": {"0.25"},
		"DECISION": {"REVIEW"}, "REASON": {"CROSSESTHRESHOLD"}, "EXPERT": nil, "370129005": {"PROBVOL", "PROBVOL"},
		"WARNING": {measure.IllustrativeWarning}, "NOTICE": {report.Notice},
		"MODEL": {"kidney-net (nnU-Net 2.5)"}, "NUMREGION": {"tumour"}, "DENREGION": {"both kidneys with their masses"},
		"111002": {"profile=tkr-kits", "profile=tkr-kits", "profile=tkr-kits; method=care-vbias; calibration=sha256:0123abcd; alpha=0.02; delta=0.3"},
		"TID":    {"1411", "1411", "1411"}, segments: {ofSEG + "1", ofSEG + "4", ofSEG + "4"}, "121071": {"64033007", "4147007", "4147007"},
		"Preliminary Flag": {"PRELIMINARY"}, "Verification Flag": {"UNVERIFIED"}, "Predecessor Docs": nil,
		"Content Date/Time": {"2026-03-01 23:30:05"},
	}},
	{"below, from masks, superseding, Comprehensive", func(r *report.Report) {
		decide(r, decision.Below, 0.5)
		replace(r)
		r.Result.Mask, r.Instance.ClassUID = true, dicom.ComprehensiveSRStorage
	}, want{"DECISION": {"BELOW"}, "REASON": nil, "370129005": {"126030", "126030"}, "Predecessor Docs": {"1"}, "Preliminary Flag": {"PRELIMINARY"}}},
	{"between, debiased, Comprehensive 3D", func(r *report.Report) {
		decide(r, decision.Between, 0.1, 0.4, 0.6)
		r.Result.DebiasedRatio, r.Result.Confidence, r.Instance.ClassUID = new(0.2401), 0.975, dicom.Comprehensive3DSRStorage
	}, want{"DECISION": {"BETWEEN"}, "THRESHOLD": {"0.1", "0.4", "0.6"}, "DEBIASED": {"0.2401"}, "CILEVEL": {"97.5"}}},
	{"above, from NIfTI", func(r *report.Report) {
		decide(r, decision.Above, 0.1)
		r.Evidence = report.Evidence{}
	}, want{"DECISION": {"ABOVE"}, "TID": {"1501", "1501", "1501"}, segments: nil, "TKR": {"0.24"}}},
	{"no ratio, signed as unusable", func(r *report.Report) {
		withoutInterval(r, decision.EmptyDenominator)
		r.Result.Ratio, r.Result.NumeratorML, r.Result.DenominatorML = nil, new(0.0), new(0.0)
		sign(r, decision.VerdictUnusable)
	}, want{"TKR": {""}, "DENOMINATOR": {"0"}, "CILOW": nil, "DECISION": {"REVIEW"}, "REASON": {"EMPTYDENOMINATOR"}, "EXPERT": {"UNUSABLE"}}},
	{"no volumes, from Parametric Maps, signed as between", func(r *report.Report) {
		withoutInterval(r, decision.UnknownGeometry)
		r.Result.NumeratorML, r.Result.DenominatorML, r.Result.Segments[0].VolumeML, r.Result.Segments[1].VolumeML = nil, nil, nil, nil
		r.Evidence.Segments, r.Evidence.Inputs[0].ClassUID = nil, dicom.ParametricMapStorage
		sign(r, decision.VerdictBetween)
	}, want{"TKR": {"0.24"}, "NUMERATOR": {""}, volumes: {"", ""}, "TID": {"1501", "1501", "1501"}, "EXPERT": {"BETWEEN"}}},
	{"no calibration", func(r *report.Report) {
		withoutInterval(r, decision.NoCalibration)
		r.Result.Calibration = ""
	}, want{
		"TKR": {"0.24"}, "CILOW": nil, "CIHIGH": nil, "CILEVEL": nil, "THRESHOLD": {"0.25"}, "REASON": {"NOCALIBRATION"},
		"111002": {"profile=tkr-kits", "profile=tkr-kits", "profile=tkr-kits; method=care-vbias; calibration=none"},
	}},
	{"no numerator segment, and every reason", func(r *report.Report) {
		r.Result.Segments[1], r.Evidence.Segments = measure.SegmentVolume{Name: "tumour"}, r.Evidence.Segments[:1]
		r.Result.Reasons = decision.Reasons()
	}, want{"TID": {"1411", "1411"}, segments: {ofSEG + "1", ofSEG + "1"}, "REASON": {
		"CROSSESTHRESHOLD", "WITHINRISKBAND", "NOCALIBRATION", "CALTOOSMALL", "CALMISMATCH", "EMPTYDENOMINATOR", "EMPTYNUMERATOR",
		"MISSINGSEGMENT", "INVALIDVOXELS", "UNKNOWNGEOMETRY", "OUTSIDERANGE", "CONFLICT", "DRIFT",
		"UNCLEARSEGMENTS", "CUTOFF", "MANUALSEG", "RESULTSDISAGREE", "CHANGED", "EXPERTDISAGREES",
	}}},
	{"no segment at all", func(r *report.Report) {
		withoutInterval(r, decision.MissingSegment)
		r.Result.Ratio, r.Result.Segments, r.Evidence.Segments = nil, []measure.SegmentVolume{{Name: "kidney"}, {Name: "tumour"}}, nil
	}, want{"TID": {"1501"}, "TKR": {""}, volumes: nil, "121071": nil}},
	{"two SEGs, with two kidneys in one", func(r *report.Report) {
		r.Evidence.Inputs = append(r.Evidence.Inputs, otherSEG)
		r.Evidence.Segments[0] = report.SegmentReference{Name: "kidney", Instance: otherSEG, Numbers: []int{2, 3}}
	}, want{"TID": {"1501", "1411", "1411"}, segments: {dicom.SegmentationStorage + ",2.25.23,2,3", ofSEG + "4", ofSEG + "4"}}},
	{"a segment in two SEGs", func(r *report.Report) {
		r.Evidence.Segments = append(r.Evidence.Segments, report.SegmentReference{Name: "kidney", Instance: otherSEG, Numbers: []int{1}})
	}, want{"TID": {"1501", "1501", "1501"}, segments: nil}},
	{"a SEG that names no source", func(r *report.Report) {
		r.Evidence.SourceSeriesUID, r.Evidence.Sources = "", []study.Instance{{UID: "not a UID"}}
	}, want{"TID": {"1501", "1501", "1501"}, segments: nil}},
	{"a label map", func(r *report.Report) {
		for _, instance := range []*study.Instance{&r.Evidence.Inputs[0], &r.Evidence.Segments[0].Instance, &r.Evidence.Segments[1].Instance} {
			instance.ClassUID = dicom.LabelMapSegmentationStorage
		}
	}, want{"TKR": {"0.24"}, "TID": {"1501", "1501", "1501"}, segments: nil}},
	{"signed as above", func(r *report.Report) {
		sign(r, decision.VerdictAbove)
		r.Verification.Ratio, r.Verification.Comment, r.Verification.Method = new(0.29), "Larger than outlined.", report.Typed
	}, want{
		"EXPERTMETHOD": {"TYPED"}, "EXPERTBLINDING": {"NOTBLIND"}, "EXPERTNUM": nil, "EXPERTLOW": nil, "EXPERTIMAGES": nil,
		"TKR": {"0.24"}, "CILOW": {"0.18"}, "CIHIGH": {"0.31"}, "DECISION": {"REVIEW"},
		"EXPERT": {"ABOVE"}, "EXPERTRATIO": {"0.29"}, "121106": {"Larger than outlined."}, "121008": {"Test^Reviewer"},
		"Preliminary Flag": {"FINAL"}, "Verification Flag": {"VERIFIED"}, "Predecessor Docs": {"1"},
		"Verifying Observers": {"2026-03-01 23:30:05 -05:00, Test^Reviewer, Test Hospital"},
	}},
	{"measured blind on sampled slices", func(r *report.Report) {
		sign(r, decision.VerdictAbove)
		v := r.Verification
		v.Ratio, v.NumeratorML, v.DenominatorML, v.Blind, v.WithoutImages = new(0.3), new(120.0), new(400.5), true, true
		v.Method, v.Sample = report.SampledSlices, &report.Sample{Slices: 11, Lower: 0.28, Upper: 0.32}
	}, want{
		"NUMERATOR": {"96"}, "DENOMINATOR": {"400"}, "CILOW": {"0.18"}, volumes: {"304", "96"}, "EXPERTRATIO": {"0.3"},
		"EXPERTNUM": {"120"}, "EXPERTDEN": {"400.5"}, "EXPERTLOW": {"0.28"}, "EXPERTHIGH": {"0.32"}, "EXPERTSLICES": {"11"},
		"EXPERTMETHOD": {"SAMPLEDSLICES"}, "EXPERTBLINDING": {"BLIND"}, "EXPERTIMAGES": {"NOTSHOWN"},
	}},
	{"amended to below, with no organisation", func(r *report.Report) {
		sign(r, decision.VerdictAbove)
		sign(r, decision.VerdictBelow)
		r.Verification.Organization = ""
	}, want{"EXPERT": {"BELOW"}, "EXPERTRATIO": nil, "EXPERTBLINDING": nil, "121106": nil, "121009": nil, "Predecessor Docs": {"2"}}},
	{"retracted", func(r *report.Report) {
		replace(r)
		r.Retraction = "Wrong patient."
	}, want{
		"RETRACTION": {"Wrong patient."}, "DECISION": {"RETRACTED"}, "TKR": nil, volumes: nil, "CILOW": nil, "THRESHOLD": nil,
		"Predecessor Docs": {"1"}, "Preliminary Flag": {"FINAL"},
	}},
	{"a user's bare profile, and awkward text everywhere", func(r *report.Report) {
		const awkward = " a\\b\x00\t\xff<é>\n山"
		sign(r, decision.VerdictAbove)
		r.Verification.Reviewer = "a^b^c^d^e^f=g=h=i\\" + strings.Repeat("山", 40)
		r.Verification.Organization, r.Verification.Comment = strings.Repeat(awkward, 20), awkward
		r.Profile.Site, r.Profile.Procedure, r.Profile.Title = study.Code{Value: "1"}, study.Code{}, strings.Repeat(awkward, 20)
		r.Profile.Segments[0].Codes, r.Profile.Segments[1].Codes[0].Meaning = nil, ""
		r.Profile.Biomarker, r.Result.Biomarker = "A-VERY-LONG-BIOMARKER", "A-VERY-LONG-BIOMARKER"
		r.Result.Warnings, r.Result.Numerator, r.Software = []string{" \x00 "}, "", ""
	}, want{"A-VERY-LONG-BIOMARKER": {"0.24"}, "121106": {"a\\b  \uFFFD<é>\\r\\n山"}, "WARNING": nil, "NUMREGION": nil, "121058": {"363679005"}, "363698007": nil}},
}

func TestEveryVariantIsValidAndSaysWhatItShould(t *testing.T) {
	var files [][]byte
	for _, variant := range variants {
		r := flagged()
		variant.change(&r)
		file := encode(t, r)
		files = append(files, file)
		t.Run(variant.name, func(t *testing.T) {
			for _, warning := range validators.DCIODVFY(t, file) {
				if !containsAny(warning, "<99CAREPACS>", "Device UID", "Standard Extended SOP Class") {
					t.Errorf("dciodvfy has a new warning: %s", warning)
				}
			}
			document := validators.DSRDump(t, file)
			if first := document.Items[1]; first.Concept != "121077" || !slices.Equal(document.Values("121077"), []string{r.Conclusion()}) {
				t.Errorf("the report opens with %+v, and not with %q", first, r.Conclusion())
			}
			for key, values := range variant.want {
				if diff := cmp.Diff(values, read(document, key), cmpopts.EquateEmpty()); diff != "" {
					t.Errorf("%s (-want +got):\n%s", key, diff)
				}
			}
		})
	}
	t.Run("PixelMed", func(t *testing.T) {
		for i, warnings := range validators.PixelMed(t, files...) {
			for _, warning := range warnings {
				if !strings.HasSuffix(warning, "Content Item not in template") || !containsAny(warning, "99CAREPACS", `"Comment"`, `"Conclusion"`) {
					t.Errorf("%s: a new warning: %s", variants[i].name, warning)
				}
			}
		}
	})
}

func read(document validators.Document, key string) (values []string) {
	if value, ok := document.Header[key]; ok {
		return []string{value}
	}
	if key != "TID" {
		return document.Values(key)
	}
	for _, item := range document.Items {
		if item.Concept == "125007" {
			values = append(values, item.Template)
		}
	}
	return values
}

func containsAny(text string, parts ...string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}
