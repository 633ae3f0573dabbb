package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"carepacs/core/record"
)

// caseStore has the methods that every store interface of release 0.1.0 has for changing a case.
type caseStore interface {
	record.Transactor
	LockCase(ctx context.Context, id int64) (record.Case, error)
	SaveCase(ctx context.Context, c record.Case) error
	Audit(ctx context.Context, e record.Entry) error
}

// For returns a Service for a caller that holds its store by a narrower interface.
//
// A store that is no [Store], such as one written for release 0.1.0, still works if it can lock, save
// and audit a case. Each case then stands alone: the rules that compare the cases of one scan do not
// apply, and obsolete deliveries are not cancelled.
func For(store any, sender Sender) (Service, error) {
	switch s := store.(type) {
	case Store:
		return Service{s, sender}, nil
	case caseStore:
		return Service{basicStore{s, []any{s}}, sender}, nil
	}
	return Service{}, fmt.Errorf("the store, a %T, cannot lock, save and audit a case", store)
}

// Including returns a Service that takes the methods which its own store lacks from another
// store of the same records.
func (s Service) Including(other any) Service {
	if basic, ok := s.Store.(basicStore); ok {
		s.Store = basicStore{basic.caseStore, append(slices.Clip(basic.sources), other)}
	}
	return s
}

// basicStore makes a [Store] of stores that have only some of its methods.
type basicStore struct {
	caseStore
	sources []any
}

type (
	resultReader interface {
		Result(ctx context.Context, id int64) (record.Result, error)
		Retracted(ctx context.Context, resultID int64) (bool, error)
	}
	reviewReader interface {
		Review(ctx context.Context, id int64) (record.Review, error)
	}
	resultWriter interface {
		AppendResult(ctx context.Context, r *record.Result) error
	}
	// reviewStore and workStore are the parts of review.Store and pipeline.Store that the other lacks.
	reviewStore interface {
		AppendReview(ctx context.Context, r *record.Review) error
		ReviewsOf(ctx context.Context, caseID int64) ([]record.Review, error)
	}
	workStore interface {
		AppendRetraction(ctx context.Context, r *record.Retraction) error
		Enqueue(ctx context.Context, job record.Job) error
		ReopenDeliveries(ctx context.Context, caseID int64) ([]record.Delivery, error)
	}
)

// source returns the first of a basicStore's stores that is a T.
func source[T any](s basicStore) (found T, ok bool) {
	for _, store := range s.sources {
		if found, ok = store.(T); ok {
			break
		}
	}
	return found, ok
}

func lacks(method string) error {
	return fmt.Errorf("%w: the store has no method %s", errors.ErrUnsupported, method)
}

func (s basicStore) CaseWithRecords(ctx context.Context, id int64) (c Case, err error) {
	if c.Case, err = s.LockCase(ctx, id); err != nil || c.ResultID == 0 {
		return c, err
	}
	results, ok := source[resultReader](s)
	if !ok { // it is a store for erasing and correcting patients, which needs no figures
		c.Retracted = c.State == record.Retracted
		return c, nil
	}
	result, err := results.Result(ctx, c.ResultID)
	if err != nil {
		return c, err
	}
	c.Result = &result
	if c.Retracted, err = results.Retracted(ctx, c.ResultID); err != nil {
		return c, err
	}
	c.Reviews, err = s.reviewsOf(ctx, c.Case)
	return c, err
}

// reviewsOf returns only the review that stands, if the store cannot list them all.
func (s basicStore) reviewsOf(ctx context.Context, c record.Case) ([]record.Review, error) {
	if store, ok := source[reviewStore](s); ok {
		return store.ReviewsOf(ctx, c.ID)
	}
	if c.ReviewID == 0 {
		return nil, nil
	}
	store, ok := source[reviewReader](s)
	if !ok {
		return nil, lacks("Review")
	}
	review, err := store.Review(ctx, c.ReviewID)
	return []record.Review{review}, err
}

// AppendResult leaves a case on its present result if the store cannot restate it.
// The case goes to review all the same.
func (s basicStore) AppendResult(ctx context.Context, r *record.Result) error {
	if store, ok := source[resultWriter](s); ok {
		return store.AppendResult(ctx, r)
	} else if !r.Restated {
		return lacks("AppendResult")
	}
	r.ID = r.Supersedes
	return nil
}

func (s basicStore) AppendReview(ctx context.Context, r *record.Review) error {
	if store, ok := source[reviewStore](s); ok {
		return store.AppendReview(ctx, r)
	}
	return lacks("AppendReview")
}

func (s basicStore) AppendRetraction(ctx context.Context, r *record.Retraction) error {
	if store, ok := source[workStore](s); ok {
		return store.AppendRetraction(ctx, r)
	}
	return lacks("AppendRetraction")
}

func (s basicStore) Enqueue(ctx context.Context, job record.Job) error {
	if store, ok := source[workStore](s); ok {
		return store.Enqueue(ctx, job)
	}
	return lacks("Enqueue")
}

func (s basicStore) ReopenDeliveries(ctx context.Context, caseID int64) ([]record.Delivery, error) {
	if store, ok := source[workStore](s); ok {
		return store.ReopenDeliveries(ctx, caseID)
	}
	return nil, lacks("ReopenDeliveries")
}

func (basicStore) LockStudy(context.Context, string) error { return nil }

func (basicStore) Relatives(context.Context, record.Case, ...string) ([]Case, error) { return nil, nil }

func (basicStore) CancelDeliveries(context.Context, int64) error { return nil }

func (basicStore) TakeInherited(context.Context) (int64, Inherited, error) {
	return 0, Inherited{}, record.ErrNotFound
}

// keepSeriesDerived drops the series that an event gave a case, if the store may have no place for them.
// The case's documents are then filed in the series that follow from its key, patient and study.
func (s Service) keepSeriesDerived(before Case, changes []Change) {
	if _, basic := s.Store.(basicStore); !basic {
		return
	}
	for i := range changes {
		if changes[i].Series != before.Series {
			changes[i].Series = record.Series{}
		}
	}
}
