package main

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/input"
	"carepacs/adapters/seg"
	"carepacs/core/decision"
	"carepacs/core/voxel"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/arrays"
	"carepacs/internal/rig/shareddata"
)

const mislabelled = "looks mislabelled"

func TestACalibrationNoticesAnotherMakerOrVersion(t *testing.T) {
	d := newDesk(t)
	c, _ := d.calibrate("c.json", append(d.phantoms(12), "--profile", "ntr-brats")...)
	if !bytes.Contains(c.Bytes(), []byte(`"version": 2`)) || !slices.Equal(c.Inputs.AlgorithmTypes, []string{voxel.Automatic}) {
		t.Fatalf("the calibration remembers %+v", c.Inputs)
	}
	prediction := func(change func(*seg.Segmentation)) []byte {
		s := phantom.New(phantom.Options{Seed: 99, Ratio: 0.03, Exact: true}).Prediction()
		change(&s)
		return d.read(d.writeSEG("new.dcm", s))
	}
	same := prediction(func(*seg.Segmentation) {})
	// The last copy of the text is SoftwareVersions; the first is in the file's meta information.
	updated := bytes.Clone(same)
	version := strings.Repeat("9", len(dicom.ImplementationVersion))
	copy(updated[bytes.LastIndex(same, []byte(dicom.ImplementationVersion)):], version)

	for _, c := range []struct {
		file       []byte
		says, cure string
	}{
		{updated, "SoftwareVersions", "software_versions=" + version},
		{prediction(func(s *seg.Segmentation) { s.Object.Manufacturer = "Other" }), "Manufacturer", "manufacturer=Other"},
		{prediction(func(s *seg.Segmentation) { s.Object.ManufacturerModel = "Two" }), "ManufacturerModelName", "manufacturer_model=Two"},
		{prediction(func(s *seg.Segmentation) { s.Model.Version = "7" }), "version", "algorithm_version=7"},
	} {
		args := []string{d.write("case.dcm", c.file), "--profile", "ntr-brats", "--calibration", d.path("c.json")}
		kind, _, _ := strings.Cut(c.cure, "=")
		for accepted, want := range map[string]decision.Decision{
			"layout": decision.Review, c.cure + "0": decision.Review, c.cure: decision.Below, kind: decision.Below,
		} {
			r := d.measure(append(args, "--accept-difference", accepted)...)[0]
			if r.Decision != want || slices.Contains(r.Reasons, decision.CalibrationMismatch) != (want == decision.Review) {
				t.Errorf("%s, accepting %s: %s %v", c.says, accepted, r.Decision, r.Reasons)
			}
			if d.says(strings.Join(r.Warnings, "\n"), c.says); want == decision.Review {
				d.says(strings.Join(r.Warnings, "\n"), c.cure)
			}
		}
	}
	args := []string{d.write("same.dcm", same), "--profile", "ntr-brats", "--calibration", d.path("c.json")}
	if r := d.measure(args...)[0]; r.Decision != decision.Below {
		t.Errorf("a file like the calibration's gives %s %v", r.Decision, r.Reasons)
	}
	d.refuses(exitUsage, "software_versions", append([]string{"measure", "--accept-difference", "software_version"}, args...)...)
}

func TestACalibrationRemembersItsLabels(t *testing.T) {
	d := newDesk(t)
	d.write("pred/dataset.json", []byte(`{"labels": {"background": 0, "edema": 1, "necrosis": 2, "enhancing": 3}}`))
	for i := range 10 {
		d.write(fmt.Sprint("pred/c", i, ".nii"), labelMap(1, 9000+100*i, 1000+10*i, 2000).Bytes())
		d.write(fmt.Sprint("truth/c", i, ".nii"), labelMap(1, 1000+11*i, 9000+99*i, 2000).Bytes())
	}
	d.calibrate("c.json", "--profile", "ntr-brats", "--pred", d.path("pred"), "--truth", d.path("truth"))
	flags := []string{"--profile", "ntr-brats", "--calibration", d.path("c.json")}

	bare := d.measure(append(flags, d.write("bare/a.nii", labelMap(1, 9000, 1000, 2500).Bytes()))...)[0]
	if d.within("the ratio of a file with no names", *bare.Ratio, 0.08, 1e-9); bare.Decision != decision.Below {
		t.Errorf("a file with no names gives %s %v", bare.Decision, bare.Reasons)
	}
	d.write("other/dataset.json", []byte(`{"labels": {"background": 0, "necrosis": 1, "edema": 2, "enhancing": 3}}`))
	other := d.measure(append(flags, d.write("other/a.nii", labelMap(1, 1000, 9000, 2500).Bytes()))...)[0]
	if d.within("the ratio of a file with other names", *other.Ratio, 0.08, 1e-9); !slices.Equal(other.Reasons, []decision.Reason{decision.CalibrationMismatch}) {
		t.Errorf("a file with other names has the reasons %v", other.Reasons)
	}
}

// swapLabels copies a label map, with 1 and 2 exchanged and 4 written as 3.
func (d desk) swapLabels(path string) []byte {
	src, err := input.Open(path, input.Options{})
	if err != nil {
		d.Fatal(err)
	}
	defer src.Close()
	grid := src.Header().Grid
	labels := make([]uint8, grid.Voxels())
	if err := src.Scan(d.Context(), []int{0}, func(b voxel.Block) error {
		for i, v := range b.Planes[0].NonZero(b.Voxels()) {
			at := b.Index(i)
			labels[(at[2]*grid.Rows+at[1])*grid.Columns+at[0]] = []uint8{1: 2, 2: 1, 4: 3}[int(v)]
		}
		return nil
	}); err != nil {
		d.Fatal(err)
	}
	return arrays.Gzip(arrays.NIfTI{Shape: []int{grid.Columns, grid.Rows, grid.Slices}, Values: labels}.Bytes())
}

func TestCalibrateWarnsOfACohortWithSwappedLabels(t *testing.T) {
	d := newDesk(t)
	truths, _ := filepath.Glob(shareddata.Path(t, "cohorts", "brats", "truth", "*"))
	for _, path := range truths {
		swapped := d.swapLabels(path)
		d.write("pred/"+filepath.Base(path), swapped)
		d.write("truth/"+filepath.Base(path), swapped)
	}
	cohort := []string{"--pred", d.path("pred"), "--truth", d.path("truth"), "--profile"}
	_, warnings := d.calibrate("c.json", append(cohort, "ntr-brats")...)
	d.says(warnings, "21 cases: the cohort "+mislabelled)
	if _, warnings = d.calibrate("c.json", append(cohort, "ntr-msd")...); strings.Contains(warnings, mislabelled) {
		t.Errorf("under the right profile: %s", warnings)
	}

	for _, r := range d.measure(d.path("pred"), "--profile", "ntr-brats") {
		if !slices.Contains(r.Reasons, decision.UnclearSegments) {
			t.Errorf("%s, with no names, has the reasons %v", r.Case, r.Reasons)
		}
	}

	// With nnU-Net's dataset.json beside them, the same files give the experts' ratios.
	d.write("pred/dataset.json", []byte(`{"labels": {"background": 0, "whole tumor": [1, 2, 3], "tumor core": [2, 3], "enhancing tumor": [3]}}`))
	want := d.expected("brats")
	for _, r := range d.measure(d.path("pred"), "--profile", "ntr-regions") {
		c := want.Cases[r.Case]
		d.within(r.Case, *r.Ratio, c.TrueNumeratorML/c.TrueDenominatorML, 1e-6)
	}

	summaries, _ := filepath.Glob(shareddata.Path(t, "cohorts", "msd-nnunet-summary", "*"))
	for profile, wrong := range map[string]bool{"ntr-brats": true, "ntr-msd": false} {
		_, warnings := d.calibrate("c.json", append([]string{"--profile", profile, "--voxel-mm3", "1", "--nnunet-summary"}, summaries...)...)
		if strings.Contains(warnings, mislabelled) != wrong {
			t.Errorf("MSD's summary under %s: %.500s", profile, warnings)
		}
	}
}
