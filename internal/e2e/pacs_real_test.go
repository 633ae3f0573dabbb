package e2e

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

// expectedCohorts holds the independently computed answers.
type expectedCohorts struct {
	Brats     expectedCohort `json:"brats"`
	BratsSEG  expectedCohort `json:"brats-seg"`
	KidneySEG expectedCohort `json:"kidney-seg"`
}

type expectedCohort struct {
	Cases map[string]struct {
		NumeratorML   float64 `json:"numerator_ml"`
		DenominatorML float64 `json:"denominator_ml"`
	}
}

func (c expectedCohort) check(t *testing.T, name string, row service.Row) {
	t.Helper()
	want, known := c.Cases[name]
	near := func(got *float64, want float64) bool { return got != nil && math.Abs(*got-want) <= 1e-6*want }
	if !known || !near(row.NumeratorML, want.NumeratorML) || !near(row.DenominatorML, want.DenominatorML) {
		t.Errorf("%s: got %+v, want %+v", name, row, want)
	}
}

func TestOrthancRoutesRealSEGsAndGetsTheirReports(t *testing.T) {
	cohorts := shareddata.Path(t, "cohorts")
	var expected expectedCohorts
	shareddata.JSON(t, &expected, "cohorts", "expected.json")
	s := newSite(t, orthanc.Options{Route: true})
	service.Run(t, "calibrate", "--profile", "tkr-kits", "--volumes", cohorts+"/tables/kits23-resunet.csv", "-o", s.Dir+"/kidney.json")
	service.Run(t, "calibrate", "--profile", "ntr-brats", "--pred", cohorts+"/brats/pred", "--truth", cohorts+"/brats/truth", "-o", s.Dir+"/brain.json")
	s.configure(sitePeers + `
models:
  - {name: kidney, match: {algorithm_name: BAMF-Kidney-CT}, profile: tkr-kits, calibration: kidney.json}
  - {name: brain, match: {algorithm_name: unet2d}, profile: ntr-brats, calibration: brain.json}
`).Start()
	kidneys, _ := filepath.Glob(cohorts + "/kidney-seg/*.dcm")
	brains, _ := filepath.Glob(cohorts + "/brats/seg/*.dcm")
	paths := slices.Concat(kidneys, brains)
	s.pacs.AddFiles(kidneys[0]) // so Orthanc routes this one twice
	s.pacs.AddFiles(cohorts + "/kidney-seg/*.dcm")
	s.pacs.AddFiles(cohorts + "/brats/seg/*.dcm")
	s.pacs.Await(len(paths), map[string]string{"Modality": "SR"})

	rows, samples := s.settled(17), map[string][]byte{}
	for i, path := range paths {
		source := dicom.Describe(s.parse(s.read(path)).DataSet)
		at := slices.IndexFunc(rows, func(row service.Row) bool { return row.SourceUID == source.Instance.UID })
		if at < 0 || rows[at].StudyUID != source.Identity.StudyUID || rows[at].PatientID != source.Identity.PatientID {
			t.Fatalf("%s has no row with its study and patient", path)
		}
		cohort, row := expected.KidneySEG, rows[at]
		if i >= len(kidneys) {
			cohort = expected.BratsSEG
		}
		cohort.check(t, strings.TrimSuffix(filepath.Base(path), ".dcm"), row)
		if report := s.reportOf(row); row.Calibrated {
			samples[row.Biomarker] = report
		}
	}
	if reports := s.pacs.Find(map[string]string{"Modality": "SR"}); len(reports) != len(paths) || len(samples) != 2 || len(s.OpenCases()) > 0 {
		t.Fatalf("%d reports for %d SEGs, with intervals for %d biomarkers; open cases: %+v", len(reports), len(paths), len(samples), s.OpenCases())
	}
	validators.Reports(t, samples["NTR"], samples["TKR"])
}

func TestRealNIfTIEndsBesideItsMRSeries(t *testing.T) {
	const name = "Brats18_CBICA_AQP_1"
	brats := shareddata.Path(t, "cohorts", "brats")
	var expected expectedCohorts
	shareddata.JSON(t, &expected, "cohorts", "expected.json")
	s := newSite(t, orthanc.Options{Route: true})
	images, _ := filepath.Glob(brats + "/mr/*/*.dcm")
	s.pacs.AddFiles(brats + "/mr/*/*.dcm")
	mr := dicom.Describe(s.parse(s.read(images[0])).DataSet).Identity
	manifest := "case,prediction,truth\n"
	predictions, _ := filepath.Glob(brats + "/pred/*.nii.gz")
	for _, path := range predictions[:6] {
		manifest += filepath.Base(path) + "," + path + "," + strings.Replace(path, "/pred/", "/truth/", 1) + "\n"
	}
	service.Run(t, "calibrate", "--profile", "ntr-brats", "--manifest", s.WriteFile("others.csv", []byte(manifest)), "-o", s.Dir+"/brain.json")
	s.check(os.Mkdir(s.Dir+"/drop", 0o700))
	s.configure(sitePeers + `
folders: [{path: drop, settle: 200ms}]
models: [{name: brain, match: {algorithm_name: unet2d}, profile: ntr-brats, calibration: brain.json, method: arcsine}]
`).Start()

	s.upload(brats+"/pred/"+name+".nii.gz", "study_uid", mr.StudyUID, "model", "unet2d")
	row := s.settled(1)[0]
	expected.Brats.check(t, name, row)
	report := s.reportOf(row)
	if got := dicom.Describe(s.parse(report).DataSet).Identity; got != mr || !row.Calibrated {
		t.Errorf("the report is for %+v, and the MR series for %+v; calibrated: %v", got, mr, row.Calibrated)
	}
	if studies := s.pacs.Call("GET", "/statistics", nil); !strings.Contains(string(studies), `"CountStudies" : 1,`) {
		t.Errorf("the report made a study of its own: %s", studies)
	}
	for _, item := range validators.DSRDump(t, report).Items {
		if item.Concept == "125007" && item.Template != "1501" {
			t.Errorf("a measurement group follows TID %s", item.Template)
		}
	}
	validators.Reports(t, report)

	t.Log("an npz file comes by the watched folder, for a study that is found by its accession number")
	other := sitePhantom(1)
	other.Identity.AccessionNumber = "2026/17"
	series, err := other.MR()
	s.check(err)
	s.pacs.Add(series[0])
	s.WriteFile("drop/case.npz", s.read(brats+"/npz/Brats18_CBICA_AMH_1.npz"))
	s.WriteFile("drop/case.json", []byte(`{"AccessionNumber": "2026/17", "model": "unet2d", "voxel_mm3": 1}`))
	row = s.settled(1, "--study", other.Identity.StudyUID)[0]
	expected.Brats.check(t, "Brats18_CBICA_AMH_1", row)
	s.reportOf(row)
	if left, err := os.ReadDir(s.Dir + "/drop"); err != nil || len(left) > 0 {
		t.Errorf("left in the folder: %v, %v", left, err)
	}
}
