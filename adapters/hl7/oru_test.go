package hl7_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/credential"
	"carepacs/adapters/hl7"
	"carepacs/core/archive"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/outbound"
	"carepacs/core/profile"
	"carepacs/core/report"
	"carepacs/core/study"
	"carepacs/internal/rig/pki"
	"carepacs/internal/rig/ris"
)

func flagged() outbound.Message {
	return outbound.Message{Report: report.Report{
		Instance:  study.Instance{SeriesUID: "1.2.3", UID: "1.2.3.1"},
		CreatedAt: time.Date(2026, 3, 4, 5, 6, 7, 0, time.FixedZone("", 3600)),
		Identity: study.Identity{
			PatientID: `A&1~2`, PatientName: "O'Brien|Ω^山田^M^Dr^Jr", PatientBirthDate: "19700102", PatientSex: "F",
			StudyUID: "1.2.840.1", StudyDate: "20260303", StudyTime: "101112.5", AccessionNumber: `AC\7`,
		},
		Profile: profile.Profile{Title: "Necrosis-to-tumor ratio", Procedure: study.Code{Value: "24590-2", Scheme: "LN", Meaning: "MR Brain"}},
		Result: measure.Result{
			Biomarker: "NTR", Ratio: new(0.249996), Lower: 0.00001, Upper: 0.31, Confidence: 0.68, Calibrated: true, NumeratorML: new(2.49996), DenominatorML: new(10.0),
			Thresholds: []float64{0.25}, Decision: decision.Review, Reasons: []decision.Reason{decision.CrossesThreshold, decision.Drift},
		},
	}}
}

func send(t *testing.T, to *hl7.RIS, m outbound.Message) error {
	t.Helper()
	content, err := to.Encode(m)
	if err != nil {
		t.Fatal(err)
	}
	return to.Send(t.Context(), content)
}

// lines gives every field that has a value. An observation takes one line.
func lines(m ris.Message) (all []string) {
	for _, s := range m {
		var values []string
		for number := 1; number < len(s.Fields); number++ {
			if value := s.Field(number); value != "" && s.Name == "OBX" {
				values = append(values, fmt.Sprintf("%d=%s", number, value))
			} else if value != "" {
				all = append(all, fmt.Sprintf("%s-%d %s", s.Name, number, value))
			}
		}
		if values != nil {
			all = append(all, strings.Join(values, "; "))
		}
	}
	return all
}

func wantLines(t *testing.T, got []string, want string) {
	t.Helper()
	if text := strings.Join(got, "\n"); text != strings.TrimSpace(want) {
		t.Errorf("python-hl7 read:\n%s\n\nwant:%s", text, want)
	}
}

func TestPythonHL7ReadsEveryFieldOfEachKindOfMessage(t *testing.T) {
	t.Parallel()
	receiver := ris.New(t).Start("AA")
	to := &hl7.RIS{
		Address: receiver.Address, SendingFacility: "RAD^1.2.9^ISO", ReceivingApplication: "RIS", ReceivingFacility: "Ward|1",
		DefaultIssuer: "HOSP", FlaggedPriority: "A",
	}
	signed, retracted := flagged(), flagged()
	signed.Report.Instance.UID, retracted.Report.Instance.UID = "1.2.3.2", "1.2.3.3"
	signed.Report.Verification = &report.Verification{
		Reviewer: "Müller&Co^Zoë^^Dr", SignedAt: time.Date(2026, 3, 5, 0, 0, 0, 0, time.UTC), Verdict: decision.VerdictAbove, Ratio: new(0.4),
		Comment: "One line\r\nPID|2\x1c\x0b",
	}
	retracted.Report.Retraction = "Wrong patient"
	for _, m := range []outbound.Message{flagged(), signed, retracted} {
		if err := send(t, to, m); err != nil {
			t.Fatal(err)
		}
	}
	got := receiver.Messages()
	controlIDs := map[string]bool{}
	for _, m := range got {
		if controlIDs[m.Field("MSH", 10)] = true; len(m.Field("MSH", 10)) != 20 || m.Field("OBR", 3) != got[0].Field("OBR", 3) {
			t.Errorf("MSH-10 is %q and OBR-3 is %q", m.Field("MSH", 10), m.Field("OBR", 3))
		}
	}
	if len(controlIDs) != 3 {
		t.Fatalf("the control IDs are %v", controlIDs)
	}

	head := func(m ris.Message, made, status, priority, reviewer string) string {
		return fmt.Sprintf(`
MSH-1 |
MSH-2 ^~\&
MSH-3 CAREPACS
MSH-4 RAD ^ 1.2.9 ^ ISO
MSH-5 RIS
MSH-6 Ward|1
MSH-7 20260304050607+0100
MSH-9 ORU ^ R01 ^ ORU_R01
MSH-10 %s
MSH-11 P
MSH-12 2.5.1
MSH-18 UNICODE UTF-8
PID-1 1
PID-3 A&1~2 ^  ^  ^ HOSP
PID-5 O'Brien|Ω ^ 山田 ^ M ^ Jr ^ Dr
PID-7 19700102
PID-8 F
PV1-1 1
PV1-2 U
OBR-1 1
OBR-3 %.20s ^ CAREPACS
OBR-4 24590-2 ^ MR Brain ^ LN
OBR-7 20260303101112
OBR-18 AC\7
OBR-22 %s
OBR-24 RAD
OBR-25 %s
OBR-27  ^  ^  ^  ^  ^ %.1s%s
OBR-44 24590-2 ^ MR Brain ^ LN
TQ1-1 1
TQ1-9 %[5]s ^ HL70485`, m.Field("MSH", 10), m.Field("OBR", 3), made, status, priority, reviewer)
	}
	observations := func(status string, each ...string) (text string) {
		for i, o := range slices.Concat(each, []string{
			"2=ST; 3=113014 ^ DICOM Study ^ DCM; 4=1; 5=1.2.840.1", "2=TX; 3=NOTICE ^ Notice ^ 99CAREPACS; 4=1; 5=carepacs is not a certified medical device.",
		}) {
			text += fmt.Sprintf("\n1=%d; %s; 11=%s", i+1, o, status)
		}
		return text
	}
	const sentence, answer = "2=TX; 3=18748-4 ^ Diagnostic Imaging Report ^ LN; 4=1; 5=", "2=CE; 3=ANSWER ^ Standing answer ^ 99CAREPACS; 4=1; 5="
	const ratio, ml = "; 6={ratio} ^ ratio ^ UCUM", "; 6=mL ^ milliliter ^ UCUM"
	model := []string{
		"2=CE; 3=DECISION ^ Threshold decision of the model ^ 99CAREPACS; 4=1; 5=REVIEW ^ Expert review required ^ 99CAREPACS",
		"2=CE; 3=REASON ^ Reason for review ^ 99CAREPACS; 4=1; 5=CROSSESTHRESHOLD ^ The interval crosses a threshold ^ 99CAREPACS",
		"2=CE; 3=REASON ^ Reason for review ^ 99CAREPACS; 4=2; 5=DRIFT ^ The model's recent cases differ from its calibration cases ^ 99CAREPACS",
		"2=NM; 3=NTR ^ Necrosis-to-tumor ratio by the model ^ 99CAREPACS; 4=1; 5=0.249996" + ratio,
		"2=NM; 3=CILOW ^ Lower confidence bound ^ 99CAREPACS; 4=1; 5=0" + ratio,
		"2=NM; 3=CIHIGH ^ Upper confidence bound ^ 99CAREPACS; 4=1; 5=0.31" + ratio,
		"2=NM; 3=CILEVEL ^ Confidence level ^ 99CAREPACS; 4=1; 5=68; 6=% ^ Percent ^ UCUM",
		"2=NM; 3=THRESHOLD ^ Decision threshold ^ 99CAREPACS; 4=1; 5=0.25" + ratio,
		"2=NM; 3=NUMERATOR ^ Numerator volume by the model ^ 99CAREPACS; 4=1; 5=2.5" + ml,
		"2=NM; 3=DENOMINATOR ^ Denominator volume by the model ^ 99CAREPACS; 4=1; 5=10" + ml,
	}
	wantLines(t, lines(got[0]), head(got[0], "20260304050607+0100", "R", "A ^ ASAP", "")+observations("R", append([]string{
		sentence + flagged().Report.Conclusion(), answer + "REVIEW ^ Expert review required ^ 99CAREPACS",
	}, model...)...))
	wantLines(t, lines(got[1]), head(got[1], "20260305000000+0000", "F", "R ^ Routine", "\nOBR-32  & Müller&Co & Zoë &  &  & Dr")+observations("F", append([]string{
		sentence + signed.Report.Conclusion(), answer + "ABOVE ^ Above threshold ^ 99CAREPACS",
		"2=CE; 3=EXPERT ^ Expert decision ^ 99CAREPACS; 4=1; 5=ABOVE ^ Above threshold ^ 99CAREPACS",
		"2=NM; 3=EXPERTRATIO ^ Ratio measured by the expert ^ 99CAREPACS; 4=1; 5=0.4" + ratio,
		"2=TX; 3=121106 ^ Comment ^ DCM; 4=1; 5=One line\r\nPID|2\x1c\x0b",
	}, model...)...))
	wantLines(t, lines(got[2]), head(got[2], "20260304050607+0100", "X", "R ^ Routine", "")+observations("W",
		sentence+retracted.Report.Conclusion(), answer+"RETRACTED ^ Earlier report retracted ^ 99CAREPACS",
		"2=TX; 3=RETRACTION ^ Reason for retraction ^ 99CAREPACS; 4=1; 5=Wrong patient"))
}

func TestFieldsThatDependOnTheCase(t *testing.T) {
	t.Parallel()
	receiver := ris.New(t).Start("AA")
	to := &hl7.RIS{Address: receiver.Address, UnverifiedStatus: "P", DefaultIssuer: "HOSP"}
	field := func(segment string, number int) func(ris.Message) string {
		return func(m ris.Message) string { return m.Field(segment, number) }
	}
	values := func(m ris.Message) string { return m.Value("NTR") + m.Value("CILOW") + m.Value("CILEVEL") }
	for i, test := range []struct {
		change func(*outbound.Message)
		read   func(ris.Message) string
		want   string
	}{
		{func(*outbound.Message) {}, field("OBR", 25), "P"},
		{func(m *outbound.Message) { m.AfterVerified = true }, field("OBX", 11), "C"},
		{func(m *outbound.Message) { m.Report.Identity.IssuerOfPatientID = "OWN" }, field("PID", 3), "A&1~2 ^  ^  ^ OWN"},
		{func(m *outbound.Message) { m.Report.Identity.PatientName = "Yamada^Tarou=山田^太郎=" }, field("PID", 5),
			"Yamada ^ Tarou ^  ^  ^  ^  ^  ^ A ~ 山田 ^ 太郎 ^  ^  ^  ^  ^  ^ I"},
		{func(m *outbound.Message) { m.Report.Identity.PatientName = `""` }, field("PID", 5), `""`},
		{func(m *outbound.Message) { m.Report.Identity.PatientBirthDate = "1970|1" }, field("PID", 7), ""},
		{func(m *outbound.Message) { m.Report.Identity.StudyTime = "10:11" }, field("OBR", 7), "202603031011"},
		{func(m *outbound.Message) { m.Report.Profile.Procedure = study.Code{} }, field("OBR", 4), "363679005 ^ Imaging procedure ^ SCT"},
		{func(m *outbound.Message) { m.Report.Result.Calibrated = false }, values, "0.249996"},
		{func(m *outbound.Message) { m.Report.Result.Ratio = nil }, values, ""},
		{func(m *outbound.Message) {
			m.Report.Verification = &report.Verification{Verdict: decision.VerdictUnusable}
		}, values, ""},
	} {
		m := flagged()
		test.change(&m)
		if err := send(t, to, m); err != nil {
			t.Fatal(err)
		}
		if got := test.read(receiver.Messages()[i]); got != test.want {
			t.Errorf("row %d gives %q, want %q", i, got, test.want)
		}
	}
}

func TestWhatBecomesOfEachAnswer(t *testing.T) {
	t.Parallel()
	receiver := ris.New(t)
	to := &hl7.RIS{Address: receiver.Address}
	if err := send(t, to, flagged()); !errors.Is(err, outbound.ErrUnreached) || to.Check(t.Context()) == nil {
		t.Errorf("a RIS that is down gave %v", err)
	}
	for answer, refused := range map[string]bool{"AE": true, "AR": false, "none": false} {
		receiver.Start(answer)
		if err := send(t, to, flagged()); err == nil || errors.Is(err, archive.ErrRefused) != refused || errors.Is(err, outbound.ErrUnreached) {
			t.Errorf("the answer %s gave %v", answer, err)
		}
	}
}

func TestTLSNeedsBothCertificates(t *testing.T) {
	t.Parallel()
	receiver, files := ris.New(t), pki.New(t)
	receiver.TLS = files
	receiver.Start("AA")
	for name, client := range map[string]credential.TLS{"both": files, "no certificate": {CA: files.CA}, "no authority": {Certificate: files.Certificate, Key: files.Key}} {
		secure, err := client.Client("")
		if err != nil {
			t.Fatal(err)
		}
		to := &hl7.RIS{Address: receiver.Address, TLS: secure}
		if err := send(t, to, flagged()); (err == nil) != (name == "both") {
			t.Errorf("with %s, sending gave %v", name, err)
		}
		// Whether Check hears of a missing client certificate depends on how soon the server hangs up.
		if err := to.Check(t.Context()); name != "no certificate" && (err == nil) != (name == "both") {
			t.Errorf("with %s, the check gave %v", name, err)
		}
	}
	if err := send(t, &hl7.RIS{Address: receiver.Address}, flagged()); err == nil || len(receiver.Messages()) != 1 {
		t.Errorf("without TLS, sending gave %v, and the RIS has %d messages", err, len(receiver.Messages()))
	}
}
