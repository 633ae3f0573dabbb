package e2e

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/ris"
	"carepacs/internal/rig/service"
)

// wantMessages requires each message's patient ID, status and standing answer.
func wantMessages(t *testing.T, receiver *ris.RIS, want ...string) []ris.Message {
	t.Helper()
	var got []string
	messages := receiver.Messages()
	for _, m := range messages {
		got = append(got, m.Field("PID", 3)+" "+m.Field("OBR", 25)+" "+m.Value("ANSWER"))
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the RIS has %q, want %q", got, want)
	}
	return messages
}

// storeAs sends a patient's scan to the service alone, and does not wait.
func (s *site) storeAs(patientID string, seed uint64, ratio float64) {
	segmentation := scan(seed, ratio)
	who := &segmentation.Object.Identity
	who.PatientID, who.IssuerOfPatientID, who.PatientName, who.AccessionNumber = patientID, "", "O'Brien|Ω^山田", "AC-"+patientID
	s.storescu(s.encode(segmentation))
}

func (s *site) awaitCause(cause string, cases int) {
	s.t.Helper()
	await.Until(s.t, cause, func() bool {
		return len(slices.DeleteFunc(s.OpenCases(), func(c service.Row) bool { return !strings.Contains(c.Cause, cause) })) == cases
	})
}

func TestTheRISGetsEachKindOfMessageAcrossAnOutage(t *testing.T) {
	receiver := ris.New(t)
	w := newWard(t, "", fmt.Sprintf("%s\nris: {address: %q, flagged_priority: S}", noSpotChecks, receiver.Address))
	if doctor := w.Try("doctor"); !strings.Contains(doctor.Stdout, "failed   ris: no connection") {
		t.Errorf("with the RIS down, doctor says:\n%s", doctor.Stdout)
	}

	// Of three results in the outage, one is retracted and one erased. The service is killed too.
	for i, patient := range []string{"A", "B", "C"} {
		w.storeAs(patient, uint64(i+1), 0.25)
		w.awaitCause("pending at ris: no connection", i+1)
	}
	w.Run("retract", "2", "--reason", "A test")
	w.Run("audit", "erase", "--patient", "C", "--yes")
	w.Kill()
	receiver.Start("none")
	w.Start()
	w.awaitCause("gave no acknowledgement", 1)
	receiver.Start("AA")
	w.Settle()
	tries := receiver.Messages()
	for _, m := range tries {
		if len(tries) < 2 || m.Field("MSH", 10) != tries[0].Field("MSH", 10) {
			t.Fatalf("the RIS has %d messages, which should be tries of one", len(tries))
		}
	}
	want := slices.Repeat([]string{"A R REVIEW"}, len(tries))
	first, row := wantMessages(t, receiver, want...)[0], w.newest(1)
	ratio, err := strconv.ParseFloat(first.Value("NTR"), 64)
	if w.check(err); math.Abs(ratio-*row.Ratio) > 5e-5 || first.Field("PID", 5) != "O'Brien|Ω ^ 山田" || first.Field("OBR", 18) != "AC-A" ||
		first.Value("113014") != row.StudyUID || first.Field("TQ1", 9) != "S ^ Stat ^ HL70485" || row.ReportStatus != "delivered" {
		t.Errorf("the RIS has %v for %+v", first, row)
	}
	w.wantText(w.Run("doctor"), "ok       ris: "+receiver.Address)

	w.submit(1, "review", "verdict", "above")
	receiver.Start("AE")
	w.submit(1, "review", "verdict", "below")
	w.wantText(pageText(w.page("/cases/1")), "Refused by the RIS with AE")
	receiver.Start("AA")
	w.act("resend", 1)
	w.act("retract", 1, "--reason", "Wrong|series")
	messages := wantMessages(t, receiver, append(want, "A F ABOVE", "A C BELOW", "A C BELOW", "A X RETRACTED")...)
	signed, last := messages[len(want)], messages[len(messages)-1]
	if signed.Field("OBR", 32) != " & Synthetic & Expert" || last.Value("RETRACTION") != "Wrong|series" || last.Field("OBR", 3) != first.Field("OBR", 3) {
		t.Errorf("the verdict is %v, and the retraction %v", signed, last)
	}

	var kept int
	w.check(w.Database().QueryRow(t.Context(), `SELECT count(*) FROM documents WHERE position('AC-C' IN content) > 0`).Scan(&kept))
	if w.wantIntact(); kept > 0 {
		t.Errorf("%d documents still name the erased patient", kept)
	}
}

func TestAMessageThatWaitsInABackupReachesTheRIS(t *testing.T) {
	s, receiver := newSite(t, orthanc.Options{}), ris.New(t)
	configuration := fmt.Sprintf("peers: [{name: sender, ae_title: SENDER}]\nris: {address: %q}", receiver.Address) + siteModel
	s.configure(configuration).Start()
	s.storeAs("A", 1, 0.05)
	s.awaitCause("pending at ris", 1)
	backup := filepath.Join(t.TempDir(), "backup")
	s.Run("backup", "-o", backup)
	s.Stop()

	restored := service.New(t).Configure(configuration)
	restored.WriteFile("phantom.json", s.read(filepath.Join(s.Dir, "phantom.json")))
	restored.Run("restore", backup)
	receiver.Start("AA")
	restored.Start().Settle()
	wantMessages(t, receiver, "A R BELOW")
}

func TestAShadowModelBesideALiveOneSaysThatNothingWasSent(t *testing.T) {
	receiver := ris.New(t).Start("AA")
	w := newWard(t, ", summary: true", fmt.Sprintf(`  - {name: trial, match: {series_description: Synthetic prediction}, profile: ctr-brats, release: shadow}
ris: {address: %q}
`, receiver.Address)+noSpotChecks)
	w.storeAs("A", 1, 0.05)
	w.Settle()
	trial := w.Results("--model", "trial")[0]
	w.submit(trial.CaseID, "review", "verdict", "above")

	wantMessages(t, receiver, "A R BELOW")
	if w.wantReports("A", "BELOW"); len(w.held("A", "OT")) != 1 || w.newest(trial.CaseID).ReportStatus != "withheld" {
		t.Errorf("Orthanc holds %d pictures, and the trial's report is %s", len(w.held("A", "OT")), w.newest(trial.CaseID).ReportStatus)
	}
	w.wantText(w.Run("audit", "--model", "trial"), "withheld")
	w.wantText(pageText(w.page("/?tab=all&model=trial")), "Withheld")
	w.wantText(pageText(w.page(fmt.Sprint("/cases/", trial.CaseID))), `Withheld · ris It was not sent, since the model's release was "shadow".`)
	w.wantIntact()
}
