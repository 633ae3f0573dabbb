// Package hl7 sends results to a RIS as HL7 v2.5.1 ORU^R01 messages over MLLP.
// docs/ris.md lists every field.
package hl7

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base32"
	"fmt"
	"strconv"
	"strings"
	"time"

	"carepacs/core/decision"
	"carepacs/core/outbound"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/standing"
	"carepacs/core/study"
)

// RIS is an [outbound.Channel] that takes results, verdicts and their withdrawals.
type RIS struct {
	ChannelName string
	Address     string
	// TLS is nil for plain TCP.
	TLS *tls.Config
	// Timeout covers one message and its acknowledgement. The default is 30 seconds.
	Timeout time.Duration

	// These are MSH-3 to MSH-6. The default for SendingApplication is CAREPACS.
	SendingApplication, SendingFacility, ReceivingApplication, ReceivingFacility string
	// DefaultIssuer is PID-3.4 for a patient ID that has no issuer.
	DefaultIssuer string
	// UnverifiedStatus and FlaggedPriority are both R by default.
	UnverifiedStatus, FlaggedPriority string
}

// Name implements [outbound.Channel].
func (ris *RIS) Name() string { return ris.ChannelName }

// Takes implements [outbound.Channel].
func (*RIS) Takes(kind record.DocumentKind) bool {
	return kind == record.Preliminary || kind == record.Verified || kind == record.Withdrawal
}

// Encode implements [outbound.Channel].
func (ris *RIS) Encode(m outbound.Message) ([]byte, error) {
	r := m.Report
	if err := r.Validate(); err != nil {
		return nil, fmt.Errorf("HL7 message: %w", err)
	}
	who, application := r.Identity, designator(cmp.Or(ris.SendingApplication, "CAREPACS"))
	orderStatus, observationStatus := ris.statuses(m)
	priority := "R"
	if r.Standing().Outcome == standing.Review {
		priority = cmp.Or(ris.FlaggedPriority, priority)
	}
	procedure := coded(cmp.Or(r.Profile.Procedure, imagingProcedure))
	order := fields{
		1: "1", 3: identifier(r.Instance.SeriesUID) + "^" + application, 4: procedure, 7: dateTime(who.StudyDate, who.StudyTime),
		18: escape(who.AccessionNumber), 22: timestamp(r.CreatedAt), 24: "RAD", 25: orderStatus, 27: "^^^^^" + priority, 44: procedure,
	}
	if v := r.Verification; v != nil {
		order[22], order[32] = timestamp(v.SignedAt), interpreter(v.Reviewer)
	}
	patientID := components(who.PatientID, "", "", who.IssuerOfPatientID)
	if who.IssuerOfPatientID == "" {
		patientID = components(who.PatientID, "", "", ris.DefaultIssuer)
	}

	var out strings.Builder
	out.WriteString(fields{
		2: `^~\&`, 3: application, 4: designator(ris.SendingFacility), 5: designator(ris.ReceivingApplication), 6: designator(ris.ReceivingFacility),
		7: timestamp(r.CreatedAt), 9: "ORU^R01^ORU_R01", 10: identifier(r.Instance.UID), 11: "P", 12: "2.5.1", 18: "UNICODE UTF-8",
	}.segment("MSH"))
	out.WriteString(fields{1: "1", 3: patientID, 5: patientName(who.PatientName), 7: dateTime(who.PatientBirthDate, ""), 8: escape(who.PatientSex)}.segment("PID"))
	out.WriteString(fields{1: "1", 2: "U"}.segment("PV1"))
	out.WriteString(order.segment("OBR"))
	out.WriteString(fields{1: "1", 9: components(priority, priorityNames[priority], "HL70485")}.segment("TQ1"))
	repeats := map[string]int{}
	for i, o := range observations(r) {
		repeats[o.concept.Value]++
		out.WriteString(fields{
			1: strconv.Itoa(i + 1), 2: o.valueType, 3: coded(o.concept), 4: strconv.Itoa(repeats[o.concept.Value]),
			5: o.value, 6: coded(o.unit), 11: observationStatus,
		}.segment("OBX"))
	}
	return []byte(out.String()), nil
}

var priorityNames = map[string]string{"R": "Routine", "A": "ASAP", "S": "Stat"}

// statuses returns OBR-25 and OBX-11 (tables 0123 and 0085). A final result can be changed only
// by a corrected one, so a case that goes back to review after its verdict is sent as C too.
func (ris *RIS) statuses(m outbound.Message) (order, observation string) {
	switch {
	case m.Report.Retraction != "":
		return "X", "W"
	case m.AfterVerified:
		return "C", "C"
	case m.Report.Verification != nil:
		return "F", "F"
	}
	unverified := cmp.Or(ris.UnverifiedStatus, "R")
	return unverified, unverified
}

// identifier shortens a UID to the 20 characters that MSH-10 allows.
func identifier(uid string) string {
	hash := sha256.Sum256([]byte(uid))
	return base32.StdEncoding.EncodeToString(hash[:])[:20]
}

// private makes a concept of the scheme that the structured reports use too.
func private(value, meaning string) study.Code {
	return study.Code{Value: value, Scheme: "99CAREPACS", Meaning: meaning}
}

var (
	imagingProcedure = study.Code{Value: "363679005", Scheme: "SCT", Meaning: "Imaging procedure"}
	imagingReport    = study.Code{Value: "18748-4", Scheme: "LN", Meaning: "Diagnostic Imaging Report"}
	dicomStudy       = study.Code{Value: "113014", Scheme: "DCM", Meaning: "DICOM Study"}
	comment          = study.Code{Value: "121106", Scheme: "DCM", Meaning: "Comment"}
	unitML           = study.Code{Value: "mL", Scheme: "UCUM", Meaning: "milliliter"}
	unitRatio        = study.Code{Value: "{ratio}", Scheme: "UCUM", Meaning: "ratio"}
	unitPercent      = study.Code{Value: "%", Scheme: "UCUM", Meaning: "Percent"}

	outcomes = map[standing.Outcome]study.Code{
		standing.Below: private("BELOW", "Below threshold"), standing.Above: private("ABOVE", "Above threshold"),
		standing.Between: private("BETWEEN", "Between thresholds"), standing.Review: private("REVIEW", "Expert review required"),
		standing.Unusable: private("UNUSABLE", "Segmentation unusable"), standing.Retracted: private("RETRACTED", "Earlier report retracted"),
	}
)

// An observation is one OBX. Its value is encoded.
type observation struct {
	valueType string
	concept   study.Code
	value     string
	unit      study.Code
}

// A list collects observations, and leaves out those without a value.
type list struct {
	observations []observation
	thresholds   []float64
}

func (l *list) text(valueType string, concept study.Code, text string) {
	if text != "" {
		l.observations = append(l.observations, observation{valueType: valueType, concept: concept, value: escape(text)})
	}
}

func (l *list) code(concept, value study.Code) {
	l.observations = append(l.observations, observation{valueType: "CE", concept: concept, value: coded(value)})
}

func (l *list) number(concept study.Code, value *float64, decimals int, unit study.Code) {
	if value != nil {
		l.observations = append(l.observations, observation{"NM", concept, number(*value, decimals), unit})
	}
}

// ratio adds a ratio, with enough decimals that it does not round onto or
// across a threshold.
func (l *list) ratio(concept study.Code, value *float64) {
	if value != nil {
		l.number(concept, value, decision.Decimals(4, l.thresholds, *value), unitRatio)
	}
}

// observations gives the standing answer first, then the expert's part, then the model's.
func observations(r report.Report) []observation {
	l, answer := list{thresholds: r.Result.Thresholds}, r.Standing()
	l.text("TX", imagingReport, r.Conclusion())
	l.code(private("ANSWER", "Standing answer"), outcomes[answer.Outcome])
	if v := r.Verification; v != nil {
		l.code(private("EXPERT", "Expert decision"), outcomes[answer.Outcome])
		l.ratio(private("EXPERTRATIO", "Ratio measured by the expert"), v.Ratio)
		l.text("TX", comment, v.Comment)
	}
	// A RIS shows numbers in lists and trends without the text around them, so
	// send no number that must not be used.
	if answer.Outcome != standing.Retracted && answer.Outcome != standing.Unusable {
		l.model(r)
	}
	l.text("TX", private("RETRACTION", "Reason for retraction"), r.Retraction)
	l.text("ST", dicomStudy, r.Identity.StudyUID)
	l.text("TX", private("NOTICE", "Notice"), report.Notice)
	return l.observations
}

func (l *list) model(r report.Report) {
	m := r.Result
	l.code(private("DECISION", "Threshold decision of the model"), outcomes[standing.Outcome(m.Decision)])
	for _, reason := range m.Reasons {
		l.code(private("REASON", "Reason for review"), private(reason.Code(), reason.Explain()))
	}
	biomarker := cmp.Or(m.Biomarker, r.Profile.Biomarker, "RATIO")
	l.ratio(private(biomarker, cmp.Or(r.Profile.Title, biomarker)+" by the model"), m.Ratio)
	if r.HasInterval() {
		l.ratio(private("CILOW", "Lower confidence bound"), &m.Lower)
		l.ratio(private("CIHIGH", "Upper confidence bound"), &m.Upper)
		l.number(private("CILEVEL", "Confidence level"), new(r.ConfidencePercent()), -1, unitPercent)
	}
	for _, threshold := range m.Thresholds {
		l.number(private("THRESHOLD", "Decision threshold"), &threshold, -1, unitRatio)
	}
	l.text("TX", private("RISKBAND", "Risk band"), m.BandWords())
	l.text("TX", private("RISKPROMISE", "Limit on wrong decisions"), m.Promise())
	l.number(private("NUMERATOR", "Numerator volume by the model"), m.NumeratorML, 3, unitML)
	l.number(private("DENOMINATOR", "Denominator volume by the model"), m.DenominatorML, 3, unitML)
	for _, warning := range m.Warnings {
		l.text("TX", private("WARNING", "Warning"), warning)
	}
}
