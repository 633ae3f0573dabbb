package main

import (
	"fmt"
	"testing"

	"carepacs/core/evaluation"
	"carepacs/internal/rig/shareddata"
)

func TestEvaluateSimulatesTheExpertsSlices(t *testing.T) {
	d := newDesk(t)
	d.phantoms(6)
	command := d.words("--profile ntr-brats --pred @pred --truth @truth --splits 5 --method arcsine --expert-slices")
	// With more slices than any tumour has, every slice is counted.
	all := d.evaluate(append(command, "100", "--html", d.path("page.html"))...).ExpertSampling
	if all.Cases != 6 || all.RMSE != 0 || all.Coverage != 1 || all.SlicesShown < all.SlicesInExtent {
		t.Errorf("counting every slice gives %+v", all)
	}
	d.says(string(d.read(d.path("page.html"))), "Slices shown")
	stdout, _ := d.run(exitDone, append([]string{"evaluate"}, append(command, "4")...)...)
	d.says(stdout, "on 6 cases", "Slices shown")
	d.refuses(exitUsage, "at least 4", append([]string{"evaluate"}, append(command, "0")...)...)
	d.volumeTable("v.csv", 20)
	d.refuses(exitUsage, "needs the slices themselves", d.words("evaluate --profile ntr-brats --volumes @v.csv --expert-slices 8")...)
}

// These predictions' headers flip the slice axis, though their arrays agree with the truths' by index.
func TestEvaluateSimulatesSlicesWhereHeadersAreWrong(t *testing.T) {
	d, manifest := newDesk(t), "case,prediction,truth\n"
	for _, name := range []string{"case_00210", "case_00222", "case_00230"} {
		manifest += fmt.Sprintf("%s,%[2]s/pred/%[1]s.nii.gz,%[2]s/truth/%[1]s.nii.gz\n", name, shareddata.Path(t, "cohorts", "kits"))
	}
	d.write("m.csv", []byte(manifest))
	command := d.words("evaluate --json --profile tkr-kits --manifest @m.csv --splits 2 --method arcsine --confidence 0.5 --expert-slices 8")
	stdout, stderr := d.run(exitDone, command...)
	d.says(stdout, `"expert_sampling":{"cases":3,"slices_shown":`, `"rmse":`, `"coverage":`)
	d.says(stderr, "paired by index for the expert's slices")
	told, _ := d.run(exitDone, append(command, "--align", "index")...)
	if a, b := decodeOn[evaluation.Report](d, []byte(stdout)).ExpertSampling, decodeOn[evaluation.Report](d, []byte(told)).ExpertSampling; *a != *b {
		t.Errorf("it gives %+v, and %+v when told to pair by index", a, b)
	}
}
