package main

import (
	"strings"
	"testing"

	"carepacs/core/evaluation"
)

func TestTheCommandsTakeARisk(t *testing.T) {
	d := newDesk(t)
	d.volumeTable("v.csv", 60)
	const cohort = "--profile ntr-brats --volumes @v.csv "

	printed, _ := d.run(exitDone, d.words("calibrate -o @c.json --risk 0.1 "+cohort)...)
	d.says(printed, "39 more cases", "1.64%", "9.84%", "One or two cases set the band at 2% (until 149 cases)")
	printed, _ = d.run(exitDone, d.words("calibrate -o @c.json --assurance 0.9 "+cohort)...)
	d.says(printed, "90% assurance", "170 more cases", "54 more cases")

	for flags, want := range map[string]evaluation.BandSetting{
		"--method risk-band":             {Method: "arcsine", Confidence: 0.68},
		"--method cqr --confidence 0.9":  {Method: "cqr", Confidence: 0.9},
		"--method acqr --confidence 0.8": {Method: "arcsine", Confidence: 0.8},
	} {
		want.Risk = 0.05
		r := d.evaluate(d.words(cohort + "--splits 20 --risk 0.05 " + flags)...)
		if band := r.Methods[len(r.Methods)-1]; band.Method != "risk-band" || *band.Band != want {
			t.Errorf("%s gives %s with %+v", flags, band.Method, band.Band)
		}
	}
	if r := d.evaluate(d.words(cohort + "--splits 20 --method cqr --risk 0.01")...); r.Methods[1].ReviewRate != 1 || r.Methods[1].NeedsCases != 99 {
		t.Errorf("too few cases give %+v", r.Methods[1])
	}

	d.evaluate(d.words(cohort + "--splits 20 --html @page.html")...)
	page := string(d.read(d.path("page.html")))
	d.says(page, "needs 39 more cases", "over calibrations of 49 cases", "calibration.json\nrisk: 0.02</pre>", ">risk 5%<", "Predicted against true ratio")
	if strings.Index(page, "<h2>") != strings.Index(page, "<h2>What to set") {
		t.Error("the page does not open with the answer")
	}
	d.evaluate(d.words(cohort + "--splits 20 --threshold 0.3 --assurance 0.9 --risk 0.05 --html @page.html")...)
	d.says(string(d.read(d.path("page.html"))), "thresholds: [0.3]\nrisk: 0.05\nassurance: 0.9")

	for _, command := range []string{
		"evaluate --risk 2 " + cohort, "evaluate --risk 0 " + cohort, "evaluate --assurance 0.9 " + cohort, "evaluate --method risk-band " + cohort,
		"calibrate -o @c.json --miss 0.95 " + cohort, "calibrate -o @c.json --reviews m", "calibrate -o @c.json --volumes @v.csv",
	} {
		d.run(exitUsage, d.words(strings.TrimSpace(command))...)
	}
}
