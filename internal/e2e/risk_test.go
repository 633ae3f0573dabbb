package e2e

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/core/decision"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/validators"
)

const riskConfiguration = `
peers:
  - {name: sender, ae_title: SENDER}
  - {name: pacs, ae_title: ORTHANC, address: "$ORTHANC", reports: true}
models:
  - {name: vendor, match: {series_description: Synthetic prediction}, profile: ntr-brats, thresholds: [0.25]%s}
oversight: {%s}`

// sendAll sends a scan for each ratio, of patients numbered from first, and returns the cases in the order of their results.
func (w *ward) sendAll(first uint64, ratios ...float64) (caseIDs []int64) {
	before := len(w.Results())
	for i, ratio := range ratios {
		w.storescu(w.encode(scan(first+uint64(i), ratio)))
	}
	w.Settle()
	for _, row := range w.Results()[before:] {
		caseIDs = append(caseIDs, row.CaseID)
	}
	return caseIDs
}

// answer measures a case if it is a spot check, and signs it, as an expert who finds this ratio.
func (w *ward) answer(caseID int64, spotCheck bool, ratio float64) {
	fields := []string{"verdict", string(decision.VerdictOf(ratio, []float64{0.25}))}
	if spotCheck {
		fields = append(fields, "numerator_ml", fmt.Sprintf("%.2f", 70*ratio), "denominator_ml", "70")
	}
	w.submit(caseID, "review", fields...)
}

func TestFromNoCalibrationToAutomaticDecisions(t *testing.T) {
	w := &ward{site: newSite(t, orthanc.Options{})}
	w.configure(fmt.Sprintf(riskConfiguration, ", risk: 0.05", "spot_check_share: 0.000001, uncalibrated_spot_check_share: 0.7")).Start()
	w.signIn("expert")
	screen := &workstation{Browser: browser.Start(t), t: t, node: w.Service}
	screen.Open(w.URL)
	screen.signIn("onlooker", "Synthetic^Onlooker")
	look := func(path, name string) {
		screen.Open(w.URL + path)
		screen.inspect(name)
	}
	calibration := filepath.Join(w.Dir, "vendor.json")
	if out := w.Try("calibrate", "--reviews", "vendor", "-o", calibration); out.Status != 1 {
		t.Errorf("without a review, calibrate gave %+v", out)
	}

	// Day one: every case is reviewed. The model is 0.08 too low for the case at 0.19, and close for the others.
	ratios := []float64{0.19}
	for i := range 21 {
		ratios = append(ratios, []float64{0.04, 0.4}[i%2]+0.005*float64(i))
	}
	w.sendAll(100, ratios...)
	rows, spotChecks := w.Results(), map[int64]bool{}
	for _, row := range w.Results("--spot-check") {
		spotChecks[row.CaseID] = true
	}
	answer := func(i int) {
		truth := *rows[i].Ratio + 0.002
		if 0.17 < truth && truth < 0.22 {
			truth += 0.08
		}
		w.answer(rows[i].CaseID, spotChecks[rows[i].CaseID], truth)
	}
	skipped, drawn := 0, len(spotChecks)
	for i, row := range rows {
		if !slices.Equal(row.Reasons, []decision.Reason{decision.NoCalibration}) {
			t.Fatalf("case %d has the reasons %v", row.CaseID, row.Reasons)
		}
		if i != skipped {
			answer(i)
		}
	}
	if drawn < 3 { // the chance of that is under one in ten million
		t.Fatalf("%d of %d cases ask for a measurement", drawn, len(rows))
	}
	w.wantText(pageText(w.page("/quality")), "The way to automatic decisions", fmt.Sprint("review case ", rows[skipped].CaseID), "which is not")
	look("/quality", "risk-quality-waiting")
	answer(skipped)
	w.wantText(pageText(w.page("/quality")), "22 cases are enough for 5%", "Needs 27 more cases", "carepacs calibrate --reviews vendor")
	w.wantText(w.Run("calibrate", "--reviews", "vendor", "-o", calibration), "22 cases (0 left out)", fmt.Sprint("use the ", drawn), "4.35%", "27 more cases")

	// The export is a table of volumes.
	var fromExport struct{ Cases int }
	export := w.WriteFile("export.csv", []byte(w.Run("audit", "--csv")))
	w.check(json.Unmarshal([]byte(service.Run(t, "calibrate", "--profile", phantom.Profile, "--volumes", export, "-o", export+".json", "--json")), &fromExport))
	if fromExport.Cases != drawn {
		t.Errorf("the export gives %d cases, want %d", fromExport.Cases, drawn)
	}

	// Going live.
	w.Stop()
	w.configure(fmt.Sprintf(riskConfiguration, ", risk: 0.05, calibration: vendor.json", "spot_check_share: 0")).Start()
	live := map[string]int64{}
	for i, c := range []struct {
		ratio float64
		want  string
	}{{0.08, "below []"}, {0.5, "above []"}, {0.215, "within-risk-band]"}} {
		row := w.newest(w.sendAll(200+uint64(i), c.ratio)[0])
		if got := fmt.Sprint(row.Decision, " ", row.Reasons); !strings.HasSuffix(got, c.want) || row.Method != "arcsine" || *row.Risk != 1.0/23 {
			t.Errorf("the ratio %v gives %s by %s, with %+v", *row.Ratio, got, row.Method, row.RiskBand)
		}
		live[string(row.Decision)] = row.CaseID
	}
	const promise = "at most 5% of all cases are decided on the wrong side"
	page := w.page(fmt.Sprint("/cases/", live["review"]))
	w.wantText(page, `class="band"`)
	w.wantText(pageText(page), promise)
	look(fmt.Sprint("/cases/", live["review"]), "risk-case")
	report := validators.DSRDump(t, w.wantReports(w.newest(live["below"]).PatientID, "BELOW")[0])
	w.wantText(strings.Join(report.Values("RISKPROMISE"), ""), promise)

	// A case that is signed because the band flagged it never calibrates.
	w.answer(live["review"], true, 0.2)
	w.wantText(w.Run("calibrate", "--reviews", "vendor", "-o", calibration+".new"), "22 cases (1 left out)")
	w.wantText(w.Run("audit", "what-if", "--risk", "0.02", "--json"), `"calibration-too-small"`, `"risk_limit":0.02`)

	// A second segmentation restates a result with one more reason, which must replay too.
	w.send(scan(200, 0.5))
	w.wantIntact()

	// Spot checks give the live rate.
	w.Stop()
	w.configure(fmt.Sprintf(riskConfiguration, ", risk: 0.05, calibration: vendor.json", "spot_check_share: 1")).Start()
	for _, id := range w.sendAll(300, 0.07, 0.1, 0.52)[:2] {
		w.answer(id, true, 0.3)
	}
	w.wantText(pageText(w.page("/quality")), "2 of 2 checked", "3 decided, of 3 drawn", "Falls short")
	look("/quality", "risk-quality-live")
	look("/audit/what-if?risk=0.02", "risk-what-if")
	w.wantIntact()
}
