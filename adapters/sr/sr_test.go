package sr_test

import (
	"bytes"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"carepacs/adapters/dicom"
	"carepacs/adapters/sr"
	"carepacs/core/decision"
	"carepacs/core/interval"
	"carepacs/core/report"
	"carepacs/core/study"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

func TestLongNumbersFitTheirVRAndKeepTheirExactValue(t *testing.T) {
	r := flagged()
	r.Result.Thresholds = []float64{326.0235294117647, 1.0 / 3, 1.2345678901234567e-7, 5e-324, 0.24999999999999997, 1e300}
	file := encode(t, r)
	validators.DCIODVFY(t, file)
	written := validators.DSRDump(t, file).Values("THRESHOLD")
	exact := validators.Attribute(t, file, "FloatingPointValue")
	exact = exact[len(exact)-len(written):]
	for i, want := range r.Result.Thresholds {
		if got, err := strconv.ParseFloat(written[i], 64); err != nil || len(written[i]) > 16 || math.Abs(got-want) > 1e-9*want {
			t.Errorf("%v is written as %q", want, written[i])
		}
		// dcmdump's last digit is not always right, so the bytes are compared below.
		if got, err := strconv.ParseFloat(exact[i], 64); err != nil || math.Abs(got-want) > 1e-15*want {
			t.Errorf("the exact value of %v is %q", want, exact[i])
		}
		element, err := dicom.Encode(dicom.New().SetFloats(dicom.FD|0x0040_A161, want), dicom.ExplicitLittleEndian)
		if err != nil || !bytes.Contains(file, element) {
			t.Errorf("the bits of %v are not in the report (%v)", want, err)
		}
	}
}

func TestEveryReasonAndMethodReachesAReport(t *testing.T) {
	var codes []string
	for _, reason := range decision.Reasons() {
		codes = append(codes, reason.Code())
	}
	for _, method := range interval.Clinical() {
		r := flagged()
		r.Result.Method, r.Result.Reasons = string(method), decision.Reasons()
		document := validators.DSRDump(t, encode(t, r))
		if got := document.Values("REASON"); !slices.Equal(got, codes) {
			t.Errorf("the reasons' codes are %v, want %v", got, codes)
		}
		if got := strings.Join(document.Values("111002"), " "); !strings.Contains(got, "; method="+string(method)+";") {
			t.Errorf("the algorithm's parameters do not name %s: %s", method, got)
		}
	}
}

func TestAMissingNumberSaysWhy(t *testing.T) {
	for why, change := range map[string]func(*report.Report){
		"Divide by zero": func(r *report.Report) {
			r.Result.Ratio, r.Result.Reasons = nil, []decision.Reason{decision.EmptyDenominator}
		},
		"Value unknown": func(r *report.Report) { r.Result.NumeratorML = nil },
		"Not a number":  func(r *report.Report) { r.Result.Upper = math.NaN() },
	} {
		r := flagged()
		change(&r)
		if dump := validators.DSRDump(t, encode(t, r)).Dump; !strings.Contains(dump, why) {
			t.Errorf("the report lacks %q:\n%s", why, dump)
		}
	}
}

func TestNamesKeepTheirLettersWhateverTheSourcesCharacterSet(t *testing.T) {
	for name, want := range map[string]string{"chrGerm.dcm": "Äneas^Rüdiger", "chrH31.dcm": "Yamada^Tarou=山田^太郎=やまだ^たろう"} {
		source, err := os.ReadFile(shareddata.Path(t, "formats", "dicom", name))
		if err != nil {
			t.Fatal(err)
		}
		r := flagged()
		r.Identity = describe(t, source).Identity
		file := encode(t, r)
		validators.DCIODVFY(t, file)
		if got := validators.Attribute(t, file, "PatientName"); !slices.Equal(got, []string{want}) {
			t.Errorf("%s: the patient is %q, want %q", name, got, want)
		}
	}
}

// dcmtk 3.6.7 takes an offset of +0000 for a fault in some attributes.
func TestTimesAreValidInEveryZone(t *testing.T) {
	for offset, minutes := range map[string]int{"+00:00": 0, "+05:45": 345, "-03:30": -210, "+14:00": 840, "-12:00": -720} {
		r := flagged()
		sign(&r, decision.VerdictAbove)
		r.CreatedAt = time.Date(2026, 3, 1, 0, 0, 1, 123456789, time.FixedZone("", 60*minutes))
		r.Verification.SignedAt = r.CreatedAt
		file := encode(t, r)
		validators.DCIODVFY(t, file)
		header := validators.DSRDump(t, file).Header
		if header["Content Date/Time"] != "2026-03-01 00:00:01" || !strings.HasPrefix(header["Verifying Observers"], "2026-03-01 00:00:01 "+offset) {
			t.Errorf("at %s the header is %v", offset, header)
		}
	}
}

func TestTheSameReportGivesTheSameBytes(t *testing.T) {
	first := encode(t, flagged())
	for range 20 {
		if !bytes.Equal(first, encode(t, flagged())) {
			t.Fatal("two encodings differ")
		}
	}
}

func TestAVerifiedReportTracksTheSameFindingsAndNamesItsPredecessor(t *testing.T) {
	r := flagged()
	first := encode(t, r)
	sign(&r, decision.VerdictAbove)
	second := encode(t, r)

	tracked := validators.DSRDump(t, first).Values("112040")
	if again := validators.DSRDump(t, second).Values("112040"); !slices.Equal(tracked, again) || distinct(tracked) != 3 {
		t.Errorf("tracking UIDs %v became %v", tracked, again)
	}
	observed := append(validators.Attribute(t, first, "ObservationUID"), validators.Attribute(t, second, "ObservationUID")...)
	if len(observed) != 15+16 || distinct(observed) != len(observed) {
		t.Errorf("%d observation UIDs, of which %d differ; want 31 of each", len(observed), distinct(observed))
	}
	want := []string{"2.25.11", "2.25.21", "2.25.31", "2.25.32", "2.25.21", "2.25.21", "2.25.21"}
	if got := validators.Attribute(t, second, "ReferencedSOPInstanceUID"); !slices.Equal(got, want) {
		t.Errorf("it refers to %v, want its predecessor, its evidence and its segments: %v", got, want)
	}
}

func distinct(values []string) int { return len(slices.Compact(slices.Sorted(slices.Values(values)))) }

func TestAReportThatWouldBeFalseIsRefused(t *testing.T) {
	for want, change := range map[string]func(*report.Report){
		"no Study Instance UID":  func(r *report.Report) { r.Identity.StudyUID = "" },
		"UID of its own":         func(r *report.Report) { r.Instance.UID = "" },
		"is not Enhanced":        func(r *report.Report) { r.Instance.ClassUID = dicom.MRImageStorage },
		"is no decision":         func(r *report.Report) { r.Result.Decision = "" },
		"is no verdict":          func(r *report.Report) { sign(r, "maybe") },
		"must name its reviewer": func(r *report.Report) { sign(r, decision.VerdictAbove); r.Verification.Reviewer = " ^\\" },
		"that it withdraws":      func(r *report.Report) { r.Retraction = "Wrong patient." },
		"must say why":           func(r *report.Report) { replace(r); r.Retraction = " " },
		"a predecessor lacks":    func(r *report.Report) { r.Predecessors = []study.Instance{{UID: "2.25.9"}} },
	} {
		r := flagged()
		change(&r)
		if _, err := sr.Encode(r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// Nothing that a person types may keep a report from being sent.
func TestAnyTextCanBeEncoded(t *testing.T) {
	text := rapid.Custom(func(t *rapid.T) string {
		pieces := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"\\", "^", "=", "\x00", "\xff", "\r\n", "\x1b", strings.Repeat("山", 30)}))
		return strings.Join(rapid.SliceOfN(pieces, 0, 8).Draw(t, "pieces"), "")
	})
	for seed := range 300 {
		typed := text.Example(seed)
		r := flagged()
		sign(&r, decision.VerdictBelow)
		v := r.Verification
		v.Reviewer, v.Organization, v.Comment = "A"+typed, typed, typed
		r.Profile.Title, r.Profile.Name, r.Profile.Biomarker, r.Profile.Site.Meaning, r.Software = typed, typed, typed, typed, typed
		r.Result.Warnings, r.Result.Denominator, r.Identity.StudyDescription, r.Identity.PatientName = []string{typed}, typed, typed, typed
		r.Result.Biomarker, r.Profile.Procedure.Scheme, r.Profile.Site.Value = typed, typed, typed
		file, err := sr.Encode(r)
		if err != nil || !sr.Ours(describe(t, file)) {
			t.Fatalf("with %q: %v", typed, err)
		}
	}
}

func TestOursKnowsOnlyReportsThatWeWrote(t *testing.T) {
	for _, name := range []string{"", "enhanced", "comprehensive", "comprehensive-3d"} {
		class, err := sr.ClassUID(name)
		if err != nil {
			t.Fatal(err)
		}
		r := flagged()
		r.Instance.ClassUID = class
		object := describe(t, encode(t, r))
		if !sr.Ours(object) || object.Instance != r.Instance || object.Identity != r.Identity {
			t.Errorf("class %q came back as %+v", name, object)
		}
		foreign, segmentation := object, object
		foreign.Manufacturer, segmentation.Instance.ClassUID = "Another", dicom.SegmentationStorage
		if sr.Ours(foreign) || sr.Ours(segmentation) {
			t.Error("another maker's report, or a segmentation, counts as ours")
		}
	}
	if _, err := sr.ClassUID("basic"); err == nil {
		t.Error("an unknown class was accepted")
	}
}

func describe(tb testing.TB, file []byte) study.Object {
	tb.Helper()
	parsed, err := dicom.Parse(file)
	if err != nil {
		tb.Fatal(err)
	}
	return dicom.Describe(parsed.DataSet)
}

func BenchmarkEncode(b *testing.B) {
	r := flagged()
	for b.Loop() {
		encode(b, r)
	}
}
