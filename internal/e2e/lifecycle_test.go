package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/core/decision"
	"carepacs/core/study"
	"carepacs/core/voxel"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

func TestMeasuringAgainNeverOverrulesAnExpert(t *testing.T) {
	w := newWard(t, "", noSpotChecks)
	for patient, verdict := range map[uint64]string{1: "above", 2: "unusable"} {
		id := w.send(scan(patient, 0.05))
		w.submit(id, "review", "verdict", verdict)
		w.act("remeasure", id)
		w.wantReports(fmt.Sprint("SYN000", patient), "BELOW", "signed "+strings.ToUpper(verdict))
		if row := w.newest(id); row.Decision != decision.Below || row.Verdict != verdict || row.StandingAnswer != verdict || row.ReportStatus != "delivered" {
			t.Errorf("the new result is %+v", row)
		}
	}
	w.send(scan(3, 0.05))
	if automatic := w.Results("--automatic"); len(automatic) != 1 || automatic[0].PatientID != "SYN0003" {
		t.Errorf("decided with no human: %+v", automatic)
	}

	t.Log("with a new threshold the signed cases go back to review, which the filter says first")
	w.Stop()
	w.configure(strings.Replace(fmt.Sprintf(wardConfiguration, "", noSpotChecks), "phantom.json}", "phantom.json, thresholds: [0.3]}", 1)).Start()
	filter := []string{"remeasure", "--model", "ntr", "--calibration", w.Dir + "/phantom.json", "--from", "2020"}
	w.wantText(w.Run(filter...), "Cases to measure again: 3", "Signed: 2 (0 would keep the verdict, and 2 would go back to review)",
		"Decisions that would change: 2", "signed above to review: 1", "Add --yes")
	w.wantText(w.Run("remeasure", "--to", "2020", "--yes"), "No case")
	for _, wrong := range [][]string{{"remeasure"}, {"remeasure", "--yes"}, {"remeasure", "1", "--model", "ntr"}, {"remeasure", "--model", ""}} {
		if out := w.Try(wrong...); out.Status != 2 {
			t.Errorf("%q: %+v", wrong, out)
		}
	}
	w.settled(5)
	w.Run(append(filter, "--yes")...)
	w.settled(8)
	w.wantReports("SYN0001", "BELOW", "signed ABOVE", "REVIEW CHANGED")
	w.wantReports("SYN0003", "BELOW", "BELOW")
	w.wantText(pageText(w.page("/cases/1")), "Needs review", "the thresholds have changed", "The earlier verdict")
	w.wantIntact()
}

// oneSegment returns an object that holds some of a segmentation's segments.
func oneSegment(s seg.Segmentation, from, to int) seg.Segmentation {
	s.Segments, s.Object.SeriesDescription, s.Object.Instance.UID = s.Segments[from:to], "One segment", study.NewUID()
	return s
}

func TestARetractedCaseStaysRetracted(t *testing.T) {
	w := newWard(t, "", noSpotChecks)
	whole, inParts := scan(1, 0.05), scan(2, 0.05)
	queued, late := w.send(whole), w.send(oneSegment(inParts, 1, 3))
	w.Stop()
	w.Run("remeasure", fmt.Sprint(queued))
	w.Run("retract", fmt.Sprint(queued), fmt.Sprint(late), "--reason", "Motion artefact")
	w.Start()
	w.send(oneSegment(inParts, 0, 1), whole)
	w.wantReports("SYN0001", "BELOW", "RETRACTED")
	w.wantReports("SYN0002", "REVIEW EMPTYNUMERATOR MISSINGSEGMENT", "RETRACTED")

	w.act("remeasure", late)
	w.wantReports("SYN0002", "REVIEW EMPTYNUMERATOR MISSINGSEGMENT", "RETRACTED", "BELOW")
	w.wantIntact()
}

func TestOneScanHasOneAnswer(t *testing.T) {
	w := newWard(t, "", noSpotChecks)
	t.Log("on another side, a second segmentation sends the scan to review")
	first, second := w.send(scan(1, 0.05)), w.send(scan(1, 0.60))
	reports := w.wantReports("SYN0001", "BELOW", "REVIEW RESULTSDISAGREE")
	before, after := dicom.Describe(w.parse(reports[0]).DataSet).Instance, dicom.Describe(w.parse(reports[1]).DataSet).Instance
	if !bytes.Contains(reports[1], []byte(before.UID)) || before.SeriesUID != after.SeriesUID {
		t.Error("the second report does not name the first, or lies in another series")
	}
	if current := w.Results("--current"); len(current) != 1 || current[0].CaseID != second || !current[0].AwaitingReview {
		t.Fatalf("the current results are %+v", current)
	}
	page := w.page(fmt.Sprint("/cases/", second))
	w.wantText(pageText(page), fmt.Sprintf("%.3f", *w.newest(first).Ratio), fmt.Sprintf("%.3f", *w.newest(second).Ratio))
	w.wantText(page, fmt.Sprint("correction=", first), fmt.Sprint("correction=", second))
	w.submit(second, "review", "verdict", "above", "correction", fmt.Sprint(second))
	reports = w.wantReports("SYN0001", "BELOW", "REVIEW RESULTSDISAGREE", "signed ABOVE")
	if row := w.newest(second); *row.StandingRatio != *row.Ratio {
		t.Errorf("the correction gives %v, want %v", *row.StandingRatio, *row.Ratio)
	}

	t.Log("on the same side it supersedes the first")
	w.send(scan(2, 0.05), scan(2, 0.06))
	w.wantReports("SYN0002", "BELOW", "BELOW")
	if current := w.Results("--current", "--patient", "SYN0002"); len(current) != 1 || *current[0].Ratio < 0.055 || current[0].AwaitingReview {
		t.Errorf("the current results are %+v", current)
	}

	t.Log("a person's copy gets no interval, no decision and no report")
	model, byHand := w.send(scan(3, 0.05)), scan(3, 0.05)
	byHand.Model = voxel.Model{}
	correction := w.send(byHand)
	w.wantReports("SYN0003", "BELOW")
	if row := w.newest(correction); row.Calibrated || !slices.Contains(row.Reasons, decision.ManualSegmentation) || w.newest(model).StandingAnswer != "below" {
		t.Errorf("the person's result is %+v", row)
	}
	w.wantText(w.page(fmt.Sprint("/cases/", model)), fmt.Sprint("correction=", correction))

	t.Log("a UID conflict sends both objects to review")
	one, other := scan(4, 0.05), scan(5, 0.05)
	other.Object.Instance = one.Object.Instance
	w.send(one, other)
	w.wantReports("SYN0004", "BELOW", "REVIEW CONFLICT")
	w.wantReports("SYN0005", "REVIEW CONFLICT")
	validators.Reports(t, reports[1])
	w.wantIntact()
}

func TestNothingOfAMovedCaseStaysWithTheWrongPatient(t *testing.T) {
	w := newWard(t, ", summary: true", noSpotChecks)
	id := w.send(scan(1, 0.05))
	w.refuseReports(true)
	w.submit(id, "review", "verdict", "above")
	if open := w.OpenCases(); len(open) != 1 || !strings.Contains(open[0].Cause, "failing") {
		t.Fatalf("the verified report was not refused: %+v", open)
	}
	w.refuseReports(false)
	right := scan(2, 0.05)
	w.pacs.Add(w.encode(right))
	lookUp := w.page(fmt.Sprintf("/cases/%d/attach?study_uid=%s", id, right.Object.Identity.StudyUID))
	w.submit(id, "attach", "study_uid", right.Object.Identity.StudyUID, "confirmed", "on",
		"study", regexp.MustCompile(`name="study" value="([^"]+)"`).FindStringSubmatch(lookUp)[1])
	if out := w.Try("resend", fmt.Sprint(id)); out.Status != 1 {
		t.Errorf("resending the old report: %+v", out)
	}
	w.Settle()

	w.wantReports("SYN0001", "BELOW", "RETRACTED")
	w.wantReports("SYN0002", "REVIEW CHANGED")
	pictures := w.held("SYN0001", "OT")
	if last := w.parse(pictures[len(pictures)-1]); len(pictures) != 2 || last.String(dicom.InstanceNumber) != "3" {
		t.Errorf("the wrong patient has %d pictures, want the first answer and then its withdrawal", len(pictures))
	}
	if row := w.newest(id); !row.AwaitingReview || row.Verdict != "" || len(w.OpenCases()) > 0 {
		t.Errorf("the moved case is %+v; open cases: %+v", row, w.OpenCases())
	}
	w.wantIntact()
}

func TestAPeerThatAsksForThemGetsRejectionNotes(t *testing.T) {
	w := newWard(t, ", summary: true, rejection_notes: true", noSpotChecks)
	w.act("retract", w.send(scan(1, 0.05)), "--reason", "Motion artefact")
	reports, notes := w.wantReports("SYN0001", "BELOW", "RETRACTED"), w.held("SYN0001", "KO")
	if len(notes) != 1 {
		t.Fatalf("Orthanc holds %d rejection notes", len(notes))
	}
	uid := func(file []byte) string { return w.parse(file).String(dicom.SOPInstanceUID) }
	report, picture := uid(reports[0]), uid(w.held("SYN0001", "OT")[0])
	// Each is listed as evidence, and again in the tree. The retraction itself is not rejected.
	for keyword, want := range map[string][]string{
		"ReferencedSOPInstanceUID": {report, picture, report, picture}, "ValueType": {"CONTAINER", "TEXT", "COMPOSITE", "IMAGE"},
		"CodeValue": {"113037", "113012"}, "TemplateIdentifier": {"2010"},
	} {
		if got := validators.Attribute(t, notes[0], keyword); !slices.Equal(got, want) {
			t.Errorf("%s is %v, want %v", keyword, got, want)
		}
	}
	validators.DCIODVFY(t, notes[0])
	validators.PixelMedFor(t, "2010", notes[0])
	w.storescu(notes[0])
	if w.Settle(); len(w.OpenCases()) > 0 {
		t.Errorf("the note, routed back, became a case: %+v", w.OpenCases())
	}
}

func TestTwoPeopleWithOneIDAreNotCorrectedOrErasedTogether(t *testing.T) {
	w := newWard(t, "", noSpotChecks)
	for patient, born := range []string{"19700101", "19800202"} {
		s := scan(uint64(patient+1), 0.05)
		s.Object.Identity.PatientID, s.Object.Identity.PatientBirthDate = "4711", born
		w.send(s)
	}
	for _, whom := range [][]string{{"--patient", "4711"}, {"--case", "1,2"}} {
		for _, command := range [][]string{{"audit", "correct", "--new-name", "New^Name"}, {"audit", "erase", "--yes"}} {
			out := w.Try(slices.Concat(command, whom)...)
			if w.wantText(out.Stderr, "more than one person", `"19700101" (case 1)`, `"19800202" (case 2)`); out.Status != 2 {
				t.Errorf("%q %q: %+v", command, whom, out)
			}
		}
	}
	w.wantText(w.Run("audit", "correct", "--patient", "4711", "--birth-date", "1980-02-02", "--new-name", "New^Name"), "cases [2]")
	w.Run("audit", "erase", "--patient", "4711", "--birth-date", "1970-01-01", "--yes")
	if left := w.Results("--patient", "4711"); len(left) != 1 || left[0].CaseID != 2 {
		t.Errorf("the results that are left: %+v", left)
	}
}

func TestAPatientWhomThePACSHasMergedIsNotMadeAgain(t *testing.T) {
	w := newWard(t, ", summary: true", noSpotChecks)
	wantGone := func(patientID string) {
		t.Helper()
		if left := w.pacs.Find(map[string]string{"PatientID": patientID}); len(left) > 0 {
			t.Fatalf("Orthanc has the patient %s again, with %d objects", patientID, len(left))
		}
	}
	id := w.send(scan(1, 0.05))
	w.merge("SYN0001", "KEPT", true)
	w.act("remeasure", id)
	wantGone("SYN0001")
	w.act("resend", id)
	wantGone("SYN0001")
	open := w.OpenCases()
	if len(open) != 2 || !strings.Contains(open[0].Cause, "another patient") || open[1].PatientID != "KEPT" {
		t.Fatalf("want the held report and the merge's notice, got %+v", open)
	}
	w.wantText(pageText(w.page(fmt.Sprint("/cases/", open[1].CaseID))), "ID SYN0001", "ID KEPT", "Accept the merge")
	w.submit(open[1].CaseID, "accept-merge")
	w.wantReports("KEPT", "BELOW", "BELOW")
	wantGone("SYN0001")

	t.Log("the same object under a new patient ID is a merge, and no conflict")
	moved := scan(2, 0.05)
	id = w.send(moved)
	w.submit(id, "review", "verdict", "above")
	w.merge("SYN0002", "SECOND", true)
	moved.Object.Identity.PatientID = "SECOND"
	w.send(moved)
	w.act("accept-merge", id)
	w.send(moved)
	w.wantReports("SECOND", "BELOW", "signed ABOVE", "REVIEW CHANGED")
	wantGone("SYN0002")
	if open := w.OpenCases(); len(open) > 0 {
		t.Errorf("open cases: %+v", open)
	}

	t.Log("Orthanc's default is to give the study new UIDs")
	id = w.send(scan(3, 0.05))
	w.merge("SYN0003", "THIRD", false)
	w.act("remeasure", id)
	wantGone("SYN0003")
	w.wantText(w.Run("cases"), "no longer has the study")
	w.act("retract", id, "--reason", "The study was replaced")
	wantGone("SYN0003")
	w.wantIntact()
}

func TestSpotChecksReachTheAnswerAndCannotBeMendedAway(t *testing.T) {
	w := newWard(t, "", allSpotChecks)
	wantCoverage := func(want string) { t.Helper(); w.wantText(w.Run("audit", "quality", "--model", "ntr", "--json"), want) }
	missed := w.send(scan(1, 0.05))
	w.submit(missed, "review", "ratio", "0.9")
	w.wantReports("SYN0001", "BELOW", "REVIEW EXPERTDISAGREES")
	w.act("remeasure", missed)
	if row := w.newest(missed); !row.AwaitingReview || strings.Contains(w.page("/?tab=decided"), "SYN0001") {
		t.Errorf("measured as 0.9, the case is %+v", row)
	}
	wantCoverage(`"checked":1,"covered":0`)
	w.act("retract", missed, "--reason", "It missed")
	wantCoverage(`"checked":1,"covered":0`)

	t.Log("a miss is signed from its prefilled form, after a calibration so wide that it would be a hit")
	prefilled := w.send(scan(2, 0.05))
	w.submit(prefilled, "review", "ratio", "0.2")
	wantCoverage(`"checked":2,"covered":0`)
	w.Stop()
	w.configure(strings.Replace(fmt.Sprintf(wardConfiguration, "", allSpotChecks), "phantom.json}", "phantom.json, confidence: 0.9}", 1)).Start()
	w.act("remeasure", prefilled)
	if row := w.newest(prefilled); !row.Calibrated || row.Upper < 0.2 {
		t.Fatalf("the new interval does not hold the measurement: %+v", row)
	}
	w.submit(prefilled, "review", "verdict", "below")
	wantCoverage(`"coverage":[{"calibration":"` + w.newest(prefilled).Calibration + `","method":"care-vbias","confidence":0.68,"checked":2,"covered":0`)

	t.Log("a retracted spot check still asks for its measurement, unless it was misfiled")
	retracted, misfiled := w.send(scan(3, 0.05)), w.send(scan(4, 0.05))
	w.act("retract", retracted, "--reason", "It looks wrong")
	w.act("retract", misfiled, "--reason", "Another sequence", "--misfiled", "wrong-series")
	wantCoverage(`"drawn":4,"measured":2,"waiting":1,"left_out":1,"misfiled":1`)
	w.submit(retracted, "review", "ratio", "0.9")
	wantCoverage(`"drawn":4,"measured":3,"waiting":0`)
	w.wantText(pageText(w.page("/quality")), "of which 1 retracted as a wrong patient or series")
	w.wantIntact()
}

func TestAnExpertsMeasurementIsTheHeadline(t *testing.T) {
	w := newWard(t, "", noSpotChecks)
	earlier, later := scan(1, 0.55), scan(2, 0.27)
	earlier.Object.Identity.PatientID, earlier.Object.Identity.StudyDate = "SYN0002", "20250101"
	id := w.send(earlier, later)
	w.submit(id, "review", "verdict", "below", "ratio", "0.052")
	page := w.page(fmt.Sprint("/cases/", id))
	firstFigure := func(html, after string) string {
		return regexp.MustCompile(`(?s)` + after + `.*?<b>(0\.\d+)</b>`).FindStringSubmatch(html)[1]
	}
	for place, got := range map[string]string{
		"page": firstFigure(page, `id="result"`), "worklist": firstFigure(w.page("/?tab=decided"), fmt.Sprintf(`id="case-%d"`, id)),
		"history": firstFigure(page, `this case</div>`),
	} {
		if got != "0.052" {
			t.Errorf("the %s is headlined %s", place, got)
		}
	}
	trend := regexp.MustCompile(`(?s)id="history".*?</svg>`).FindString(page)
	if model := fmt.Sprintf("Ratio %.3f", *w.newest(id).Ratio); !strings.Contains(trend, "Ratio 0.052, measured by an expert") || strings.Contains(trend, model) {
		t.Errorf("the trend plots:\n%s", trend)
	}
	only := []string{"audit", "--case", fmt.Sprint(id)}
	w.wantText(w.Run(only...), "below 0.052")
	w.wantText(w.Run(append(only, "--csv")...), ",below,expert,0.052,")
	w.wantText(w.Run(append(only, "--fhir")...), `"valueQuantity":{"value":0.052,`, `"model-ratio"`)
}

func TestOtherModelsFilesAreIgnoredOrDismissed(t *testing.T) {
	w := newWard(t, "", noSpotChecks)
	others := func(name string) seg.Segmentation {
		s := scan(1, 0.05)
		s.Object.SeriesDescription, s.Model.Name = "Organs", name
		return s
	}
	unwanted := others("lungs")
	w.send(others("organs 1"), unwanted, others("bones"))
	w.submit(2, "dismiss", "reason", "Another team's model")
	w.act("dismiss", 3)
	w.send(unwanted)
	if open := w.OpenCases(); len(open) != 1 || w.Try("dismiss", "3").Status != 1 {
		t.Fatalf("the open cases are %+v", open)
	}
	w.wantText(w.Run("audit", "log", "--action", "dismiss"), "expert", "Another team's model", "shell:")

	w.Stop()
	w.configure(fmt.Sprintf(wardConfiguration, "", fmt.Sprintf(`ignore: [{algorithm_name: "ORGANS*"}, {algorithm_name: %s}]`, phantom.ModelName))).Start()
	w.act("retry", 1)
	w.send(others("organs 2"), scan(2, 0.05))
	if open, results := w.OpenCases(), w.Results(); len(open) > 0 || len(results) != 1 {
		t.Errorf("the open cases are %+v, and the results %+v; want only the result of the file that a model takes", open, results)
	}
	request, err := http.NewRequest(http.MethodGet, w.URL+"/metrics", nil)
	w.check(err)
	request.Header.Set("Authorization", "Bearer "+w.submitterToken())
	w.wantText(w.read200(w.Client.Do(request)), `carepacs_ignored_total{entry="{algorithm_name: \"ORGANS*\"}"} 2`) //nolint:bodyclose // read200 closes it
	w.wantIntact()
}

func TestARealCaseKeepsItsVerdictUnderANewCalibration(t *testing.T) {
	const name = "Brats18_CBICA_AQP_1"
	brats := shareddata.Path(t, "cohorts", "brats")
	w := &ward{site: newSite(t, orthanc.Options{Route: true})}
	predictions, _ := filepath.Glob(brats + "/pred/*.nii.gz")
	predictions = slices.DeleteFunc(predictions, func(path string) bool { return strings.Contains(path, name) })
	calibrate := func(paths []string) {
		manifest := "case,prediction,truth\n"
		for _, path := range paths {
			manifest += filepath.Base(path) + "," + path + "," + strings.Replace(path, "/pred/", "/truth/", 1) + "\n"
		}
		service.Run(t, "calibrate", "--profile", "ntr-brats", "--manifest", w.WriteFile("others.csv", []byte(manifest)), "-o", w.Dir+"/brain.json")
	}
	calibrate(predictions[:6])
	w.configure(sitePeers + noSpotChecks + "\nmodels: [{name: brain, match: {algorithm_name: unet2d}, profile: ntr-brats, calibration: brain.json}]").Start()
	w.signIn("expert")
	w.pacs.AddFiles(brats + "/seg/" + name + ".dcm")
	first := w.settled(1)[0]
	w.submit(first.CaseID, "review", "verdict", "below", "ratio", "0.224")

	w.Stop()
	calibrate(predictions[6:12])
	w.Start()
	w.wantText(w.Run("remeasure", "--calibration", first.Calibration, "--yes"), "Signed: 1 (1 would keep the verdict", "Decisions that would change: 0")
	second := w.settled(2)[1]
	if second.Calibration == first.Calibration || second.AwaitingReview || second.StandingAnswer != "below" || *second.StandingRatio != 0.224 {
		t.Errorf("under the new calibration the case is %+v", second)
	}
	w.wantReports(first.PatientID, "REVIEW CROSSESTHRESHOLD", "signed BELOW")
	w.wantIntact()
}
