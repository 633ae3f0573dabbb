package main

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/internal/phantom"
)

func TestCalibrateFromFolders(t *testing.T) {
	d := newDesk(t)
	cohort := d.phantoms(12)
	c, _ := d.calibrate("c.json", cohort...)
	if len(c.Cases) != 12 || c.Cases[3].Name != "p03" || c.Mask || c.Temperature != 1 || c.Model.Name != phantom.ModelName {
		t.Fatalf("got %+v", c.Contents)
	}
	for _, one := range c.Cases {
		if one.ECE.NumeratorML < math.Abs(one.NumeratorML-one.TrueNumeratorML)-1e-9 ||
			one.ECE.DenominatorML < math.Abs(one.DenominatorML-one.TrueDenominatorML)-1e-9 {
			t.Errorf("ECE is under V-Bias in %+v, %+v", one, one.ECE)
		}
	}
	stdout, _ := d.run(exitDone, append([]string{"calibrate", "-o", d.path("again.json")}, cohort...)...)
	d.says(stdout, c.Hash(), "care-ece", "needs 8 more cases", "needs 28 more cases", "needs 7 more cases")
	stdout, _ = d.run(exitDone, append([]string{"calibrate", "--json", "-o", d.path("again.json")}, cohort...)...)
	d.says(stdout, `{"calibration":"`+c.Hash()+`","cases":12,"levels":[{"method":"care-vbias","confidence":0.68,`, `"more_cases":8`)
}

func TestCalibrationKeepsItsTemperatureAndKind(t *testing.T) {
	d := newDesk(t)
	cohort := d.phantoms(8)
	warm, _ := d.calibrate("warm.json", append(cohort, "--temperature", "2")...)
	d.calibrate("masks.json", append(cohort, "--binarize")...)
	for flags, matches := range map[string]bool{
		"@warm.json": true, "@warm.json --temperature 2": true, "@warm.json --temperature 1": false, "@warm.json --binarize": false,
		"@masks.json --binarize": true, "@masks.json": false, "@warm.json --profile ctr-brats": false,
	} {
		r := d.measure(d.words("@pred/p00.dcm --profile ntr-brats --calibration " + flags)...)[0]
		if slices.Contains(r.Reasons, decision.CalibrationMismatch) == matches || !matches && r.Upper-r.Lower != 1 {
			t.Errorf("%s gives %+v", flags, r)
		}
		if matches && strings.HasPrefix(flags, "@warm") && *r.DenominatorML != warm.Cases[0].DenominatorML {
			t.Errorf("%s: measured %v mL, calibrated %v", flags, *r.DenominatorML, warm.Cases[0].DenominatorML)
		}
	}
}

func TestCalibrateSaysWhatItLeavesOut(t *testing.T) {
	d := newDesk(t)
	shifted, far := labelMap(1, 500, 800), labelMap(1, 510, 800)
	shifted.Sform = [12]float32{0: 1, 3: 0.5, 5: 1, 10: 1}
	far.Sform = [12]float32{0: 1, 5: 1, 7: 30, 10: 1}
	for name, file := range map[string][]byte{
		"good": labelMap(1, 400, 800).Bytes(), "twin": labelMap(1, 400, 800).Bytes(), "empty": labelMap(1).Bytes(),
		"shifted": shifted.Bytes(), "far": far.Bytes(), "torn": []byte("not an image"),
	} {
		d.write("pred/"+name+".nii", file)
		d.write("truth/"+name+".nii", labelMap(1, 450, 800).Bytes())
	}
	d.write("pred/lonely.nii", labelMap(1, 1, 1).Bytes())
	d.write("truth/unpredicted.nii", labelMap(1, 1, 1).Bytes())

	_, stderr := d.run(exitFailed, d.words("calibrate --profile ntr-brats --pred @pred --truth @truth -o @c.json")...)
	d.says(stderr, "torn.nii: ", "no prediction: unpredicted", "twin (as good)", "--align index): shifted (", "--align index): far\n")
	c, err := loadCalibration(d.path("c.json"))
	if err != nil {
		t.Fatal(err)
	}
	if want := []calibration.LeftOut{
		{Name: "empty", Reason: "the predicted denominator is empty"}, {Name: "lonely", Reason: "it has no truth"},
		{Name: "torn", Reason: "a file cannot be read"},
	}; !slices.Equal(c.LeftOut, want) || len(c.Cases) != 4 {
		t.Fatalf("kept %+v and left out %+v", c.Cases, c.LeftOut)
	}
	if got := c.Cases[2]; got.Name != "shifted" || got.NumeratorML != 0.5 || got.ECE != nil {
		t.Errorf("an unaligned case became %+v", got)
	}
}

func TestCalibrateNoticesSwappedLabels(t *testing.T) {
	d := newDesk(t)
	truth := labelMap(1, 400, 800)
	d.write("pred/a.nii", truth.Bytes())
	truth.Values = slices.Concat(slices.Repeat([]uint8{2}, 400), slices.Repeat([]uint8{1}, 800), truth.Values.([]uint8)[1200:])
	d.write("truth/a.nii", truth.Bytes())
	_, stderr := d.calibrate("c.json", d.words("--profile ntr-brats --pred @pred --truth @truth")...)
	d.says(stderr, "number their labels")
}

func TestCalibrateRefusesAndKeepsTheOldFile(t *testing.T) {
	d := newDesk(t)
	d.phantoms(2)
	other := phantom.New(phantom.Options{Seed: 1, Size: 24}).Prediction()
	other.Model.Name = "other"
	d.writeSEG("other.dcm", other)
	const manifest = "case,prediction,truth\nb,pred/p01.dcm,truth/p01.dcm\n"
	d.write("models.csv", []byte(manifest+"a,other.dcm,truth/p00.dcm\n"))
	d.write("kinds.csv", []byte(manifest+"a,a.nii,truth/p00.dcm\n"))
	d.write("a.nii", labelMap(1, 5, 5).Bytes())
	d.write("twice/a.nii", nil)
	d.write("twice/a.dcm", nil)
	d.write("unlike/a.nii", nil)
	d.write("none.csv", []byte("case,pred_numerator_ml,pred_denominator_ml,true_numerator_ml,true_denominator_ml\na,0,0,1,2\n"))
	d.volumeTable("v.csv", 10)
	d.write("c.json", []byte("old"))
	for _, c := range []struct {
		status     int
		says, args string
	}{
		{exitUsage, "exactly one way", ""},
		{exitUsage, "exactly one way", "--volumes @v.csv --manifest @kinds.csv"},
		{exitUsage, "truth", "--pred @pred"},
		{exitUsage, "unexpected argument", "--volumes @v.csv @v.csv"},
		{exitUsage, "--voxel-mm3", "--nnunet-summary @s.json"},
		{exitUsage, "geometry or index", "--volumes @v.csv --align best"},
		{exitFailed, "more than one model", "--manifest @models.csv"},
		{exitFailed, "mix masks (a) with probabilities (b)", "--manifest @kinds.csv"},
		{exitFailed, "both the case a", "--pred @twice --truth @truth"},
		{exitFailed, "name them alike", "--pred @unlike --truth @truth"},
		{exitFailed, "none.csv: the cohort has no usable case", "--volumes @none.csv"},
		{exitFailed, "are masks", "--volumes @v.csv --temperature 2"},
		{exitFailed, "one of the inputs", "--volumes @v.csv -o @v.csv"},
		{exitFailed, "cannot be written", "--volumes @v.csv -o @absent/c.json"},
		{exitFailed, "is a folder", "--volumes @v.csv -o @pred"},
	} {
		d.refuses(c.status, c.says, d.words("calibrate --profile ntr-brats -o @c.json "+c.args)...)
	}
	entries, _ := os.ReadDir(d.dir)
	if string(d.read(d.path("c.json"))) != "old" || strings.HasPrefix(entries[0].Name(), ".") {
		t.Errorf("a refusal changed the file, or left %s", entries[0].Name())
	}
}
