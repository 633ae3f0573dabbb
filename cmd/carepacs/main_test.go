package main

import (
	"testing"

	"carepacs/configs"
)

func TestEachCommandIsListedUnderItsName(t *testing.T) {
	d := newDesk(t)
	help, _ := d.run(exitDone, "--help")
	for name, newCommand := range commands() {
		if command := newCommand(); command.Name() != name {
			t.Errorf("%s is listed as %s", command.Name(), name)
		} else if !command.Hidden {
			d.says(help, "\n  "+name+" ")
		}
	}
}

func TestABuiltInProfileIsListedAndCanBeSavedAndUsed(t *testing.T) {
	d := newDesk(t)
	list, _ := d.run(exitDone, "profiles")
	d.says(list, configs.ProfileNames()...)
	text, _ := d.run(exitDone, "profiles", "tkr-kits")
	results := d.measure(d.write("case.nii", labelMap(1, 4, 3, 1).Bytes()), "--profile", d.write("mine.yaml", []byte(text)))
	if len(results) != 1 || results[0].Biomarker != "TKR" || results[0].Ratio == nil {
		t.Errorf("the saved profile gives %+v", results)
	}
	d.refuses(exitUsage, "tkr-kits", "profiles", "tkr-kit")
}
