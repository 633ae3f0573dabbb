package e2e

import (
	"flag"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dicomweb"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/pki"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

var outageLength = flag.Duration("outage", 4*time.Second, "how long the PACS stays down in TestReportsOutliveAnOutage")

func TestReportsOutliveAnOutage(t *testing.T) {
	const cases = 12
	s := newSite(t, countingOrthanc(t, ""))
	other := dcmtk.StoreSCP(t)
	s.configure(sitePeers + `
  - {name: web, dicomweb: "$DICOMWEB", reports: true, sr_class: comprehensive}
  - {name: other, ae_title: OTHER, address: "` + other.Address + `", reports: true}` + siteModel).Start()
	s.pacs.Stop()
	for seed := range uint64(cases) {
		s.storescu(s.encode(sitePhantom(seed + 1).Prediction()))
	}
	await.Until(t, "the peer that is up to get every report", func() bool { return len(other.Files()) == cases })
	time.Sleep(*outageLength)
	if rows := s.Results(); len(rows) != cases || slices.ContainsFunc(rows, func(row service.Row) bool { return row.ReportStatus != "pending" }) {
		t.Errorf("want every report pending: %+v", rows)
	}

	s.pacs.Resume()
	back := time.Now()
	reports := s.pacs.Await(2*cases, map[string]string{"Modality": "SR"})
	took := time.Since(back)
	if t.Log("the last report came", took, "after Orthanc's return"); took > time.Minute {
		t.Error("that is over the promised minute")
	}
	rows := s.settled(cases)
	await.Until(t, "Orthanc's log", func() bool { return strings.Count(s.pacs.Log(), "arrived SR") >= 2*cases })
	classes := map[string]int{}
	for _, report := range reports {
		parsed := s.parse(report)
		classes[parsed.String(dicom.SOPClassUID)]++
		if sent := strings.Count(s.pacs.Log(), "arrived SR "+parsed.String(dicom.SOPInstanceUID)+";"); sent != 1 {
			t.Errorf("a report was sent %d times", sent)
		}
	}
	if classes[dicom.EnhancedSRStorage] != cases || classes[dicom.ComprehensiveSRStorage] != cases || len(other.Files()) != cases ||
		slices.ContainsFunc(rows, func(row service.Row) bool { return row.ReportStatus != "delivered" }) {
		t.Errorf("Orthanc has %v, the other peer %d, and the results are %+v", classes, len(other.Files()), rows)
	}
}

func TestRoutingEverythingBackMakesNoLoop(t *testing.T) {
	s := newSite(t, countingOrthanc(t, `RestApiPost('/modalities/carepacs/store', DumpJson({Resources = {id}, Synchronous = false}, true))`))
	s.configure(`
dicom: {discard_other_classes: true}
peers: [{name: pacs, ae_title: ORTHANC, address: "$ORTHANC", reports: true, summary: true}]` + siteModel).Start()
	synthetic := sitePhantom(1)
	series, err := synthetic.MR()
	s.check(err)
	s.pacs.Add(series[0], s.encode(synthetic.Prediction()))
	await.Until(t, "the image, the SEG, the report and the summary to be routed", func() bool {
		return strings.Count(string(s.pacs.Call(http.MethodGet, "/jobs?expand", nil)), `"State" : "Success"`) >= 4
	})
	s.reportOf(s.settled(1)[0])
	if held := s.pacs.Find(nil); len(held) != 4 || len(s.OpenCases()) > 0 {
		t.Errorf("Orthanc holds %d objects, and these cases are open: %+v", len(held), s.OpenCases())
	}
}

func TestARefusedReportShowsAsFailingAndIsResent(t *testing.T) {
	s := newSite(t, orthanc.Options{})
	peers := strings.Replace(sitePeers, "ae_title: ORTHANC", "ae_title: MISTYPED", 1)
	s.configure(peers + siteModel).Start()
	s.storescu(s.encode(sitePhantom(1).Prediction()))
	row := s.settled(1)[0]
	if open := s.OpenCases(); row.ReportStatus != "failing" || len(open) != 1 || !strings.Contains(open[0].Cause, "called AE title not recognised") {
		t.Fatalf("the report is %s: %+v", row.ReportStatus, open)
	}
	s.Stop()
	s.configure(sitePeers + siteModel).Start()
	s.Run("resend", fmt.Sprint(row.CaseID))
	s.reportOf(s.settled(1)[0])
}

func TestTLSBothWaysAndTheWebhook(t *testing.T) {
	s, files := newSite(t, orthanc.Options{}), pki.New(t)
	archive := dcmtk.StoreSCP(t, "+xi", "+tls", files.Key, files.Certificate, "+cf", files.CA)
	var attempts atomic.Int32
	announced := make(chan string, 10)
	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if attempts.Add(1) == 1 {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		body, _ := io.ReadAll(r.Body)
		announced <- r.Header.Get("Carepacs-Signature") + string(body)
	}))
	defer hook.Close()
	own := fmt.Sprintf("tls_certificate: %q, tls_key: %q", files.Certificate, files.Key)
	trusting, err := files.Client("")
	s.check(err)
	s.URL, s.Client, s.Env = "https://"+s.HTTP, &http.Client{Transport: &http.Transport{TLSClientConfig: trusting}}, []string{"CAREPACS_WEBHOOK_SECRET=secret"}
	s.configure(fmt.Sprintf(`
dicom: {%[1]s, tls_client_ca: %[2]q}
http: {%[1]s}
webhook: {url: %[4]q}
peers:
  - {name: sender, ae_title: SENDER}
  - {name: archive, ae_title: ARCHIVE, address: %[3]q, reports: true, sr_class: comprehensive-3d, tls: true, tls_ca: %[2]q, %[1]s}`,
		own, files.CA, archive.Address, hook.URL) + siteModel).Start()

	secure := []string{"+tls", files.Key, files.Certificate, "+cf", files.CA}
	dcmtk.Run(t, "echoscu", dcmtk.To(s.DICOM, secure...)...)
	if _, ok := dcmtk.Try(t, "echoscu", dcmtk.To(s.DICOM)...); ok {
		t.Error("plain TCP was let in")
	}
	flagged := phantom.New(phantom.Options{Seed: 2, Ratio: 0.25, Exact: true})
	s.storescu(s.encode(flagged.Prediction()), secure...)
	stow, err := dicomweb.NewClient(s.URL+"/dicom-web", dicomweb.Options{TLS: trusting, Authorization: func() (string, error) { return "Bearer " + s.submitterToken(), nil }})
	s.check(err)
	s.check(stow.Store(t.Context(), s.encode(sitePhantom(1).Prediction())))
	s.settled(2)

	row, reports := s.Results("--decision", "review")[0], archive.Files()
	for _, report := range reports {
		validators.DSRDump(t, report)
		if parsed := s.parse(report); parsed.Syntax != dicom.ImplicitLittleEndian || parsed.String(dicom.SOPClassUID) != dicom.Comprehensive3DSRStorage {
			t.Errorf("a report came as %s in %s", parsed.String(dicom.SOPClassUID), parsed.Syntax)
		}
	}
	if len(reports) != 2 || len(announced) != 1 {
		t.Fatalf("%d reports and %d announcements, want 2 and 1", len(reports), len(announced))
	}
	call := <-announced
	if !strings.Contains(call, ",v1=") || !strings.Contains(call, fmt.Sprintf(`"%s/cases/%d"`, s.URL, row.CaseID)) || strings.Contains(call, row.PatientID) {
		t.Errorf("the webhook got %s", call)
	}
}

func TestOrthancOverTLS(t *testing.T) {
	files := pki.New(t)
	s := newSite(t, orthanc.Options{Route: true, Settings: map[string]any{
		"DicomTlsEnabled": true, "DicomTlsCertificate": files.Certificate, "DicomTlsPrivateKey": files.Key, "DicomTlsTrustedCertificates": files.CA,
	}})
	_, port, _ := strings.Cut(s.DICOM, ":")
	s.pacs.Call(http.MethodPut, "/modalities/carepacs", []byte(`{"AET": "CAREPACS", "Host": "127.0.0.1", "Port": `+port+`, "UseDicomTls": true}`))
	s.configure(fmt.Sprintf(`
dicom: {%[1]s, tls_client_ca: %[2]q}
peers: [{name: pacs, ae_title: ORTHANC, address: "$ORTHANC", reports: true, tls: true, tls_ca: %[2]q, %[1]s}]`,
		fmt.Sprintf("tls_certificate: %q, tls_key: %q", files.Certificate, files.Key), files.CA) + siteModel).Start()
	s.pacs.Add(s.encode(sitePhantom(1).Prediction()))
	s.reportOf(s.settled(1)[0])
}

// Both go out in implicit VR, so they are encoded twice on their way.
func TestNamesAndLongNumbersSurviveTheWayOut(t *testing.T) {
	s, archive := newSite(t, orthanc.Options{}), dcmtk.StoreSCP(t, "+xi")
	s.configure(`
peers: [{name: sender, ae_title: SENDER}, {name: archive, ae_title: ARCHIVE, address: "` + archive.Address + `", reports: true}]` + siteModel).Start()
	names := map[string]string{"chrGerm.dcm": "Äneas^Rüdiger", "chrH31.dcm": "Yamada^Tarou=山田^太郎=やまだ^たろう"}
	want := map[string]string{}
	for source, name := range names {
		from := s.parse(s.read(shareddata.Path(t, "formats", "dicom", source)))
		synthetic := sitePhantom(uint64(len(want) + 1))
		object := s.parse(s.encode(synthetic.Prediction())).DataSet
		object.Set(dicom.SpecificCharacterSet, from.Strings(dicom.SpecificCharacterSet)...).SetBytes(dicom.PatientName, from.Bytes(dicom.PatientName))
		file, err := dicom.EncodeFile(object, dicom.ExplicitLittleEndian)
		s.check(err)
		s.storescu(file)
		want[synthetic.Identity.StudyUID] = name
	}
	rows := s.settled(len(names))
	for _, report := range archive.Files() {
		studyUID := s.parse(report).String(dicom.StudyInstanceUID)
		if got := validators.Attribute(t, report, "PatientName"); !slices.Equal(got, []string{want[studyUID]}) {
			t.Errorf("the name is %q, want %q", got, want[studyUID])
		}
		delete(want, studyUID)
		ratio := *rows[slices.IndexFunc(rows, func(row service.Row) bool { return row.StudyUID == studyUID })].Ratio
		exact := slices.ContainsFunc(validators.Attribute(t, report, "FloatingPointValue"), func(text string) bool {
			got, _ := strconv.ParseFloat(text, 64)
			return math.Abs(got-ratio) <= 1e-15*ratio // dcmdump's own rounding
		})
		if decimals := validators.Attribute(t, report, "NumericValue"); !exact || slices.ContainsFunc(decimals, func(text string) bool { return len(text) > 16 }) {
			t.Errorf("the decimals are %q, and the exact ratio %v is there: %v", decimals, ratio, exact)
		}
	}
	if len(want) > 0 {
		t.Errorf("no report came for %v", want)
	}
}
