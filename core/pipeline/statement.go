package pipeline

import (
	"cmp"
	"context"
	"slices"

	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
)

// A statement is the content of a report: a result, an expert's verdict on it, or its withdrawal.
type statement struct {
	result     record.Result
	settings   measure.Settings
	review     *record.Review
	retraction string
}

// statementOf loads a result with its settings as they were. Given a review, it loads the
// result that the expert saw, so that a signature never covers numbers from a later one.
func (p *Pipeline) statementOf(ctx context.Context, resultID, reviewID int64) (s statement, err error) {
	if reviewID != 0 {
		review, err := p.store.Review(ctx, reviewID)
		if err != nil {
			return s, err
		}
		s.review, resultID = &review, review.ResultID
	}
	if s.result, err = p.store.Result(ctx, resultID); err != nil {
		return s, err
	}
	s.settings, err = s.result.MeasuredWith(ctx, p.store)
	return s, err
}

// document begins the record of a structured report that makes the statement.
func (s statement) document(caseID int64, filing record.Filing, class string, number int) record.Document {
	d := record.Document{
		CaseID: caseID, ResultID: s.result.ID, Kind: record.Preliminary, StudyUID: filing.Identity.StudyUID, Number: number,
		Instance: study.Instance{SeriesUID: filing.Series.Reports, ClassUID: class, UID: study.NewUID()}, CreatedAt: record.Now(),
	}
	if s.retraction != "" {
		d.Kind, d.Withdraws = record.Withdrawal, &filing
	} else if s.review != nil {
		d.Kind, d.ReviewID = record.Verified, s.review.ID
	}
	return d
}

// report is the content of a document that makes the statement.
func (s statement) report(c record.Case, d record.Document) report.Report {
	r := report.Report{
		Instance: d.Instance, InstanceNumber: d.Number, CreatedAt: d.CreatedAt.Local(), Software: s.result.Software,
		Identity: c.Identity, Profile: s.settings.Profile, Result: s.result.Measurement, Evidence: c.Evidence, Retraction: s.retraction,
		Model: report.ModelName(s.result.Model, s.result.Totals.Model),
	}
	if d.Withdraws != nil && !sameFiling(d.Withdraws.Identity, c.Identity) {
		r.Identity, r.Evidence = d.Withdraws.Identity, report.Evidence{}
	}
	var notes []string
	for _, h := range s.result.Holds {
		notes = append(notes, h.Note)
	}
	r.Result.Warnings = slices.Concat(notes, r.Result.Warnings)
	if v := s.review; v != nil && s.retraction == "" {
		r.Verification = verification(*v)
	}
	return r
}

func verification(review record.Review) *report.Verification {
	v := &report.Verification{
		Reviewer: cmp.Or(review.ReviewerName, review.Reviewer), Organization: review.Organization, SignedAt: review.CreatedAt.Local(),
		Verdict: review.Verdict, Ratio: review.Ratio, NumeratorML: review.NumeratorML, DenominatorML: review.DenominatorML,
		Comment: review.Comment, Blind: review.Blind, WithoutImages: review.WithoutImages,
	}
	switch sampled := review.Sampled; {
	case sampled != nil:
		v.Method, v.Sample = report.SampledSlices, &report.Sample{Slices: len(sampled.Counts), Lower: sampled.Lower(), Upper: sampled.Upper()}
		v.WithoutImages = v.WithoutImages || !sampled.Images
	case review.MeasuredFrom != nil:
		v.Method = report.CorrectedSegmentation
	case review.Ratio != nil:
		v.Method = report.Typed
	}
	return v
}

func (s statement) rejection(c record.Case, d record.Document, rejected []record.Document) report.Rejection {
	r := report.Rejection{Report: s.report(c, d)}
	for _, document := range rejected {
		r.Rejected = append(r.Rejected, document.Instance)
	}
	return r
}
