// Package fhir writes a stored result as a FHIR R4 Observation.
//
// carepacs is not a FHIR server, so the patient and the study are logical
// references, by their identifiers.
package fhir

import (
	"fmt"
	"strings"
	"time"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/report"
	"carepacs/core/study"
)

// System is the code system of the concepts that have no standard code. Receivers
// match on it and on its codes, so neither ever changes.
const System = "urn:uuid:7c1d3a52-96e4-4b0f-8a57-2f6be0c9d413"

const (
	terminology = "http://terminology.hl7.org/CodeSystem/"
	ratioUnit   = "{ratio}"
)

// Observation returns a result's resource.
func Observation(r *audit.Row) Resource {
	o := Resource{
		ResourceType: "Observation", ID: fmt.Sprint(r.ID), Status: status(r),
		Category: []concept{coded(terminology+"observation-category", "imaging", "Imaging")},
		Code:     coded(System, r.Biomarker, fmt.Sprintf("%s: %s / %s", r.Biomarker, r.Numerator, r.Denominator)),
		Issued:   r.CreatedAt.Format(time.RFC3339Nano),
		Method:   coded(System, r.Method, ""),
		Device:   reference{Type: "Device", Display: fmt.Sprintf("carepacs %s, model %s", r.Software, r.Model)},
		Note:     []annotation{{report.Notice}},
	}
	o.identify(r)
	if r.Reviewed {
		o.Performer, o.Issued = []reference{{Type: "Practitioner", Display: r.Reviewer}}, r.ReviewedAt.Format(time.RFC3339Nano)
	}
	if o.Status == "entered-in-error" { // so that no reader can take its numbers for valid
		o.DataAbsentReason = new(coded(terminology+"data-absent-reason", "error", ""))
		if r.Retracted {
			o.Note = append(o.Note, annotation{strings.TrimSpace("Retracted. " + r.RetractionReason)})
		} else {
			o.Note = append(o.Note, annotation{fmt.Sprintf("Superseded by result %d.", *r.SupersededBy)})
		}
		return o
	}

	// The value and the interpretation are the standing answer. The model's stay as components.
	answer := r.Answer()
	switch value := answer.Value(r.Result); {
	case r.Verdict == decision.VerdictUnusable:
		o.DataAbsentReason = new(coded(terminology+"data-absent-reason", "error", "An expert found the segmentation unusable"))
	case value != nil:
		o.ValueQuantity = measured(*value, ratioUnit)
	case r.Ratio == nil:
		o.DataAbsentReason = new(coded(terminology+"data-absent-reason", "not-a-number", ""))
	default:
		o.DataAbsentReason = new(coded(terminology+"data-absent-reason", "unknown", "An expert chose another side than the model's, and gave no ratio"))
	}
	o.Interpretation = []concept{coded(System, string(answer.Outcome), "")}
	for _, note := range r.Notes {
		o.Note = append(o.Note, annotation{note})
	}
	if promise := r.Promise(); promise != "" {
		o.Note = append(o.Note, annotation{"Risk band: " + r.BandWords() + ". " + promise})
	}
	for _, warning := range r.Warnings {
		o.Note = append(o.Note, annotation{"Warning: " + warning})
	}
	o.Component = components(r)
	return o
}

// status returns the Observation's status. As with reports, only a signed
// result is final.
func status(r *audit.Row) string {
	switch {
	case r.Retracted || r.SupersededBy != nil:
		return "entered-in-error"
	case !r.Reviewed:
		return "preliminary"
	case r.Supersedes != nil:
		return "amended"
	}
	return "final"
}

// identify sets the patient and the study, but only if the PACS has confirmed
// them.
func (o *Resource) identify(r *audit.Row) {
	if !r.Identified {
		return
	}
	if strings.TrimSpace(r.PatientID) != "" {
		o.Subject = reference{Type: "Patient", Identifier: &identifier{Value: r.PatientID}}
		if r.IssuerOfPatientID != "" {
			o.Subject.Identifier.Assigner = &reference{Display: r.IssuerOfPatientID}
		}
	}
	if study.ValidUID(r.StudyUID) {
		o.PartOf = []reference{{Type: "ImagingStudy", Identifier: &identifier{System: "urn:dicom:uid", Value: "urn:oid:" + r.StudyUID}}}
	}
	if day, err := time.Parse("20060102", r.StudyDate); err == nil && day.Year() > 0 {
		o.Effective = day.Format(time.DateOnly)
	}
}

func components(r *audit.Row) (parts []component) {
	number := func(code, text string, value *float64, unit string) {
		if value != nil {
			parts = append(parts, component{Code: coded(System, code, text), ValueQuantity: measured(*value, unit)})
		}
	}
	word := func(code, text, value, meaning string) {
		if value != "" {
			parts = append(parts, component{Code: coded(System, code, text), ValueConcept: new(coded(System, value, meaning))})
		}
	}
	// The interval is a component and not a referenceRange, which is for normal
	// values.
	if r.Calibrated && r.Verdict != decision.VerdictUnusable {
		parts = append(parts, component{
			Code:       coded(System, "interval", "Confidence interval"),
			ValueRange: &span{measured(r.Lower, ratioUnit), measured(r.Upper, ratioUnit)},
		})
		number("confidence", "Confidence level", &r.Confidence, "1")
	}
	for _, threshold := range r.Thresholds {
		number("threshold", "Decision threshold", &threshold, ratioUnit)
	}
	number("numerator", "Volume of "+r.Numerator, r.NumeratorML, "mL")
	number("denominator", "Volume of "+r.Denominator, r.DenominatorML, "mL")
	word("decision", "Threshold decision", string(r.Decision), "")
	for _, reason := range r.Reasons {
		word("reason", "Reason for review", string(reason), reason.Explain())
	}
	word("verdict", "Expert decision", string(r.Verdict), "")
	if r.Reviewed && r.Verdict != decision.VerdictUnusable {
		number("model-ratio", "Ratio measured by the model", r.Ratio, ratioUnit)
	}
	number("expert-ratio", "Ratio measured by an expert", r.ExpertRatio, ratioUnit)
	if r.Calibration != "" {
		parts = append(parts, component{Code: coded(System, "calibration", "Calibration"), ValueString: r.Calibration})
	}
	return parts
}
