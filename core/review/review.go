// Package review is the expert's work: the worklist, all that is known of a
// case, and signing a verdict or recording a measurement.
package review

import (
	"context"

	"carepacs/core/pipeline"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/sums"
)

// Store keeps the records.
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
	// ReviewsOf returns those of all of a case's results, oldest first.
	ReviewsOf(ctx context.Context, caseID int64) ([]record.Review, error)
	// PatientRows returns the latest of a patient's standing results for a biomarker, oldest study first.
	PatientRows(ctx context.Context, c record.Case, biomarker string) ([]Row, error)
	// Corrections returns the other DICOM objects that came for a case's patient and study.
	Corrections(ctx context.Context, c record.Case) ([]Correction, error)
}

// A Publisher sends a case's verified report, within the transaction that has locked the case.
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
