package review

import (
	"context"
	"slices"
	"strings"

	"carepacs/core/decision"
	"carepacs/core/lifecycle"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/standing"
	"carepacs/core/study"
)

// Dossier is all that is known of a case. Settings and calibration are as they
// were when it was measured.
type Dossier struct {
	Case record.Case
	// Result is nil until the case has been measured.
	Result    *record.Result
	Retracted bool
	Settings  measure.Settings
	// Reviews are those of every result that the case has had, oldest first.
	Reviews []record.Review
	Reports []Report
	// History has the patient's results for this biomarker, with this one.
	History     []Row
	Corrections []Correction
	// Scan has the model's segmentations of this scan, with this one, if there are several.
	Scan []Row
	// Merges are the open notices that the PACS holds the case under another patient.
	Merges []record.Case
	// Handovers are oldest first. Passed is the one in force, or nil.
	Handovers []Handover
	Passed    *Handover
	// Concealed is set where [Service.DossierFor] has taken the model's figures out.
	Concealed bool
}

// Report is a document with its delivery to each peer.
type Report struct {
	record.Document
	Deliveries []record.Delivery
}

// Dossier gathers a case's records.
func (s *Service) Dossier(ctx context.Context, caseID int64) (d Dossier, err error) {
	if d.Case, err = s.Store.Case(ctx, caseID); err != nil || d.Case.ResultID == 0 {
		return d, err
	}
	if d, err = s.loadForSigning(ctx, d.Case); err != nil {
		return d, err
	}
	if err := s.addHandovers(ctx, &d); err != nil {
		return d, err
	}
	if d.Reports, err = s.reports(ctx, caseID); err != nil || !d.Case.Identified || d.Case.Erased {
		return d, err
	}
	if d.History, err = s.Store.PatientRows(ctx, d.Case, d.Result.Measurement.Biomarker); err != nil {
		return d, err
	}
	if d.Corrections, err = s.Store.Corrections(ctx, d.Case); err != nil {
		return d, err
	}
	return d, s.addRelatives(ctx, &d)
}

func (s *Service) addRelatives(ctx context.Context, d *Dossier) (err error) {
	store, ok := s.Store.(relativeFinder)
	if !ok {
		return nil
	}
	if d.Merges, err = store.OpenMerges(ctx, d.Case.ID); err != nil {
		return err
	}
	rows, err := store.StudyRows(ctx, d.Case)
	rows = slices.DeleteFunc(rows, func(r Row) bool { return study.Differ(r.Case.SourceSeriesUID, d.Case.SourceSeriesUID) })
	if len(rows) < 2 {
		return err
	}
	d.Scan = rows
	// A corrected SEG often still says AUTOMATIC, so offer this case's own SEG as
	// a possible correction too.
	if len(d.Result.Inputs) == 1 {
		d.Corrections = append(d.Corrections, Correction{CaseID: d.Case.ID, Model: d.Case.Model, ReceivedAt: d.Case.ReceivedAt})
	}
	return nil
}

// lifecycleCase is the case as package lifecycle sees it.
func (d Dossier) lifecycleCase() *lifecycle.Case {
	return &lifecycle.Case{Case: d.Case, Result: d.Result, Retracted: d.Retracted, Reviews: d.Reviews}
}

// Answer returns the case's standing answer.
func (d Dossier) Answer() standing.Answer { return d.lifecycleCase().Answer() }

// Offers reports whether the given case's segmentation can be used as the
// expert's measurement.
func (d Dossier) Offers(caseID int64) bool {
	return slices.ContainsFunc(d.Corrections, func(c Correction) bool { return c.CaseID == caseID })
}

// loadForSigning loads the part of a measured case's dossier that signing
// needs.
func (s *Service) loadForSigning(ctx context.Context, c record.Case) (d Dossier, err error) {
	result, err := s.Store.Result(ctx, c.ResultID)
	if err != nil {
		return d, err
	}
	d.Case, d.Result = c, &result
	if d.Retracted, err = s.Store.Retracted(ctx, c.ResultID); err != nil {
		return d, err
	}
	if d.Reviews, err = s.Store.ReviewsOf(ctx, c.ID); err != nil {
		return d, err
	}
	d.Settings, err = result.MeasuredWith(ctx, s.Store)
	return d, err
}

func (s *Service) reports(ctx context.Context, caseID int64) ([]Report, error) {
	documents, err := s.Store.Documents(ctx, caseID)
	if err != nil {
		return nil, err
	}
	deliveries, err := s.Store.Deliveries(ctx, caseID)
	reports := make([]Report, len(documents))
	for i, document := range documents {
		reports[i] = Report{document, slices.DeleteFunc(slices.Clone(deliveries), func(d record.Delivery) bool { return d.DocumentID != document.ID })}
	}
	return reports, err
}

// Refused reports whether a peer has refused one of the case's reports.
func (d Dossier) Refused() bool {
	return slices.ContainsFunc(d.Reports, func(r Report) bool {
		return slices.ContainsFunc(r.Deliveries, func(v record.Delivery) bool { return v.Status == record.Failing })
	})
}

// latest returns the last review that matches, or nil.
func (d Dossier) latest(matches func(record.Review) bool) *record.Review {
	for _, r := range slices.Backward(d.Reviews) {
		if matches(r) {
			return &r
		}
	}
	return nil
}

// Signed returns the verdict that stands, or nil. It may have been given on an earlier result.
func (d Dossier) Signed() *record.Review {
	return d.latest(func(r record.Review) bool { return r.ID == d.Case.ReviewID })
}

// Measured returns the expert's measurement that stands, or nil. It belongs to
// the scan and not to one result, so it still stands after the case is measured
// again.
func (d Dossier) Measured() *record.Review {
	return d.latest(func(r record.Review) bool { return r.Ratio != nil && !d.Amended(r.ID) })
}

// Amended reports whether a later review has replaced one.
func (d Dossier) Amended(reviewID int64) bool {
	return slices.ContainsFunc(d.Reviews, func(r record.Review) bool { return r.Amends == reviewID })
}

// TakesMeasurementAlone reports whether a review may give a measurement without
// a verdict. Once a spot check is both signed and measured, a change to it is
// an amendment.
func (d Dossier) TakesMeasurementAlone() bool {
	return d.Case.AwaitingSpotCheck || d.Result.SpotCheck && d.Signed() == nil
}

// Verdicts returns the verdicts that a reviewer can choose from.
func (d Dossier) Verdicts() []decision.Verdict {
	return decision.Verdicts(len(d.Result.Measurement.Thresholds) > 1)
}

// Closed says why the case cannot be reviewed now. It returns "" if it can.
func (d Dossier) Closed() string { return d.lifecycleCase().WhyNoReview() }

// TakesVerdict reports whether the case can be signed now.
func (d Dossier) TakesVerdict() bool { return d.lifecycleCase().WhyNoVerdict() == "" }

// Seen is the state of a case as the reviewer saw it. A review is accepted only
// if the case is still in that state, so that no one overwrites what they have
// not seen.
type Seen struct {
	ResultID, LastReviewID int64
	// Patient is a hash of the case's patient and study.
	Patient string
}

// Seen returns the state that the dossier shows.
func (d Dossier) Seen() Seen {
	who := d.Case.Identity
	seen := Seen{ResultID: d.Case.ResultID, Patient: record.Hash([]byte(strings.Join(
		[]string{who.PatientID, who.IssuerOfPatientID, who.PatientBirthDate, who.StudyUID}, "\x00")))}
	if n := len(d.Reviews); n > 0 {
		seen.LastReviewID = d.Reviews[n-1].ID
	}
	return seen
}
