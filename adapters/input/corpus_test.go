package input_test

import (
	"errors"
	"math"
	"path/filepath"
	"reflect"
	"testing"

	"carepacs/adapters/input"
	"carepacs/core/inspect"
	"carepacs/core/sums"
	"carepacs/core/voxel"
	"carepacs/internal/rig/shareddata"
)

type expectedFile struct {
	SOPClass    string   `json:"sop_class"`
	PatientName string   `json:"patient_name"`
	VoxelMM3    *float64 `json:"voxel_mm3"`
	Segments    []struct {
		Number     int
		Label      string
		Voxels     float64
		Background bool
		VolumeMM3  *float64 `json:"volume_mm3"`
	}
	Sum       float64
	Sums      []float64
	NaNCounts []int64 `json:"nan_counts"`
}

func TestInspectMatchesThePublicFiles(t *testing.T) {
	var expected struct{ SEG, Pmap, SR, DICOM, NIfTI map[string]expectedFile }
	shareddata.JSON(t, &expected, "formats", "expected.json")
	for _, kind := range []struct {
		format voxel.Format
		files  map[string]expectedFile
	}{
		{voxel.FormatSEG, expected.SEG}, {voxel.FormatParametricMap, expected.Pmap}, {voxel.FormatNIfTI, expected.NIfTI},
		{voxel.FormatDICOM, expected.DICOM}, {voxel.FormatDICOM, expected.SR},
	} {
		if len(kind.files) == 0 {
			t.Errorf("no %s files are listed", kind.format)
		}
		for name, want := range kind.files {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				got, err := input.Describe(t.Context(), shareddata.Path(t, "formats", name), input.Options{})
				if err != nil {
					t.Fatal(err)
				}
				if got.Format != kind.format {
					t.Fatalf("format %s, want %s", got.Format, kind.format)
				}
				checkDescription(t, got, want, expected.DICOM[name].SOPClass != "")
			})
		}
	}
}

func checkDescription(t *testing.T, got inspect.Description, want expectedFile, nameIsListed bool) {
	nearOrUnknown(t, "voxel_mm3", got.VoxelMM3, want.VoxelMM3, 1)
	if got.Format != voxel.FormatNIfTI && (got.SOPClass != want.SOPClass || nameIsListed && got.PatientName != want.PatientName) {
		t.Errorf("class %q and name %q, want %q and %q", got.SOPClass, got.PatientName, want.SOPClass, want.PatientName)
	}
	switch got.Format {
	case voxel.FormatSEG:
		if len(got.Segments) != len(want.Segments) {
			t.Fatalf("%d segments, want %d", len(got.Segments), len(want.Segments))
		}
		for i, w := range want.Segments {
			g := got.Segments[i]
			if g.Number != w.Number || g.Label != w.Label || g.Background != w.Background {
				t.Errorf("segment %+v, want %+v", g, w)
			}
			near(t, "voxels", g.Voxels, w.Voxels, 1e-9)
			nearOrUnknown(t, "volume", g.VolumeML, w.VolumeMM3, 1000)
		}
	case voxel.FormatParametricMap:
		near(t, "total", *got.Total, want.Sum, 1e-9)
	case voxel.FormatNIfTI:
		total, invalid := 0.0, int64(0)
		for i, channel := range want.Sums {
			total, invalid = total+channel, invalid+want.NaNCounts[i]
			if len(want.Sums) > 1 {
				near(t, "channel", got.Segments[i].Voxels, channel, 1e-9)
			}
		}
		near(t, "total", *got.Total, total, 1e-9)
		near(t, "NaNs", float64(got.InvalidVoxels), float64(invalid), 0)
	}
}

func nearOrUnknown(t *testing.T, what string, got, want *float64, times float64) {
	t.Helper()
	if got != nil && want != nil {
		near(t, what, *got*times, *want, 1e-4)
	} else if got != nil || want != nil {
		t.Errorf("%s: known %t, want %t", what, got != nil, want != nil)
	}
}

func TestContentOfThePublicFiles(t *testing.T) {
	for name, want := range map[string]inspect.Content{
		"seg/highdicom_ct_true_fractional.dcm": inspect.Probabilities, "seg/ucsf_breast_fractional_06.dcm": inspect.Labels,
		"seg/dcmqi_liver.dcm": inspect.Labels, "seg/dcmqi_sparse_labelmap_ppv5.dcm": inspect.Labels,
		"pmap/highdicom_float.dcm": inspect.Probabilities, "pmap/pixelmed_float32.dcm": inspect.Other,
		"nifti/mango_5D_small.nii": inspect.Probabilities, "nifti/ibsi_phantom.nii.gz": inspect.Labels,
		"nifti/nibabel_anatomical.nii": inspect.Other, "nifti/nibabel_example4d.nii.gz": inspect.Other,
	} {
		got, err := input.Describe(t.Context(), shareddata.Path(t, "formats", name), input.Options{})
		if err != nil || got.Content != want {
			t.Errorf("%s: %s, %v; want %s", name, got.Content, err, want)
		}
	}
}

type expectedCohort struct {
	Profile string
	Cases   map[string]struct {
		Ratio *float64
		SE    *float64 `json:"squared_error"`

		NumeratorML       float64 `json:"numerator_ml"`
		DenominatorML     float64 `json:"denominator_ml"`
		TrueNumeratorML   float64 `json:"true_numerator_ml"`
		TrueDenominatorML float64 `json:"true_denominator_ml"`
		ECENumeratorML    float64 `json:"ece_numerator_ml"`
		ECEDenominatorML  float64 `json:"ece_denominator_ml"`
	}
}

func TestCohortsMatchTheirExpectedValues(t *testing.T) {
	var expected struct {
		Brats, Kits expectedCohort
		BratsSEG    expectedCohort `json:"brats-seg"`
		KidneySEG   expectedCohort `json:"kidney-seg"`
	}
	shareddata.JSON(t, &expected, "cohorts", "expected.json")
	for folder, cohort := range map[string]expectedCohort{
		"brats/pred": expected.Brats, "kits/pred": expected.Kits, "brats/seg": expected.BratsSEG, "kidney-seg": expected.KidneySEG,
	} {
		paths, err := input.Cases(shareddata.Path(t, "cohorts", folder))
		if err != nil || len(paths) == 0 || len(paths) != len(cohort.Cases) {
			t.Fatalf("%s has %d cases, want %d: %v", folder, len(paths), len(cohort.Cases), err)
		}
		for _, path := range paths {
			t.Run(folder+"/"+input.CaseName(path), func(t *testing.T) {
				t.Parallel()
				checkCase(t, folder, path, cohort)
			})
		}
	}
}

func checkCase(t *testing.T, folder, path string, cohort expectedCohort) {
	name := input.CaseName(path)
	want := cohort.Cases[name]
	var got sums.Totals
	if truths, ok := map[string]string{"brats/pred": "brats/truth", "kits/pred": "kits/truth"}[folder]; ok {
		truth := open(t, shareddata.Path(t, "cohorts", truths, name+".nii.gz"))
		c, err := sums.Compare(t.Context(), open(t, path), truth, builtIn(t, cohort.Profile), sums.CompareOptions{})
		if err != nil {
			t.Fatal(err)
		}
		got = c.Prediction
		near(t, "true numerator", c.Truth.Y*c.Truth.VoxelMM3/1000, want.TrueNumeratorML, 1e-6)
		near(t, "true denominator", c.Truth.X*c.Truth.VoxelMM3/1000, want.TrueDenominatorML, 1e-6)
		if folder == "brats/pred" {
			near(t, "numerator's ECE", c.Scores.Numerator.ECEML, want.ECENumeratorML, 1e-6)
			near(t, "denominator's ECE", c.Scores.Denominator.ECEML, want.ECEDenominatorML, 1e-6)
		}
	} else {
		got = sum(t, path, cohort.Profile)
	}
	near(t, "numerator", got.Y*got.VoxelMM3/1000, want.NumeratorML, 1e-6)
	near(t, "denominator", got.X*got.VoxelMM3/1000, want.DenominatorML, 1e-6)
	ratio := got.Y / got.X
	near(t, "ratio", ratio, *want.Ratio, 1e-6)
	near(t, "squared error", math.Max(0, got.YY-2*ratio*got.XY+ratio*ratio*got.XX)/(got.X*got.X), *want.SE, 1e-6)
	if got.Mask != (cohort.Profile == "tkr-kits") || got.DoubtfulGeometry {
		t.Errorf("mask %t, doubtful geometry %t", got.Mask, got.DoubtfulGeometry)
	}
}

func TestNPZEqualsItsNIfTI(t *testing.T) {
	const name = "Brats18_CBICA_AMH_1"
	npz := sum(t, shareddata.Path(t, "cohorts/brats/npz", name+".npz"), "ntr-brats")
	nifti := sum(t, shareddata.Path(t, "cohorts/brats/pred", name+".nii.gz"), "ntr-brats")
	if !reflect.DeepEqual(npz, nifti) {
		t.Errorf("npz   %+v\nNIfTI %+v", npz, nifti)
	}
}

func TestRealSEGLinesUpWithItsNIfTITruth(t *testing.T) {
	const name = "Brats18_CBICA_AQP_1"
	dice := func(prediction string) float64 {
		c, err := sums.Compare(t.Context(), open(t, shareddata.Path(t, "cohorts/brats", prediction)),
			open(t, shareddata.Path(t, "cohorts/brats/truth", name+".nii.gz")), builtIn(t, "ntr-brats"), sums.CompareOptions{})
		if err != nil || c.Scores == nil {
			t.Fatal(err, c.Mismatch)
		}
		return c.Scores.Denominator.Dice
	}
	near(t, "the SEG's Dice", dice("seg/"+name+".dcm"), dice("pred/"+name+".nii.gz"), 1e-3)
}

func TestWrongHeadersAreNoticedAndCanBeOverruled(t *testing.T) {
	compare := func(byIndex bool) sums.Comparison {
		c, err := sums.Compare(t.Context(), open(t, shareddata.Path(t, "cohorts/kits/pred/case_00210.nii.gz")),
			open(t, shareddata.Path(t, "cohorts/kits/truth/case_00210.nii.gz")), builtIn(t, "tkr-kits"), sums.CompareOptions{ByIndex: byIndex})
		if err != nil {
			t.Fatal(err)
		}
		return c
	}
	if c := compare(false); c.Scores != nil || c.Mismatch == "" || c.Truth.X == 0 {
		t.Errorf("by geometry: scores %v, mismatch %q", c.Scores, c.Mismatch)
	}
	if c := compare(true); c.Scores == nil || c.Scores.Denominator.Dice < 0.8 {
		t.Errorf("by index: %+v", c.Scores)
	}
}

func TestRealByteMapIsSummedInFull(t *testing.T) {
	path := shareddata.Path(t, "formats/nifti/nilearn_icbm152_gm_probability.nii.gz")
	for binarize, wantML := range map[bool]float64{false: 1008.20, true: 1079.60} {
		src, err := input.OpenSegments([]input.SegmentFile{{Name: "kidney", Path: path}}, input.Options{})
		if err != nil {
			t.Fatal(err)
		}
		got, err := sums.Of(t.Context(), src, builtIn(t, "tkr-kits"), sums.Options{Binarize: binarize})
		if err != nil || src.Close() != nil {
			t.Fatal(err)
		}
		near(t, "grey matter", got.X*got.VoxelMM3/1000, wantML, 5e-6)
		warned(t, got.Warnings, "0 to 255")
	}
}

func TestFingerprintIgnoresTheTransferSyntax(t *testing.T) {
	seen := map[string]string{}
	for _, same := range [][]string{
		{"derived/fractional_bigendian", "derived/fractional_deflated", "derived/fractional_rle", "derived/fractional_jpegls", "derived/fractional_j2k"},
		{"dcmqi_sparse_labelmap_noppv", "derived/labelmap_rle", "derived/labelmap_deflated", "derived/labelmap_jpegls"},
		{"pydicom_liver_expb", "pydicom_liver_rle", "pydicom_liver_deflate", "pydicom_liver_j2k"},
		{"dcmqi_23x38x3"}, {"dcmqi_23x38x3_writer_bug"},
	} {
		for i, name := range same {
			hash, err := voxel.Fingerprint(t.Context(), open(t, shareddata.Path(t, "formats/seg", name+".dcm")))
			if err != nil {
				t.Fatal(err)
			}
			if first, ok := seen[hash]; ok != (i > 0) || ok && first != same[0] {
				t.Errorf("%s has the fingerprint of %q", name, first)
			}
			seen[hash] = same[0]
		}
	}
}

// The service takes a file's fingerprint while it sums the file, whichever layers the sums read.
func TestFingerprintIsTheSameAfterAnyScan(t *testing.T) {
	var paths []string
	for _, pattern := range []string{"formats/seg/*.dcm", "formats/seg/derived/*.dcm", "formats/pmap/*.dcm", "formats/nifti/*.nii*", "meaning/*/*.npz"} {
		found, _ := filepath.Glob(shareddata.Path(t, pattern)) // the patterns are well formed
		paths = append(paths, found...)
	}
	layered := 0
	for _, path := range paths {
		src, err := input.Open(path, input.Options{})
		if err != nil {
			continue // the corpus has broken files too
		}
		want, err := voxel.Fingerprint(t.Context(), src)
		if last := len(src.Header().Layers) - 1; err == nil && last > 0 {
			layered++
			f, stop := voxel.NewFingerprinter(src), errors.New("stop")
			_ = f.Scan(t.Context(), []int{0}, func(voxel.Block) error { return stop })
			for _, layers := range [][]int{{last}, {last, last / 2}} {
				if err := f.Scan(t.Context(), layers, func(voxel.Block) error { return nil }); err != nil {
					t.Fatal(err)
				}
			}
			if got, err := f.Fingerprint(t.Context()); got != want {
				t.Errorf("%s has the fingerprint %s (%v), want %s", path, got, err, want)
			}
		}
		_ = src.Close()
	}
	if layered < 10 {
		t.Errorf("only %d files have several layers", layered)
	}
}
