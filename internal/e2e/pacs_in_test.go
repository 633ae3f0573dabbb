package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/core/decision"
	"carepacs/core/pull"
	"carepacs/core/study"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/pmap"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
)

func TestRepeatsConflictsAndSeveralModels(t *testing.T) {
	s := newSite(t, orthanc.Options{})
	s.configure(sitePeers + siteModel + "  - {name: ctr, match: {calling_ae_title: SENDER}, profile: ctr-brats}\n").Start()
	dcmtk.Run(t, "echoscu", dcmtk.To(s.DICOM)...)
	if _, ok := dcmtk.Try(t, "echoscu", dcmtk.To(s.DICOM, "-aet", "STRANGER")...); ok {
		t.Error("a peer that is not listed was let in")
	}

	prediction := sitePhantom(1).Prediction()
	file := s.encode(prediction)
	s.storescu(file)
	for _, transcoding := range []string{"-xe", "-xi", "-xb", "-xd"} {
		s.storescu(file, transcoding)
	}
	packed := s.Dir + "/packed.dcm"
	dcmtk.Run(t, "dcmcjpls", dcmtk.File(t, file), packed)
	s.storescu(s.read(packed), "-xt")
	for _, row := range s.settled(2) {
		s.reportOf(row)
	}

	different := phantom.New(phantom.Options{Seed: 1, Ratio: 0.55, Exact: true}).Prediction()
	different.Object.Instance = prediction.Object.Instance
	s.storescu(s.encode(different))
	rows := s.settled(3, "--model", "ntr")
	slices.SortFunc(rows, func(a, b service.Row) int { return int(a.ID - b.ID) })
	inConflict := func(row service.Row) bool {
		return row.Decision == "review" && slices.Contains(row.Reasons, decision.Conflict)
	}
	if rows[0].Decision != "below" || !inConflict(rows[1]) || rows[1].CaseID != rows[0].CaseID || !inConflict(rows[2]) || rows[0].SourceUID != rows[2].SourceUID {
		t.Errorf("want the first decided, and then both in conflict: %+v", rows)
	}
	s.reportOf(rows[2])
}

func TestOrthancSendsBySTOW(t *testing.T) {
	s := newSite(t, orthanc.Options{})
	s.configure(sitePeers + siteModel).Start()
	synthetic := sitePhantom(1)
	s.pacs.Add(s.encode(synthetic.Prediction()))
	server := fmt.Sprintf(`{"Url": "%s/dicom-web/", "Username": "token", "Password": %q}`, s.URL, s.submitterToken())
	s.pacs.Call(http.MethodPut, "/dicom-web/servers/carepacs", []byte(server))
	send := func() {
		everything, err := json.Marshal(map[string]any{"Resources": s.pacs.Find(nil), "Synchronous": true})
		s.check(err)
		s.pacs.Call(http.MethodPost, "/dicom-web/servers/carepacs/stow", everything)
	}
	send()
	s.reportOf(s.settled(1)[0])
	send() // now with the report
	if s.settled(1); len(s.OpenCases()) > 0 {
		t.Errorf("our own report became a case: %+v", s.OpenCases())
	}
}

func TestPollingAndBackfill(t *testing.T) {
	for way, peer := range map[string]string{
		"dicomweb": `dicomweb: "$DICOMWEB"`,
		"c-get":    `ae_title: ORTHANC, address: "$ORTHANC", retrieve: c-get`,
		"c-move":   `ae_title: ORTHANC, address: "$ORTHANC", retrieve: c-move`,
	} {
		t.Run(way, func(t *testing.T) {
			s := newSite(t, orthanc.Options{})
			old := func(seed uint64, date string) seg.Segmentation {
				synthetic := sitePhantom(seed)
				synthetic.Identity.StudyDate = date
				prediction := synthetic.Prediction()
				prediction.Time = time.Date(2010, 1, 1, 0, 0, 0, 0, time.UTC)
				return prediction
			}
			first, second := old(1, "20010203"), old(2, "20050607")
			s.pacs.Add(s.encode(first), s.encode(second))
			s.configure("peers: [{name: pacs, reports: true, poll_interval: 1s, " + peer + "}]" + siteModel).Start()
			database := s.Database()
			await.Until(t, "the first sweep", func() (surveyed bool) {
				return database.QueryRow(t.Context(), `SELECT surveyed FROM pull_cursors`).Scan(&surveyed) == nil && surveyed
			})
			s.settled(0)

			t.Log("a new SEG joins an old study while the service is down")
			s.Stop()
			late := first
			late.Object.Instance.UID = study.NewUID()
			s.pacs.Add(s.encode(late))
			backfill := func(flags ...string) (tally pull.Tally) {
				s.check(json.Unmarshal([]byte(s.Run(append([]string{"pull", "--json"}, flags...)...)), &tally))
				return tally
			}
			if got := backfill("--from", "2005-01-01", "--to", "2005-06-07"); got != (pull.Tally{Studies: 1, Found: 1, Fetched: 1}) {
				t.Errorf("with the service down, pull gave %+v", got)
			}
			s.Start()
			for _, row := range s.settled(2) {
				if s.reportOf(row); row.SourceUID != late.Object.Instance.UID && row.SourceUID != second.Object.Instance.UID {
					t.Errorf("%s was there before polling began", row.SourceUID)
				}
			}

			if got := backfill("--study", first.Object.Identity.StudyUID); got.Fetched != 2 {
				t.Errorf("with the service up, pull gave %+v", got)
			}
			s.settled(3)
			var backfilled int
			s.check(database.QueryRow(t.Context(), `SELECT count(*) FROM cases WHERE backfill`).Scan(&backfilled))
			if backfilled != 2 {
				t.Errorf("%d cases are marked as back-filled, want 2", backfilled)
			}
		})
	}
}

func TestAPatientIsNeverGuessed(t *testing.T) {
	s := newSite(t, orthanc.Options{})
	s.configure("peers: [{name: pacs, dicomweb: \"$DICOMWEB\", reports: true}]" + siteModel).Start()
	var studies []study.Identity
	for seed, accession := range []string{"TWICE", "TWICE", "ONCE 1"} {
		synthetic := sitePhantom(uint64(seed + 1))
		synthetic.Identity.AccessionNumber, synthetic.Identity.PatientName = accession, "Yamada^Tarou=山田^太郎"
		series, err := synthetic.MR()
		s.check(err)
		s.pacs.Add(series[0])
		studies = append(studies, synthetic.Identity)
	}
	labels := s.Dir + "/labels.nii.gz"
	python := exec.Command("/usr/bin/python3", "-c", `import sys, nibabel, numpy
nibabel.save(nibabel.Nifti1Image((numpy.arange(1000) % 4).astype("u1").reshape(10, 10, 10), numpy.eye(4)), sys.argv[1])`, labels)
	if python.Run() != nil {
		shareddata.Missing(t, "python3-nibabel is not installed")
	}

	unmatched := [][]string{
		{}, {"accession_number", "TWICE"}, {"accession_number", "ONCE*"}, {"study_uid", "1.2.3"},
		{"study_uid", studies[0].StudyUID, "patient_id", studies[1].PatientID}, {"study_uid", studies[0].StudyUID, "accession_number", "ONCE 1"},
	}
	for _, fields := range append(unmatched, []string{"accession_number", "ONCE 1"}) {
		s.upload(labels, append(fields, "model", phantom.ModelName)...)
	}
	s.settled(len(unmatched) + 1)
	open := s.OpenCases()
	if len(open) != len(unmatched) || slices.ContainsFunc(open, func(row service.Row) bool { return row.State != "unmatched" }) {
		t.Errorf("want %d unmatched cases: %+v", len(unmatched), open)
	}
	reports := s.pacs.Await(1, map[string]string{"Modality": "SR"})
	if got := dicom.Describe(s.parse(reports[0]).DataSet).Identity; len(reports) != 1 || got != studies[2] {
		t.Errorf("%d reports, the first for %+v", len(reports), got)
	}
	if log := s.Log(); strings.Contains(log, "ONCE") || strings.Contains(log, "Yamada") || strings.Contains(log, studies[2].PatientID) {
		t.Errorf("the log holds patient data:\n%s", log)
	}
}

func TestAnObjectForEachSegment(t *testing.T) {
	s := newSite(t, orthanc.Options{})
	s.configure(sitePeers + `
models:
  - {name: patient, match: {series_description: patient}, profile: ntr-brats, object_per_segment: true, segment_wait: 1h}
  - {name: hasty, match: {series_description: hasty}, profile: ntr-brats, object_per_segment: true, segment_wait: 1s}
`).Start()
	part := func(whole seg.Segmentation, model string, i int, asMap bool) []byte {
		whole.Object.Instance, whole.Object.SeriesDescription = study.Instance{SeriesUID: study.NewUID(), UID: study.NewUID()}, model
		if whole.Segments = whole.Segments[i : i+1]; !asMap {
			return s.encode(whole)
		}
		m := pmap.Map{Object: whole.Object, Grid: whole.Grid, Model: whole.Model, Label: whole.Segments[0].Label}
		for _, value := range whole.Segments[0].Values {
			m.Values = append(m.Values, float32(value)/255)
		}
		return m.File(t)
	}
	ratioOf := func(whole seg.Segmentation) float64 {
		var result service.Row
		s.check(json.Unmarshal([]byte(service.Run(t, "measure", "--json", "--profile", "ntr-brats", dcmtk.File(t, s.encode(whole)))), &result))
		return *result.Ratio
	}
	hasRatio := func(rows []service.Row, want float64) bool {
		return slices.ContainsFunc(rows, func(row service.Row) bool { return row.Ratio != nil && math.Abs(*row.Ratio-want) < 1e-6 })
	}

	t.Log("two series of one study, one as SEGs and one as Parametric Maps, arrive mixed")
	one, two := sitePhantom(1).Prediction(), phantom.New(phantom.Options{Seed: 2, Ratio: 0.55}).Prediction()
	two.Object.Identity = one.Object.Identity
	for i := range 3 {
		s.storescu(part(one, "patient", i, false))
		s.storescu(part(two, "patient", 2-i, true))
	}
	await.Until(t, "both reports", func() bool { return len(s.reports(one.Object.Identity.StudyUID)) >= 2 })
	if rows := s.Results(); len(rows) != 2 || !hasRatio(rows, ratioOf(one)) || !hasRatio(rows, ratioOf(two)) {
		t.Errorf("want one result for each series: %+v", rows)
	}

	t.Log("a part comes after the wait")
	three := sitePhantom(3).Prediction()
	s.storescu(part(three, "hasty", 0, false))
	await.Until(t, "the first report", func() bool { return len(s.reports(three.Object.Identity.StudyUID)) == 1 })
	early := s.Results("--model", "hasty")[0]
	s.storescu(part(three, "hasty", 1, false))
	s.storescu(part(three, "hasty", 2, false))
	want := ratioOf(three)
	await.Until(t, "the whole result", func() bool { return hasRatio(s.Results("--model", "hasty"), want) })
	await.Until(t, "its report", func() bool { return len(s.reports(three.Object.Identity.StudyUID)) >= 2 })
	if rows := s.Results("--model", "hasty"); !slices.Contains(early.Reasons, decision.MissingSegment) || slices.ContainsFunc(rows, func(row service.Row) bool { return row.CaseID != early.CaseID }) {
		t.Errorf("want %+v flagged for its missing segments, and superseded within its case: %+v", early, rows)
	}
}
