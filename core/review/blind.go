package review

import (
	"context"
	"fmt"
	"slices"

	"carepacs/core/access"
	"carepacs/core/measure"
	"carepacs/core/record"
)

const (
	// ActionUnblind records that a reviewer asked for a spot check's result before measuring it.
	ActionUnblind record.Action = "unblind"
	// SeenBlind is the subject of the audit entry for a page view in which spot
	// checks' results were hidden.
	SeenBlind = "blind"
)

// blindStore is a [Store] that knows from the audit chain what each user has been shown.
type blindStore interface {
	// Unblinded reports whether a user has asked for a spot check's result.
	Unblinded(ctx context.Context, caseID int64, user string) (bool, error)
	// MayHaveSeen reports whether any page or query may have shown a user the model's figures for a case's scan.
	MayHaveSeen(ctx context.Context, c record.Case, user string) (bool, error)
}

// withoutFigures keeps only what is the same for every case of a model.
func withoutFigures(m measure.Result) measure.Result {
	return measure.Result{
		Biomarker: m.Biomarker, Thresholds: m.Thresholds, Profile: m.Profile, Numerator: m.Numerator, Denominator: m.Denominator, Mask: m.Mask,
	}
}

// Conceal removes the model's figures and decision from the row, if it is a
// spot check that awaits its measurement.
func (r *Row) Conceal() {
	if r.Case.AwaitingSpotCheck && r.Measurement != nil {
		r.Concealed, r.Measurement, r.Case.AwaitingReview = true, new(withoutFigures(*r.Measurement)), false
	}
}

// Conceals reports whether a case's result is hidden from a user. It is hidden from a
// reviewer while its spot check awaits a measurement, unless they have asked for it.
func (s *Service) Conceals(ctx context.Context, c record.Case, user access.User) (bool, error) {
	store, ok := s.Store.(blindStore)
	if !ok || !c.AwaitingSpotCheck || !user.Has(access.Reviewer) {
		return false, nil
	}
	asked, err := store.Unblinded(ctx, c.ID, user.Name)
	return !asked, err
}

// DossierFor is [Service.Dossier] without the figures that are hidden from a user.
// They are removed here, so that no page can show them by mistake.
func (s *Service) DossierFor(ctx context.Context, caseID int64, user access.User) (Dossier, error) {
	d, err := s.Dossier(ctx, caseID)
	if err != nil || d.Result == nil {
		return d, err
	}
	for _, rows := range [][]Row{d.History, d.Scan} {
		for i := range rows {
			if hidden, err := s.Conceals(ctx, rows[i].Case, user); err != nil {
				return Dossier{}, err
			} else if hidden {
				rows[i].Conceal()
			}
		}
	}
	if slices.ContainsFunc(d.Scan, func(r Row) bool { return r.Concealed }) {
		d.Result.Holds = nil // they quote the ratio of the scan's other segmentation
	}
	if d.Concealed, err = s.Conceals(ctx, d.Case, user); err != nil {
		return Dossier{}, err
	}
	if d.Concealed {
		r := d.Result
		d.Result = &record.Result{ID: r.ID, CaseID: r.CaseID, Model: r.Model, Inputs: r.Inputs, SpotCheck: true, Measurement: withoutFigures(r.Measurement)}
		d.Case.AwaitingReview, d.Scan, d.History = false, nil, nil
		d.Reports = slices.DeleteFunc(d.Reports, func(r Report) bool { return r.Kind == record.Flag })
		d.Corrections = slices.DeleteFunc(d.Corrections, func(c Correction) bool { return c.CaseID == caseID })
	}
	return d, nil
}

// Unblind shows a spot check's result to a reviewer. Their measurement is then not blind.
func (s *Service) Unblind(ctx context.Context, by access.User, c record.Case) error {
	if hidden, err := s.Conceals(ctx, c, by); err != nil || !hidden {
		return err
	}
	return s.Store.Audit(ctx, record.Entry{Actor: by.Name, Action: ActionUnblind, CaseID: c.ID})
}

// measuredBlind reports whether a review's measurement was made without sight
// of the model's figures. A review that repeats the standing measurement is
// blind if that one was.
func (s *Service) measuredBlind(ctx context.Context, d Dossier, r record.Review) (bool, error) {
	store, ok := s.Store.(blindStore)
	if !ok || r.Ratio == nil {
		return false, nil
	}
	if !d.Case.AwaitingSpotCheck {
		earlier := d.Measured()
		return earlier != nil && earlier.Blind && sameFigure(*earlier.Ratio, *r.Ratio), nil
	}
	seen, err := store.MayHaveSeen(ctx, d.Case, r.Reviewer)
	if err != nil {
		return false, fmt.Errorf("checking what the reviewer was shown: %w", err)
	}
	return !seen, nil
}

// sameFigure compares two numbers with a tolerance, because the form returns
// them rounded to ten digits.
func sameFigure(a, b float64) bool { return max(a-b, b-a) < 1e-8 }
