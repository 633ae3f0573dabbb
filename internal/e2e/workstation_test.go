package e2e

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

// realCase has a model's ratio of 0.252, and a true one of 0.224.
const realCase = "Brats18_CBICA_AQP_1"

// serveRealCase puts the real case's MR series and SEG in the PACS, and returns the SEG's description and its first report.
func (w *workstation) serveRealCase(calibrationCases int) (source study.Object, preliminary []byte) {
	t, name := w.t, realCase
	cohort := shareddata.Path(t, "cohorts", "brats")
	manifest := "case,prediction,truth\n"
	others, _ := filepath.Glob(filepath.Join(cohort, "pred", "*.nii.gz"))
	others = slices.DeleteFunc(others, func(file string) bool { return strings.Contains(file, name) })
	for _, file := range others[:calibrationCases] {
		manifest += fmt.Sprintf("%s,%s,%s\n", filepath.Base(file), file, filepath.Join(cohort, "truth", filepath.Base(file)))
	}
	service.Run(t, "calibrate", "--profile", "ntr-brats", "--manifest", w.node.WriteFile("others.csv", []byte(manifest)),
		"--model", "unet2d", "-o", filepath.Join(w.node.Dir, "brats.json"))
	w.node.Configure(fmt.Sprintf(`
peers: [{name: pacs, ae_title: ORTHANC, address: %q, reports: true, summary: true}]
models: [{name: brain, match: {algorithm_name: unet2d}, profile: ntr-brats, calibration: brats.json}]
review: {organization: Test Hospital}
oversight: {spot_check_share: 0}`, w.pacs.Address)).Start()

	file, err := os.ReadFile(filepath.Join(cohort, "seg", name+".dcm"))
	if err != nil {
		t.Fatal(err)
	}
	parsed, err := dicom.Parse(file)
	if err != nil {
		t.Fatal(err)
	}
	source = dicom.Describe(parsed.DataSet)
	w.pacs.AddFiles(filepath.Join(cohort, "mr", name, "*"))
	w.pacs.Add(file)
	return source, w.pacs.Await(1, map[string]string{"Modality": "SR"})[0]
}

func TestClinicianSignsARealCaseByKeyboard(t *testing.T) {
	w := newWorkstation(t)
	source, preliminary := w.serveRealCase(20)
	reports := map[string]string{"Modality": "SR", "StudyInstanceUID": source.Identity.StudyUID}

	w.Open(w.node.URL)
	w.signIn("tester", "Test^Reviewer")
	w.AwaitText("#cases", "The interval crosses a threshold")
	w.Press(browser.Down + browser.Enter)
	largest := w.awaitSlice(source.SourceSeriesUID)
	w.AwaitText("#result", "0.252")
	if notes := w.Texts("#source")[0]; notes != "" {
		t.Errorf("the viewer warns: %s", notes)
	}
	w.inspect("real-case")
	w.onLaptop("real-case", "#sign")

	picture := func() string {
		return browser.Eval[string](w.Browser, `document.querySelector("#picture").toDataURL()`)
	}
	arrive := func(index int) {
		w.Await(fmt.Sprintf(`document.querySelector("#viewer").dataset.drawn === "%d"`, index))
	}
	before := picture()
	w.Press(browser.Up + browser.Up + browser.Up)
	arrive(largest + 3)
	w.Wheel("#picture", 1)
	arrive(largest + 2)
	if picture() == before {
		t.Error("scrolling did not change the picture")
	}
	w.Press("l")
	arrive(largest)
	if picture() != before {
		t.Error("the largest slice is not as it was")
	}

	w.Press("m0,31" + browser.Escape + "cCentral necrosis" + browser.Escape + "a" + browser.Enter)
	w.AwaitText(".toast", "is signed as above")
	w.AwaitText("#cases", "Nothing needs review")

	verified := slices.DeleteFunc(w.pacs.Await(2, reports), func(report []byte) bool { return bytes.Equal(report, preliminary) })[0]
	validators.Reports(t, verified)
	first, signed := validators.DSRDump(t, preliminary), validators.DSRDump(t, verified)
	if flag, expert := signed.Header["Verification Flag"], fmt.Sprint(signed.Values("EXPERT")); flag != "VERIFIED" || !strings.Contains(expert, "ABOVE") {
		t.Errorf("the report is %s, with the verdict %s", flag, expert)
	}
	for _, code := range []string{"NTR", "CILOW", "CIHIGH"} {
		if was, is := first.Number(t, code), signed.Number(t, code); was != is {
			t.Errorf("%s was %v, and is %v once signed", code, was, is)
		}
	}
	predecessor, err := dicom.Parse(preliminary)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{"Test^Reviewer", "Test Hospital", "Central necrosis", "0.31", predecessor.String(dicom.SOPInstanceUID)} {
		if !bytes.Contains(verified, []byte(text)) {
			t.Errorf("the verified report lacks %q", text)
		}
	}
	for i, picture := range w.pacs.Await(2, map[string]string{"SOPClassUID": "1.2.840.10008.5.1.4.1.1.7", "StudyInstanceUID": source.Identity.StudyUID}) {
		// Only outlines over a source image have the viewer's colour for the numerator.
		if validators.DCIODVFY(t, picture); bytes.Count(picture, []byte{255, 92, 64}) < 500 {
			t.Error("a summary picture has no outline of the necrosis")
		}
		keep(t, fmt.Sprintf("real-summary-%d.dcm", i), picture)
	}
	keep(t, "real-verified.dcm", verified)
	if log := w.node.Log(); strings.Contains(log, source.Identity.PatientID) || strings.Contains(log, "GIN") {
		t.Errorf("the log names the patient, or has Gin's own lines:\n%s", log)
	}
}

// niftiLabels writes a phantom's truth as a NIfTI-1 label map, whose x and y run against DICOM's.
func niftiLabels(p *phantom.Phantom) []byte {
	truth := p.Truth()
	grid, at := truth.Grid, truth.Grid.Placement
	file := make([]byte, 352+grid.Voxels())
	put := func(offset int, value any) { _, _ = binary.Encode(file[offset:], binary.LittleEndian, value) }
	dx, dy, dz := float32(at.ColumnStep[0]), float32(at.RowStep[1]), float32(at.SliceStep[2])
	put(0, int32(348))
	put(40, []int16{3, int16(grid.Columns), int16(grid.Rows), int16(grid.Slices), 1, 1, 1, 1})
	put(70, []int16{2, 8})
	put(76, []float32{1, dx, dy, dz, 1, 1, 1, 1, 352})
	put(123, uint8(2))
	put(254, int16(1))
	put(280, []float32{-dx, 0, 0, -float32(at.Origin[0]), 0, -dy, 0, -float32(at.Origin[1]), 0, 0, dz, float32(at.Origin[2])})
	put(344, []byte("n+1\x00"))
	for label, segment := range truth.Segments {
		for i, inside := range segment.Values {
			if inside != 0 {
				file[352+i] = byte(label + 1)
			}
		}
	}
	return file
}

func TestEveryPageEmptyAndFull(t *testing.T) {
	const hostile = `<script>window.ran=1</script><img src=x onerror=window.ran=1>`
	w := newWorkstation(t)
	w.servePhantoms("address: "+w.pacs.Address, "oversight: {spot_check_share: 1}\nreview: {viewer_url: 'http://127.0.0.1:1/viewer?study={study_uid}'}")
	visit := func(path, page string) { t.Helper(); w.Open(w.node.URL + path); w.inspect(page) }
	visit("/", "sign-in")
	w.signIn("tester", "Test^Reviewer")
	w.inspect("worklist-empty")
	for _, page := range []string{"audit", "quality"} {
		visit("/"+page, page+"-empty")
	}
	visit("/cases/1", "not-found")
	visit("/account", "account")

	// Cases appear without a reload, and since all are spot checks, their order does not show which are flagged.
	w.Open(w.node.URL + "/?tab=all")
	browser.Eval[bool](w.Browser, "window.loadedOnce = true")
	var cases []*phantom.Phantom
	for i, ratio := range []float64{0.05, 0.25, 0.25, 0.55} {
		p := phantom.New(phantom.Options{Seed: uint64(i + 1), Ratio: ratio, Exact: true})
		switch cases = append(cases, p); i {
		case 1:
			earlier := cases[0].Identity
			p.Identity.PatientID, p.Identity.PatientName, p.Identity.PatientBirthDate = earlier.PatientID, earlier.PatientName, earlier.PatientBirthDate
			p.Identity.StudyDate = "20260401"
			w.archive(p)
		case 2:
			p.Identity.PatientName, p.Identity.StudyDescription = hostile, hostile
		case 3:
			p.Identity.PatientName = "Yamada^Tarou=山田^太郎"
			w.archive(p)
		}
		w.pacs.Add(w.encode(p.Prediction()))
		w.pacs.Await(i+1, map[string]string{"Modality": "SR"})
	}
	w.Await(`window.loadedOnce && document.querySelectorAll("a.case").length === 4`)
	if order := browser.Eval[[]string](w.Browser, `[...document.querySelectorAll("a.case")].map(a => a.id)`); fmt.Sprint(order) != "[case-1 case-2 case-3 case-4]" {
		t.Errorf("the order is %v", order)
	}
	staysText := func(selector string) {
		t.Helper()
		if shown := w.Texts(selector)[0]; !strings.Contains(shown, "<script>window.ran") || browser.Eval[bool](w.Browser, `"ran" in window || !!document.querySelector("main script, main img")`) {
			t.Errorf("the name did not stay text: %s", shown)
		}
	}
	staysText("#case-3")

	// An upload that names no study waits as unmatched, and an expert's SEG, which no model matches, as failed.
	visit("/upload", "upload")
	w.Choose("[name=file]", w.node.WriteFile("labels.nii", niftiLabels(cases[3])))
	w.Type("[name=model]", "phantom"+browser.Enter) // its name on every page, which is not its algorithm's
	w.AwaitText("#outcomes", "labels.nii is stored")
	w.Open(w.node.URL + "/?tab=failed")
	w.AwaitText("#cases", "Unmatched")
	w.pacs.Add(w.encode(cases[0].Truth()))
	w.AwaitText("#cases", "No model matches")
	w.Click("#mend-6")
	w.AwaitText(".toast", "Case 6 will be tried again")
	w.AwaitText("#cases", "No model matches")
	visit("/?tab=all", "worklist")
	visit("/cases/6", "case-failed")

	w.Open(w.node.URL + "/cases/5")
	w.awaitSlice("")
	w.AwaitText("#source", "has no study yet")
	w.inspect("case-unmatched")
	w.Click(`.note a[href$="/attach"]`)
	w.AwaitText("h1", "Attach case 5")
	w.Type("main form [name=accession_number]", cases[3].Identity.AccessionNumber+browser.Enter)
	w.AwaitText(".found", "Yamada, Tarou")
	w.inspect("attach")
	w.Click("[name=confirmed]")
	w.Click(".found button")
	w.awaitSlice(cases[3].Images()[0].SeriesUID) // found by its lattice, since NIfTI names no series
	w.pacs.Await(2, map[string]string{"Modality": "SR", "StudyInstanceUID": cases[3].Identity.StudyUID})

	w.Open(w.node.URL + "/cases/3")
	w.awaitSlice("")
	w.AwaitText("#source", "The maps are shown alone")
	staysText("h1")
	w.inspect("case-without-images")

	w.Open(w.node.URL + "/cases/1")
	w.Click("#corrections summary")
	w.Click("#corrections a")
	w.AwaitText("#corrected", fmt.Sprintf("%.3f", cases[0].TrueRatio))
	w.awaitSlice("")
	w.inspect("case-spot-check")
	w.Click("#sign")
	w.AwaitText(".toast", "Your measurement of case 1 is recorded")

	// That leads on to the next spot check, where a verdict against the reviewer's own ratio is queried.
	w.awaitSlice(cases[1].Images()[0].SeriesUID)
	w.AwaitText("#blind", "blind spot check")
	w.onLaptop("case-blind", "#sign", "#unblind")
	w.Click("#unblind")
	w.AwaitText("#history", "this case")
	w.awaitSlice(cases[1].Images()[0].SeriesUID)
	w.inspect("case")
	w.Press("0u?")
	w.inspect("case-keys")
	w.Press(browser.Escape + "m0.4" + browser.Escape + "b" + browser.Enter)
	w.AwaitText("#fault", "but your verdict is “below”")
	w.awaitSlice(cases[1].Images()[0].SeriesUID)
	w.inspect("case-queried")
	w.Press("a" + browser.Enter)
	w.AwaitText(".toast", "Case 2 is signed as above")
	visit("/cases/2", "case-signed")
	visit("/?tab=failed", "worklist-nothing-failed")
	w.AwaitText("#cases", "Nothing has failed")
	if sent := len(w.pacs.Await(6, map[string]string{"Modality": "SR"})); sent != 6 {
		t.Errorf("the PACS has %d reports; want one for each of five cases, and one verified", sent)
	}
	for _, page := range []string{"audit", "quality"} {
		visit("/"+page, page)
	}
	w.node.Run("audit", "verify")

	// The page leaves the screen by itself once its session has ended.
	w.Open(w.node.URL)
	w.node.Run("user", "disable", "tester")
	w.Await(`location.pathname === "/sign-in"`)
}
