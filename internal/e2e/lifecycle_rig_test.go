package e2e

import (
	"cmp"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/core/study"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/validators"
)

// A ward is a site with an expert who is signed in to its pages.
type ward struct {
	*site
	expert *http.Client
}

// wardConfiguration has the peer's further keys, and then further top-level ones.
const wardConfiguration = `
peers:
  - {name: sender, ae_title: SENDER}
  - {name: pacs, ae_title: ORTHANC, address: "$ORTHANC", reports: true%s}
models:
  - {name: ntr, match: {series_description: Synthetic prediction}, profile: ntr-brats, calibration: phantom.json}
  - {name: parts, match: {series_description: One segment}, profile: ntr-brats, calibration: phantom.json, object_per_segment: true, segment_wait: 1s}
%s`

const noSpotChecks, allSpotChecks = "oversight: {spot_check_share: 0}", "oversight: {spot_check_share: 1}"

func newWard(t *testing.T, peerKeys, more string) *ward {
	t.Helper()
	w := &ward{site: newSite(t, orthanc.Options{})}
	if os.Getenv("TEST_BINARY") != "" {
		w.calibrateWithTheBinary()
	}
	w.configure(fmt.Sprintf(wardConfiguration, peerKeys, more)).Start()
	w.signIn("expert")
	return w
}

// calibrateWithTheBinary replaces the calibration, which an earlier release may find too new.
func (w *ward) calibrateWithTheBinary() {
	service.Run(w.t, "calibrate", "--profile", phantom.Profile, "--manifest", w.writeCohort(20), "-o", w.Dir+"/phantom.json")
}

func (w *ward) signIn(name string) {
	password := strings.TrimSpace(w.Run("user", "add", name, "--role", "reviewer,admin", "--full-name", "Synthetic^Expert", "--generate"))
	w.signInWith(name, password)
}

func (w *ward) signInWith(name, password string) {
	jar, err := cookiejar.New(nil)
	w.check(err)
	w.expert = &http.Client{Jar: jar}
	w.read200(w.expert.PostForm(w.URL+"/sign-in", url.Values{"name": {name}, "password": {password}}))
}

func (w *ward) read200(reply *http.Response, err error) string {
	w.t.Helper()
	w.check(err)
	defer reply.Body.Close()
	page, err := io.ReadAll(reply.Body)
	if w.check(err); reply.StatusCode != http.StatusOK {
		w.t.Fatalf("%s answered %s:\n%s", reply.Request.URL, reply.Status, pageText(string(page)))
	}
	return string(page)
}

func (w *ward) page(path string) string {
	w.t.Helper()
	return w.read200(w.expert.Get(w.URL + path)) //nolint:bodyclose // read200 closes it
}

func pageText(page string) string {
	return html.UnescapeString(regexp.MustCompile(`(<[^>]*>|\s)+`).ReplaceAllString(page, " "))
}

func (w *ward) wantText(text string, pieces ...string) {
	w.t.Helper()
	for _, piece := range pieces {
		if !strings.Contains(text, piece) {
			w.t.Errorf("%q is not in:\n%.3000s", piece, text)
		}
	}
}

// submit posts a case's page as it is filled in, with some fields given as name and value in turn.
func (w *ward) submit(caseID int64, action string, fields ...string) {
	w.t.Helper()
	w.post(caseID, action, fields...)
	w.Settle()
}

// post is submit, without waiting for the work that follows.
func (w *ward) post(caseID int64, action string, fields ...string) {
	w.t.Helper()
	path, form := fmt.Sprint("/cases/", caseID), url.Values{}
	for _, field := range regexp.MustCompile(`<input (?:type="hidden" )?name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(w.page(path), -1) {
		if !form.Has(field[1]) {
			form.Set(field[1], html.UnescapeString(field[2]))
		}
	}
	for pair := range slices.Chunk(fields, 2) {
		form.Set(pair[0], pair[1])
	}
	w.read200(w.expert.PostForm(w.URL+path+"/"+action, form)) //nolint:bodyclose // read200 closes it
}

// scan returns a segmentation of a patient's one series, under a new UID.
func scan(patient uint64, ratio float64) seg.Segmentation {
	s := phantom.New(phantom.Options{Seed: patient, Ratio: ratio, RadiusMM: 26, Exact: true}).Prediction()
	s.Object.Instance.UID = study.NewUID()
	return s
}

// send gives segmentations to Orthanc and to the service, and returns the last case that has a result.
func (w *ward) send(segmentations ...seg.Segmentation) (caseID int64) {
	w.t.Helper()
	for _, s := range segmentations {
		file := w.encode(s)
		w.pacs.Add(file)
		w.storescu(file)
		w.Settle()
	}
	for _, row := range w.Results() {
		caseID = max(caseID, row.CaseID)
	}
	return caseID
}

// act runs a command on a case, and waits for the work that follows.
func (w *ward) act(command string, caseID int64, flags ...string) {
	w.t.Helper()
	w.Run(append([]string{command, fmt.Sprint(caseID)}, flags...)...)
	w.Settle()
}

// refuseReports has Orthanc forget the service's AE title, or know it again.
func (w *ward) refuseReports(refusing bool) {
	if refusing {
		w.pacs.Call(http.MethodDelete, "/modalities/carepacs", nil)
	} else {
		w.pacs.Call(http.MethodPut, "/modalities/carepacs", fmt.Appendf(nil, `["CAREPACS", "127.0.0.1", %d]`, netip.MustParseAddrPort(w.DICOM).Port()))
	}
}

// newest returns a case's last result.
func (w *ward) newest(caseID int64) service.Row {
	w.t.Helper()
	return w.Results("--case", fmt.Sprint(caseID), "--newest-first")[0]
}

// held returns the documents of one modality that Orthanc holds for a patient, by their instance numbers.
func (w *ward) held(patientID, modality string) [][]byte {
	files := w.pacs.Await(0, map[string]string{"Modality": modality, "PatientID": patientID})
	number := func(file []byte) string { return fmt.Sprintf("%4s", w.parse(file).String(dicom.InstanceNumber)) }
	slices.SortStableFunc(files, func(a, b []byte) int { return cmp.Compare(number(a), number(b)) })
	return files
}

// wantReports requires what a patient's reports in Orthanc say, as dsrdump reads them.
func (w *ward) wantReports(patientID string, want ...string) [][]byte {
	w.t.Helper()
	var got []string
	files := w.held(patientID, "SR")
	for _, file := range files {
		document := validators.DSRDump(w.t, file)
		says := slices.Concat(document.Values("DECISION"), document.Values("REASON"))
		if verdict := document.Values("EXPERT"); verdict != nil {
			says = []string{"signed", verdict[0]}
		}
		got = append(got, strings.Join(says, " "))
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("Orthanc holds %q for %s, want %q", got, patientID, want)
	}
	return files
}

func (w *ward) wantIntact() {
	w.t.Helper()
	w.Run("audit", "verify")
	w.Run("audit", "replay")
}

// merge has Orthanc move a patient's only study to another patient, with its UIDs or with new ones.
func (w *ward) merge(from, to string, keepUIDs bool) {
	w.t.Helper()
	id := func(path, key string) string {
		return regexp.MustCompile(`"` + key + `" : "([^"]+)"`).FindStringSubmatch(string(w.pacs.Call(http.MethodGet, path, nil)))[1]
	}
	study := "/instances/" + w.pacs.Find(map[string]string{"PatientID": from})[0] + "/study"
	patient, keep := id(study, "ParentPatient"), ""
	if keepUIDs {
		keep = `"StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID"`
	}
	w.pacs.Call(http.MethodPost, "/patients/"+patient+"/modify", fmt.Appendf(nil, `{"Replace": {"PatientID": %q}, "Keep": [%s], "Force": true}`, to, keep))
	w.pacs.Call(http.MethodDelete, "/patients/"+patient, nil)
}
