package sr_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"carepacs/adapters/dicom"
	segmentation "carepacs/adapters/seg"
	"carepacs/configs"
	"carepacs/core/measure"
	"carepacs/core/report"
	"carepacs/core/sums"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

// Other writers' headers have gaps and faults, and none may spoil a report.
func TestReportsOnOtherWritersSEGsAreValid(t *testing.T) {
	for _, set := range []struct{ folder, profile string }{
		{"cohorts/kidney-seg", "tkr-kits"}, {"cohorts/brats/seg", "ntr-brats"}, {"formats/seg", "tkr-kits"},
	} {
		paths, _ := filepath.Glob(shareddata.Path(t, set.folder, "*.dcm"))
		p, err := configs.LoadProfile(set.profile, nil)
		if err != nil || len(paths) == 0 {
			t.Fatalf("%d files in %s (%v)", len(paths), set.folder, err)
		}
		measurer, err := measure.New(measure.Settings{Profile: p})
		if err != nil {
			t.Fatal(err)
		}
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) {
				r := reportOn(t, path, measurer)
				file := encode(t, r)
				validators.DCIODVFY(t, file)
				document := validators.DSRDump(t, file)
				if want := r.Result.Ratio; want != nil && math.Abs(document.Number(t, p.Biomarker)-*want) > 1e-9**want {
					t.Errorf("the ratio %v is reported as %v", *want, document.Values(p.Biomarker))
				}
				if r.Result.Ratio != nil && r.Evidence.Inputs[0].ClassUID == dicom.SegmentationStorage && r.Evidence.SourceSeriesUID != "" &&
					!slices.Contains(read(document, "TID"), "1411") {
					t.Error("no group refers to the SEG")
				}
			})
		}
	}
}

func reportOn(t *testing.T, path string, measurer *measure.Measurer) report.Report {
	t.Helper()
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	source, err := segmentation.Open(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	defer source.Close()
	r := flagged()
	r.Profile = measurer.Settings().Profile
	totals, err := sums.Of(t.Context(), source, r.Profile, measurer.Options())
	if err != nil {
		t.Fatal(err)
	}
	r.Identity, r.Result, r.Evidence = source.Header().Object.Identity, measurer.Assess(totals), report.NewEvidence(r.Profile, source.Header())
	return r
}
