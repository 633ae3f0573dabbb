package review

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"carepacs/core/record"
	"carepacs/core/sampling"
)

// tracingStore is a [Store] that keeps corrected slices.
type tracingStore interface {
	AddTracing(ctx context.Context, caseID int64, content []byte) error
	Tracing(ctx context.Context, caseID int64, hash string) ([]byte, error)
}

func (s *Service) tracings() (tracingStore, error) {
	if store, ok := s.Store.(tracingStore); ok {
		return store, nil
	}
	return nil, errors.New("the store cannot keep corrected slices")
}

// FromTracing computes the measurement that an expert's corrected slices give.
func FromTracing(t *sampling.Tracing) (Measurement, error) {
	figures, err := t.Figures()
	if err != nil {
		return Measurement{}, entryErrorf("your corrected slices give no measurement: %v", err)
	}
	content := t.Bytes()
	return Measurement{
		Ratio: &figures.Ratio, NumeratorML: new(figures.NumeratorML()), DenominatorML: new(figures.DenominatorML()),
		Sampled: &record.Sampled{Tracing: record.Hash(content), Figures: figures}, tracing: content,
	}, nil
}

// MeasurementOf returns a review's measurement with the record of how it was
// made, so that an amendment can keep it.
func MeasurementOf(r record.Review) Measurement {
	return Measurement{Ratio: r.Ratio, NumeratorML: r.NumeratorML, DenominatorML: r.DenominatorML, From: r.MeasuredFrom, Sampled: r.Sampled}
}

// Recorded reports whether some review of the case already names these corrected slices.
func (d Dossier) Recorded(tracingHash string) bool {
	return slices.ContainsFunc(d.Reviews, func(r record.Review) bool { return r.Sampled != nil && r.Sampled.Tracing == tracingHash })
}

// storeTracing stores the corrected slices that a new measurement was made
// from, if any.
func (s *Service) storeTracing(ctx context.Context, caseID int64, m Measurement) error {
	if m.tracing == nil {
		return nil
	}
	store, err := s.tracings()
	if err != nil {
		return err
	}
	return store.AddTracing(ctx, caseID, m.tracing)
}

func (s *Service) reviewOf(ctx context.Context, caseID, reviewID int64) (record.Review, error) {
	reviews, err := s.Store.ReviewsOf(ctx, caseID)
	if i := slices.IndexFunc(reviews, func(r record.Review) bool { return r.ID == reviewID }); i >= 0 {
		return reviews[i], nil
	} else if err == nil {
		err = record.ErrNotFound
	}
	return record.Review{}, err
}

// Tracing returns the corrected slices of one of a case's reviews.
func (s *Service) Tracing(ctx context.Context, caseID, reviewID int64) (*sampling.Tracing, error) {
	r, err := s.reviewOf(ctx, caseID, reviewID)
	if err != nil {
		return nil, err
	} else if r.Sampled == nil {
		return nil, record.ErrNotFound
	}
	store, err := s.tracings()
	if err != nil {
		return nil, err
	}
	content, err := store.Tracing(ctx, caseID, r.Sampled.Tracing)
	switch {
	case errors.Is(err, record.ErrExpired):
		return nil, fmt.Errorf("%w: the corrected slices have been erased", record.ErrState)
	case errors.Is(err, record.ErrNotFound), err == nil && record.Hash(content) != r.Sampled.Tracing:
		return nil, fmt.Errorf("%w: the stored slices are not those that were recorded, so they are not shown", record.ErrState)
	case err != nil:
		return nil, err
	}
	return sampling.ParseTracing(content)
}

// MeasuredFrom returns the corrected segmentation of one of a case's reviews.
func (s *Service) MeasuredFrom(ctx context.Context, caseID, reviewID int64) (record.Input, error) {
	r, err := s.reviewOf(ctx, caseID, reviewID)
	if err != nil {
		return record.Input{}, err
	} else if r.MeasuredFrom == nil {
		return record.Input{}, record.ErrNotFound
	}
	return *r.MeasuredFrom, nil
}

// CorrectionInput returns the file of another case of the same patient and study, which may be a correction of this one.
func (s *Service) CorrectionInput(ctx context.Context, c record.Case, correctionID int64) (record.Input, error) {
	offered, err := s.Store.Corrections(ctx, c)
	if err != nil {
		return record.Input{}, err
	} else if correctionID != c.ID && !(Dossier{Corrections: offered}).Offers(correctionID) {
		return record.Input{}, record.ErrNotFound
	}
	parts, err := s.Store.Parts(ctx, correctionID)
	if err != nil {
		return record.Input{}, err
	}
	return parts[0].Object.Input(), nil
}
