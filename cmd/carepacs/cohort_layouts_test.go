package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/internal/phantom"
	"carepacs/internal/rig/arrays"
	"carepacs/internal/rig/imagetools"
	"carepacs/internal/rig/shareddata"
)

func (d desk) link(name, target string) {
	d.Helper()
	if err := os.MkdirAll(filepath.Dir(d.path(name)), 0o755); err != nil {
		d.Fatal(err)
	}
	if err := os.Symlink(target, d.path(name)); err != nil {
		d.Fatal(err)
	}
}

func TestRealCasesInKiTSsOwnLayoutGiveTheSameCalibration(t *testing.T) {
	d := newDesk(t)
	truths, _ := filepath.Glob(filepath.Join(shareddata.Path(t, "cohorts", "kits", "truth"), "*.nii.gz"))
	for i, truth := range truths[:4] {
		file := filepath.Base(truth)
		name, prediction := strings.TrimSuffix(file, ".nii.gz"), shareddata.Path(t, "cohorts", "kits", "pred", file)
		d.link("flat/pred/"+file, prediction)
		d.link("flat/truth/"+file, truth)
		d.link("monai/"+name+"_0000/"+name+"_0000_seg.nii.gz", prediction)
		d.link("kits/"+name+"/imaging.nii.gz", prediction)
		d.link("kits/"+name+"/instances/tumor_instance-1_annotation-1.nii.gz", prediction)
		imagetools.Plastimatch(t, d.dir, "convert", "--input", truth, "--output-img", "kits/"+name+"/segmentation"+[]string{".nii.gz", ".nrrd", ".mha", ".mhd"}[i])
	}
	want, stderr := d.calibrate("flat.json", "--profile", "tkr-kits", "--align", "index", "--pred", d.path("flat/pred"), "--truth", d.path("flat/truth"))
	d.says(stderr, "paired 4 of 4 predictions, each with the truth of its own name")
	got, stderr := d.calibrate("kits.json", "--profile", "tkr-kits", "--align", "index", "--pred", d.path("monai"), "--truth", d.path("kits"))
	d.says(stderr, "paired 4 of 4 predictions in", want.Cases[1].Name+"/segmentation.nrrd", "4 files were passed over as a scan")
	for i, c := range got.Cases {
		if c.Name != want.Cases[i].Name || len(got.Cases) != 4 {
			t.Errorf("case %d of %d is %s, want %s", i, len(got.Cases), c.Name, want.Cases[i].Name)
		}
		d.within("the true numerator", c.TrueNumeratorML, want.Cases[i].TrueNumeratorML, 1e-3)
		d.within("the true denominator", c.TrueDenominatorML, want.Cases[i].TrueDenominatorML, 1e-3)
		d.within("the predicted numerator", c.NumeratorML, want.Cases[i].NumeratorML, 1e-9)
	}
}

func TestDICOMExportsArePairedByTheirSourceSeries(t *testing.T) {
	d := newDesk(t)
	const count = 4
	var ratios []float64
	for i := range count {
		p := phantom.New(phantom.Options{Seed: uint64(i + 1), Size: 24})
		d.writeSEG(fmt.Sprintf("ai/IM%04d", i), p.Prediction())
		d.writeSEG(fmt.Sprintf("experts/IM%04d", count-1-i), p.Truth())
		ratios = append(ratios, p.TrueRatio)
	}
	c, stderr := d.calibrate("c.json", "--profile", phantom.Profile, "--pred", d.path("ai"), "--truth", d.path("experts"))
	d.says(stderr, "IM0000  IM0000      IM0003  source series")
	for i, ratio := range ratios {
		d.within("the true ratio", c.Cases[i].TrueNumeratorML/c.Cases[i].TrueDenominatorML, ratio, 1e-9)
	}
	d.write("experts/again", d.read(d.path("experts/IM0000")))
	d.refuses(exitFailed, "ambiguous", "evaluate", "--profile", phantom.Profile, "--pred", d.path("ai"), "--truth", d.path("experts"))
}

func TestTheTruthMayHaveItsOwnProfile(t *testing.T) {
	d := newDesk(t)
	for i := range 4 {
		d.write(fmt.Sprintf("pred/c%d.nii", i), labelMap(1, 1000+i, 5000, 2000).Bytes())
		d.write(fmt.Sprintf("truth/c%d.nii", i), labelMap(1, 4900, 1100+i, 2000).Bytes()) // oedema first
	}
	cohort := []string{"--profile", "ntr-brats", "--pred", d.path("pred"), "--truth", d.path("truth")}
	c, _ := d.calibrate("c.json", append(cohort, "--truth-profile", "ntr-msd")...)
	d.within("the predicted necrosis", c.Cases[2].NumeratorML, 1.002, 1e-12)
	d.within("the true necrosis", c.Cases[2].TrueNumeratorML, 1.102, 1e-12)
	d.refuses(exitUsage, "one biomarker", slices.Concat([]string{"evaluate", "--truth-profile", "tkr-kits"}, cohort)...)
	d.refuses(exitUsage, "--truth or --manifest", "evaluate", "--profile", "ntr-brats", "--truth-profile", "ntr-msd", "--volumes", d.volumeTable("v.csv", 20))
}

// box is a mask of 24×24×12 voxels, with a value where all three indices are from low to high.
func box(labels []uint8, value uint8, low, high int) []uint8 {
	labels = append(slices.Clone(labels), make([]uint8, 24*24*12-len(labels))...)
	for i := range labels {
		if x, y, z := i%24, i/24%24, i/576; min(x, y, z) >= low && max(x, y, z) <= high {
			labels[i] = value
		}
	}
	return labels
}

func TestAnRTStructIsATruth(t *testing.T) {
	d := newDesk(t)
	nifti := func(labels []uint8) []byte {
		return arrays.NIfTI{Shape: []int{24, 24, 12}, Values: labels, Spacing: [3]float32{1, 1, 2}, Sform: [12]float32{-1, 0, 0, 5, 0, -1, 0, 9, 0, 0, 2, 7}}.Bytes()
	}
	prediction := d.write("pred/a.nii", nifti(box(box(nil, 1, 1, 9), 2, 4, 7)))
	d.write("masks/kidney.nii", nifti(box(box(nil, 1, 1, 9), 0, 4, 6))) // it has a hole
	d.write("masks/tumor.nii", nifti(box(nil, 1, 4, 6)))
	imagetools.Plastimatch(t, d.dir, "convert", "--input", prediction, "--input-prefix", "masks", "--output-dicom", "truth/a")
	c, stderr := d.calibrate("c.json", "--profile", "tkr-kits", "--pred", d.path("pred"), "--truth", d.path("truth"))
	d.says(stderr, "a/rtss", "12 files were passed over as DICOM but no segmentation")
	d.within("the true tumour", c.Cases[0].TrueNumeratorML, 27*0.002, 1e-9)
	d.within("the true kidney", c.Cases[0].TrueDenominatorML, 729*0.002, 1e-9)
	if ece := c.Cases[0].ECE; ece == nil || ece.DenominatorML > 1e-9 {
		t.Errorf("the contours do not lie on the prediction: %+v", ece)
	}
	d.refuses(exitFailed, "read only as a truth", "measure", "--profile", "tkr-kits", d.path("truth"))
}

func TestMeasureWritesAFolderAsATable(t *testing.T) {
	d := newDesk(t)
	var names []string
	for i := range 12 {
		names = append(names, fmt.Sprintf("case_%02d", i))
		d.write("in/"+names[i]+"/segmentation.nii", labelMap(1, 30000>>i, 10*i+10).Bytes()) // the first take longest
		d.write("in/"+names[i]+"/imaging.nii", labelMap(1, 1).Bytes())
	}
	names = append([]string{"'=1+1"}, names...)
	d.write("in/=1+1/segmentation.mha", arrays.MetaImage("2 2 1", []uint8{1, 1, 1, 2}))
	d.write("in/case_05b/segmentation.nii", []byte("damaged"))
	stdout, stderr := d.run(exitFailed, "measure", d.path("in"), "--profile", "tkr-kits", "--csv")
	d.says(stderr, "case_05b/segmentation.nii: ", "12 files were passed over as a scan")
	rows, err := csv.NewReader(strings.NewReader(stdout)).ReadAll()
	if err != nil || len(rows) != 1+len(names) || !slices.Equal(rows[0][:6], []string{"case", "file", "biomarker", "numerator_ml", "denominator_ml", "ratio"}) {
		t.Fatalf("%v:\n%s", err, stdout)
	}
	for i, name := range names {
		if rows[1+i][0] != name {
			t.Errorf("row %d is %s, want %s", i+1, rows[1+i][0], name)
		}
	}
	if want := []string{d.path("in/=1+1/segmentation.mha"), "TKR", "0.002", "0.008", "0.25"}; !slices.Equal(rows[1][1:6], want) {
		t.Errorf("got %q, want %q", rows[1], want)
	}

	first, second := d.path("in/case_00/segmentation.nii"), d.path("in/case_01/segmentation.nii")
	stdout, _ = d.run(exitDone, "measure", first, second, "--profile", "tkr-kits", "--json")
	d.says(stdout, `{"case":"case_00",`, `{"case":"case_01",`, `"file":"`+second+`"`)
	d.refuses(exitUsage, "csv", "measure", first, "--profile", "tkr-kits", "--json", "--csv")
	if stdout, _ := d.run(exitFailed, "measure", first, "--profile", d.write("bad.yaml", bytes.Repeat([]byte("x"), 3)), "--csv"); stdout != "" {
		t.Errorf("a table was started without a profile: %s", stdout)
	}
}
