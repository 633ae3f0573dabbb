// Package review supports the expert's work. It provides the worklist and each
// case's records, and it records signed verdicts and measurements.
package review

import (
	"context"
	"errors"

	"carepacs/core/lifecycle"
	"carepacs/core/pipeline"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/sums"
)

// Store keeps the records. See [lifecycle.For] for one that is not also a [lifecycle.Store].
type Store interface {
	record.Transactor
	record.Snapshots
	Audit(ctx context.Context, e record.Entry) error
	Case(ctx context.Context, id int64) (record.Case, error)
	LockCase(ctx context.Context, id int64) (record.Case, error)
	SaveCase(ctx context.Context, c record.Case) error
	Parts(ctx context.Context, caseID int64) ([]record.Part, error)
	Result(ctx context.Context, id int64) (record.Result, error)
	Retracted(ctx context.Context, resultID int64) (bool, error)
	Documents(ctx context.Context, caseID int64) ([]record.Document, error)
	Deliveries(ctx context.Context, caseID int64) ([]record.Delivery, error)

	AppendReview(ctx context.Context, r *record.Review) error
	// ReviewsOf returns the reviews of all of a case's results, oldest first.
	ReviewsOf(ctx context.Context, caseID int64) ([]record.Review, error)
	// PatientRows returns the latest of a patient's standing results for a biomarker, oldest study first.
	PatientRows(ctx context.Context, c record.Case, biomarker string) ([]Row, error)
	// Corrections returns the other DICOM objects that came for a case's patient and study.
	Corrections(ctx context.Context, c record.Case) ([]Correction, error)
}

// relativeFinder is a [Store] that can find the other cases and merge notices
// of a case's scan.
type relativeFinder interface {
	// StudyRows returns the latest measured cases of a case's model and study, oldest first.
	StudyRows(ctx context.Context, c record.Case) ([]Row, error)
	OpenMerges(ctx context.Context, caseID int64) ([]record.Case, error)
}

// A Publisher sends a case's verified report, within the transaction that has locked the case.
// Only a [pipeline.Pipeline] also sends the other documents that a review can lead to.
type Publisher interface {
	Publish(ctx context.Context, c record.Case, review *record.Review) error
}

// A Summer reads a stored file's voxels.
type Summer interface {
	Sum(ctx context.Context, inputs []record.Input, p profile.Profile, options sums.Options) (pipeline.Reading, error)
}

// Service does the expert's work. It is safe for concurrent use, by any number of nodes.
type Service struct {
	Store     Store
	Publisher Publisher
	Summer    Summer
	// Organization is named in verified reports.
	Organization string
}

// cases returns the service that changes cases.
func (s *Service) cases() (lifecycle.Service, error) {
	if p, ok := s.Publisher.(interface{ Cases() lifecycle.Service }); ok {
		return p.Cases().Including(s.Store), nil
	}
	return lifecycle.For(s.Store, reportsOnly{s.Publisher})
}

// reportsOnly adapts a plain Publisher to [lifecycle.Sender]. It sends only
// verified reports, and cannot withdraw any.
type reportsOnly struct{ Publisher }

func (p reportsOnly) Report(ctx context.Context, c lifecycle.Case, _ []record.Filing) error {
	if signed := (Dossier{Case: c.Case, Reviews: c.Reviews}).Signed(); signed != nil {
		return p.Publish(ctx, c.Case, signed)
	}
	return nil
}

func (reportsOnly) Withdraw(context.Context, lifecycle.Case, lifecycle.Withdrawal) error {
	return errors.New("the review replaces another case's report, which this publisher cannot withdraw")
}

func (reportsOnly) Announce(context.Context, lifecycle.Case) error { return nil }
