package e2e

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/validators"
)

// A site is a node beside a real Orthanc.
type site struct {
	*service.Service
	t     *testing.T
	pacs  *orthanc.Orthanc
	token string
}

const (
	sitePeers = `
peers:
  - {name: sender, ae_title: SENDER}
  - {name: pacs, ae_title: ORTHANC, address: "$ORTHANC", reports: true}
`
	siteModel = `
models:
  - {name: ntr, match: {algorithm_name: phantom-model}, profile: ntr-brats, calibration: phantom.json}
`
)

func newSite(t *testing.T, options orthanc.Options) *site {
	t.Helper()
	t.Parallel()
	s := &site{Service: service.New(t), t: t}
	options.CarepacsAddress = s.DICOM
	s.pacs = orthanc.Start(t, options)
	calibration, err := phantom.Calibrate(t.Context(), 20, 0)
	s.check(err)
	s.WriteFile("phantom.json", calibration.Bytes())
	return s
}

// configure fills in Orthanc's addresses.
func (s *site) configure(yaml string) *service.Service {
	return s.Configure(strings.NewReplacer("$ORTHANC", s.pacs.Address, "$DICOMWEB", s.pacs.DICOMweb).Replace(yaml))
}

func (s *site) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) read(path string) []byte {
	s.t.Helper()
	content, err := os.ReadFile(path)
	s.check(err)
	return content
}

func (s *site) encode(segmentation seg.Segmentation) []byte {
	s.t.Helper()
	file, err := seg.Encode(segmentation)
	s.check(err)
	return file
}

func (s *site) parse(file []byte) *dicom.File {
	s.t.Helper()
	parsed, err := dicom.Parse(file)
	s.check(err)
	return parsed
}

// sitePhantom is a case that is decided "below".
func sitePhantom(seed uint64) *phantom.Phantom {
	return phantom.New(phantom.Options{Seed: seed, Ratio: 0.05, Exact: true})
}

func (s *site) storescu(file []byte, options ...string) {
	s.t.Helper()
	dcmtk.Run(s.t, "storescu", dcmtk.To(s.DICOM, append(options, "-R", dcmtk.File(s.t, file))...)...)
}

// settled waits for n results and for the work to end, and requires that there are no more.
func (s *site) settled(n int, filters ...string) []service.Row {
	s.t.Helper()
	await.Until(s.t, fmt.Sprint(n, " results"), func() bool { return len(s.Results(filters...)) >= n })
	s.Settle()
	rows := s.Results(filters...)
	if len(rows) != n {
		s.t.Fatalf("there are %d results, want %d: %+v", len(rows), n, rows)
	}
	return rows
}

func (s *site) reports(studyUID string) [][]byte {
	s.t.Helper()
	return s.pacs.Await(0, map[string]string{"Modality": "SR", "StudyInstanceUID": studyUID})
}

// reportOf finds a row's one report in its study, by the numbers that dsrdump reads.
func (s *site) reportOf(row service.Row) []byte {
	s.t.Helper()
	want := map[string]*float64{row.Biomarker: row.Ratio, "NUMERATOR": row.NumeratorML, "DENOMINATOR": row.DenominatorML}
	if row.Calibrated {
		want["CILOW"], want["CIHIGH"] = &row.Lower, &row.Upper
	}
	reports := slices.DeleteFunc(s.reports(row.StudyUID), func(file []byte) bool {
		document := validators.DSRDump(s.t, file)
		for concept, number := range want {
			if number == nil || row.Ratio == nil {
				continue
			}
			got, err := strconv.ParseFloat(strings.Join(document.Values(concept), "|"), 64)
			if err != nil || math.Abs(got-*number) > 1e-8*math.Abs(*number) {
				return true
			}
		}
		return !slices.Equal(document.Values("DECISION"), []string{strings.ToUpper(string(row.Decision))}) ||
			(row.Ratio == nil) != slices.Equal(document.Values(row.Biomarker), []string{""}) ||
			row.SourceUID != "" && !slices.Contains(validators.Attribute(s.t, file, "ReferencedSOPInstanceUID"), row.SourceUID)
	})
	if len(reports) != 1 || row.ReportStatus != "delivered" || s.parse(reports[0]).String(dicom.PatientID) != row.PatientID {
		s.t.Fatalf("%d reports in Orthanc agree with %+v", len(reports), row)
	}
	return reports[0]
}

func (s *site) submitterToken() string {
	if s.token == "" {
		s.token = strings.TrimSpace(s.Run("token", "add", "submitter", "--role", "submitter"))
	}
	return s.token
}

// upload posts a file and then its fields, given as name and value in turn.
func (s *site) upload(path string, fields ...string) {
	s.t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, err := form.CreateFormFile("file", filepath.Base(path))
	s.check(err)
	_, err = part.Write(s.read(path))
	s.check(err)
	for pair := range slices.Chunk(fields, 2) {
		s.check(form.WriteField(pair[0], pair[1]))
	}
	s.check(form.Close())
	request, err := http.NewRequest(http.MethodPost, s.URL+"/api/v1/cases", &body)
	s.check(err)
	request.Header = http.Header{"Content-Type": {form.FormDataContentType()}, "Authorization": {"Bearer " + s.submitterToken()}}
	reply, err := s.Client.Do(request)
	s.check(err)
	defer reply.Body.Close()
	if answer, _ := io.ReadAll(reply.Body); reply.StatusCode != http.StatusAccepted {
		s.t.Fatalf("the upload got %s: %s", reply.Status, answer)
	}
}

// countingOrthanc makes Orthanc log each object that it is sent, even one that it has.
func countingOrthanc(t *testing.T, more string) orthanc.Options {
	script := `function OnStoredInstance(id, tags, _, origin) print('arrived ' .. tags.Modality .. ' ' .. tags.SOPInstanceUID .. ';') ` + more + ` end`
	return orthanc.Options{Settings: map[string]any{"LuaScripts": []string{dcmtk.File(t, []byte(script))}}}
}
