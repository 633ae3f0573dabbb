package main

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"carepacs/core/decision"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/arrays"
	"carepacs/internal/rig/validators"
)

func TestMeasurePrintsThePromisedFields(t *testing.T) {
	d := newDesk(t)
	c, _ := d.calibrate("c.json", "--profile", "ntr-brats", "--volumes", d.volumeTable("v.csv", 40))
	args := []string{"measure", "--profile", "ntr-brats", "--calibration", d.path("c.json"), "--threshold", "0,6", "--threshold", "0.1,0.25",
		d.write("a.b.nii", labelMap(1, 8000, 12000).Bytes())}
	stdout, _ := d.run(exitDone, append(args, "--json")...)
	d.says(stdout, `{"case":"a.b","biomarker":"NTR","numerator_ml":8,"denominator_ml":20,"ratio":0.4,`,
		`"method":"care-vbias","confidence":0.68,`, `"thresholds":[0.1,0.25,0.6],"decision":"between","reasons":[],"warnings":[`,
		`"calibration":"`+c.Hash())
	fields := decodeOn[map[string]any](d, json.RawMessage(stdout))
	number := func(name string) float64 { return fields[name].(float64) }
	d.within("squared error", number("squared_error"), 0.4*0.6/20000, 1e-15)
	d.within("α + δ", number("alpha")+number("delta"), 0.32, 1e-12)
	d.within("the parts of the width", number("estimation_width")+number("calibration_width"), number("upper")-number("lower"), 1e-12)

	stdout, _ = d.run(exitDone, args...)
	d.says(stdout, "a.b: BETWEEN", "0.4000", "at 68% confidence, by care-vbias", "20.00 mL of whole tumour")

	stdout, _ = d.run(exitDone, "measure", "--json", "--profile", "ntr-brats", d.write("empty.nii", labelMap(1).Bytes()))
	d.says(stdout, `"ratio":null`, `"lower":0,"upper":1`, `"reasons":["no-calibration","empty-denominator"]`)
}

func TestMeasureGoesOnPastABadFile(t *testing.T) {
	d := newDesk(t)
	good := d.write("good.nii", labelMap(1, 10, 20).Bytes())
	stdout, stderr := d.run(exitFailed, "measure", "--json", "--profile", "ntr-brats",
		d.write("cut.nii", labelMap(1, 10).Bytes()[:400]), good, d.write("odd.nii", labelMap(1, 1, 1, 1, 0, 1).Bytes()), d.path("absent.nii"), good)
	if strings.Count(stdout, `"case":"good"`) != 2 || strings.Count(stderr, "\n") != 3 {
		t.Errorf("got %s and %s", stdout, stderr)
	}
	d.says(stderr, "cut.nii: ", "odd.nii: ", "absent.nii: ")
}

func TestMeasureRefuses(t *testing.T) {
	d := newDesk(t)
	file := d.write("a.nii", labelMap(1, 10, 20).Bytes())
	d.calibrate("table.json", "--profile", "ntr-brats", "--volumes", d.volumeTable("v.csv", 20))
	d.write("newer.json", []byte(`{"format": "carepacs-calibration", "version": 99}`))
	for _, c := range []struct {
		status     int
		says, args string
	}{
		{exitUsage, "baseline", "--method bootstrap"},
		{exitUsage, "no method", "--method care"},
		{exitUsage, "such as 0.9", "--confidence 90"},
		{exitUsage, "over 0", "--confidence 0"},
		{exitUsage, "confidence", "--confidence NaN"},
		{exitUsage, "0.32", "--alpha 0.32"},
		{exitUsage, "leave it out", "--alpha 0.1 --method cqr"},
		{exitUsage, "such as 0.25", "--threshold 25"},
		{exitUsage, "over 0", "--temperature -1"},
		{exitUsage, "either", "--segment necrosis=@a.nii"},
		{exitUsage, "needs a file", "--calibration="},
		{exitUsage, "one at a time", "@a.nii --sr @r.dcm"},
		{exitUsage, "need --sr", "--patient-id 1"},
		{exitUsage, "--patient-id", "--sr @r.dcm --study-uid 1.2"},
		{exitUsage, "numbers and dots", "--sr @r.dcm --study-uid x --patient-id 1"},
		{exitUsage, "20260131", "--sr @r.dcm --study-date 2026-01-31"},
		{exitFailed, "one of the inputs", "--sr @a.nii"},
		{exitFailed, "table.json: it cannot serve care-ece", "--calibration @table.json --method care-ece"},
		{exitFailed, "upgrade carepacs", "--calibration @newer.json"},
		{exitFailed, "v.csv: not a calibration", "--calibration @v.csv"},
		{exitFailed, "absent.json: no such file", "--calibration @absent.json"},
	} {
		d.refuses(c.status, c.says, append([]string{"measure", "--profile", "ntr-brats", file}, d.words(c.args)...)...)
	}
}

// words splits a command line, in which @ stands for the desk's folder.
func (d desk) words(line string) []string {
	words := strings.Fields(line)
	for i := range words {
		words[i] = strings.ReplaceAll(words[i], "@", d.dir+"/")
	}
	return words
}

// softMap has 4,000 voxels with these values for background, necrosis, oedema and enhancing tumour.
func softMap(values ...float32) []byte {
	var channels []float32
	for _, v := range values {
		channels = append(channels, slices.Repeat([]float32{v}, 4000)...)
	}
	return arrays.NIfTI{Shape: []int{20, 20, 10, len(values)}, Values: channels}.Bytes()
}

func TestMeasureOptionsReachTheVoxels(t *testing.T) {
	d := newDesk(t)
	d.write("soft.nii", softMap(0.1, 0.4, 0.25, 0.25))
	d.write("logits.nii", softMap(-3, float32(math.Log(4)-3), -3, -3))
	d.write("necrosis.nii", softMap(0.125))
	d.write("rest.nii", softMap(0.25))
	d.write("case.npz", arrays.NPZ("probabilities", arrays.NPY("<f4", []int{4, 1, 1, 2}, []float32{0, 0, 0.5, 0, 0.5, 0, 0, 1})))
	for args, want := range map[string][2]float64{
		"@soft.nii":                   {1.6, 3.6},
		"@soft.nii --binarize":        {4, 4},
		"@soft.nii --temperature 0.5": {4 * 0.16 / 0.295, 4 * 0.285 / 0.295},
		"@logits.nii --logits":        {4 * 4 / 7.0, 4 * 6 / 7.0},
		"@case.npz --voxel-mm3 500":   {0.25, 1},
		"--segment necrosis=@necrosis.nii --segment oedema=@rest.nii --segment enhancing=@rest.nii": {0.5, 2.5},
	} {
		r := d.measure(d.words(args + " --profile ntr-brats --debias")...)[0]
		d.relative(args+": numerator", *r.NumeratorML, want[0])
		d.relative(args+": denominator", *r.DenominatorML, want[1])
		if oneStructure := want[0] == want[1]; (r.DebiasedRatio == nil) != oneStructure {
			t.Errorf("%s: the debiased ratio is %v", args, r.DebiasedRatio)
		}
	}
}

func TestMeasureChecksTheModelOfANIfTI(t *testing.T) {
	d := newDesk(t)
	d.calibrate("c.json", "--profile", "ntr-brats", "--volumes", d.volumeTable("v.csv", 40), "--model", "unet", "--model-version", "2")
	for _, c := range []struct {
		sidecar, flags, warning string
		calibrated              bool
	}{
		{`{}`, "--model unet --model-version 2", "", true},
		{`{"model": "unet", "model_version": "2"}`, "", "", true},
		{`{"model": "unet", "model_version": "3"}`, "", `version "2"`, false},
		{`{}`, "--model other", `model "unet"`, false},
		{`{}`, "", "does not name its model", true},
		{`[`, "--model unet --model-version 2", "a.json was not used", true},
	} {
		d.write("a.json", []byte(c.sidecar))
		d.write("a.nii", labelMap(1, 8000, 12000).Bytes())
		r := d.measure(d.words("@a.nii --profile ntr-brats --threshold 0.1 --calibration @c.json " + c.flags)...)[0]
		warnings := strings.Join(r.Warnings, "\n")
		if r.Calibrated != c.calibrated || (warnings == "") != (c.warning == "") || !strings.Contains(warnings, c.warning) {
			t.Errorf("%+v gives %+v", c, r)
		}
	}
}

func TestMeasureIsUnchangedByPaddingAndFrameOrder(t *testing.T) {
	d := newDesk(t)
	d.calibrate("c.json", d.phantoms(8)...)
	s := phantom.New(phantom.Options{Seed: 99, Size: 24}).Prediction()
	s.Object.Sources = nil
	files := []string{d.writeSEG("plain.dcm", s)}

	// The same voxels, with the segments and slices backwards and empty slices after them.
	area, placement := s.Grid.Rows*s.Grid.Columns, *s.Grid.Placement
	s.Segments = slices.Clone(s.Segments)
	slices.Reverse(s.Segments)
	for i := range s.Segments {
		frames := slices.Collect(slices.Chunk(s.Segments[i].Values, area))
		slices.Reverse(frames)
		s.Segments[i].Values = append(slices.Concat(frames...), make([]byte, 9*area)...)
	}
	for axis, step := range placement.SliceStep {
		placement.Origin[axis] += float64(s.Grid.Slices-1) * step
		placement.SliceStep[axis] = -step
	}
	s.Grid.Placement, s.Grid.Slices = &placement, s.Grid.Slices+9
	files = append(files, d.writeSEG("turned.dcm", s))

	r := d.measure(append(files, "--profile", phantom.Profile, "--calibration", d.path("c.json"))...)
	if !r[0].Calibrated || r[0].Lower != r[1].Lower || r[0].Upper != r[1].Upper || *r[0].SquaredError != *r[1].SquaredError {
		t.Errorf("%+v became %+v", r[0], r[1])
	}
}

func TestMeasureWritesAReport(t *testing.T) {
	d := newDesk(t)
	d.calibrate("c.json", d.phantoms(8)...)
	p := phantom.New(phantom.Options{Seed: 50, Size: 24, Ratio: 0.25, Exact: true})
	d.writeSEG("case.dcm", p.Prediction())
	attribute := func(keyword string) string { return validators.Attribute(t, d.read(d.path("r.dcm")), keyword)[0] }

	r := d.measure(d.words("@case.dcm --profile ntr-brats --calibration @c.json --sr @r.dcm")...)[0]
	document := validators.DSRDump(t, d.read(d.path("r.dcm")))
	d.within("the report's ratio", document.Number(t, "NTR"), *r.Ratio, 1e-9)
	d.within("the report's upper bound", document.Number(t, "CIHIGH"), r.Upper, 1e-9)
	if r.Decision != decision.Review || attribute("StudyInstanceUID") != p.Identity.StudyUID || attribute("PatientID") != p.Identity.PatientID {
		t.Errorf("%s, for the patient %s", r.Decision, attribute("PatientID"))
	}

	d.write("a.nii", labelMap(1, 10, 20).Bytes())
	d.measure(d.words("@a.nii --profile ntr-brats --sr @r.dcm --study-uid 1.2.3 --patient-id P7 --patient-name Müller^Jo")...)
	if attribute("StudyInstanceUID") != "1.2.3" || attribute("PatientID") != "P7" || attribute("PatientName") != "Müller^Jo" {
		t.Errorf("the report is for %s", attribute("PatientName"))
	}
	_, stderr := d.run(exitDone, d.words("measure @a.nii --profile ntr-brats --sr @r.dcm")...)
	d.says(stderr, "starts a new one")

	d.refuses(exitFailed, "names its own patient", d.words("measure @case.dcm --profile ntr-brats --sr @other.dcm --patient-id P7")...)
	if _, err := os.Stat(d.path("other.dcm")); err == nil {
		t.Error("a report was written under another patient")
	}
}
