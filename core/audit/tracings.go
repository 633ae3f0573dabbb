package audit

import (
	"context"
	"errors"
	"fmt"

	"carepacs/core/record"
	"carepacs/core/sampling"
)

// NamedTracing is the hash of corrected slices that a review names, beside what is stored under it.
type NamedTracing struct {
	ReviewID int64
	Hash     string
	// Content is nil where the slices are missing or have been erased.
	Content []byte
	// Erased is set where the review's case is marked as erased.
	Erased bool
}

// tracingEvidence is an [Evidence] that keeps corrected slices.
type tracingEvidence interface {
	ScanTracings(ctx context.Context, visit func(NamedTracing)) error
}

func (v *Verification) checkTracings(ctx context.Context, evidence Evidence) error {
	store, ok := evidence.(tracingEvidence)
	if !ok {
		return nil
	}
	return store.ScanTracings(ctx, func(t NamedTracing) {
		if t.Content == nil && !t.Erased {
			v.addProblem(record.ActionReview, t.ReviewID, "its corrected slices have been removed")
		} else if t.Content != nil && record.Hash(t.Content) != t.Hash {
			v.addProblem(record.ActionReview, t.ReviewID, "its corrected slices have been changed")
		}
	})
}

// tracingStore is a [Replayer]'s store that keeps corrected slices.
type tracingStore interface {
	ReviewsOf(ctx context.Context, caseID int64) ([]record.Review, error)
	Tracing(ctx context.Context, caseID int64, hash string) ([]byte, error)
}

// replayTracings computes again each measurement that an expert made of a result by correcting slices.
func (p Replayer) replayTracings(ctx context.Context, out *Replayed) error {
	store, ok := p.Store.(tracingStore)
	if !ok {
		return nil
	}
	reviews, err := store.ReviewsOf(ctx, out.CaseID)
	for _, r := range reviews {
		if r.ResultID != out.ID || r.Sampled == nil {
			continue
		}
		// Once the slices are erased, the counts in the review still give the estimate.
		figures := r.Sampled.Figures
		figures.Estimate = figures.Lattice.Estimate(figures.Counts)
		content, err := store.Tracing(ctx, r.CaseID, r.Sampled.Tracing)
		if err != nil && !errors.Is(err, record.ErrExpired) && !errors.Is(err, record.ErrNotFound) {
			return err
		} else if !errors.Is(err, record.ErrExpired) {
			if figures, err = figuresOf(content); err != nil {
				out.Finding, out.Cause = Unreadable, fmt.Sprintf("the corrected slices of review %d are missing or damaged: restore them from a backup", r.ID)
				continue
			}
		}
		again, prefix := r, fmt.Sprintf("review.%d.", r.ID)
		again.Ratio, again.NumeratorML, again.DenominatorML, again.Sampled = &figures.Ratio, new(figures.NumeratorML()), new(figures.DenominatorML()), nil
		stored := r.Sampled.Figures
		r.Sampled = nil
		out.Differences = append(out.Differences, differences(prefix, jsonFields(r), jsonFields(again))...)
		out.Differences = append(out.Differences, differences(prefix+"sampled.", jsonFields(stored), jsonFields(figures))...)
	}
	return err
}

func figuresOf(content []byte) (sampling.Figures, error) {
	tracing, err := sampling.ParseTracing(content)
	if err != nil {
		return sampling.Figures{}, err
	}
	return tracing.Figures()
}
