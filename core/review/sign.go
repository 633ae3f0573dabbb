package review

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"carepacs/core/access"
	"carepacs/core/decision"
	"carepacs/core/lifecycle"
	"carepacs/core/record"
)

// MaxComment is the length of the longest comment, in characters.
const MaxComment = 2000

// Submission is what a reviewer hands in.
type Submission struct {
	CaseID int64
	Seen   Seen
	// Verdict is empty for a spot check's measurement alone. If that contradicts the
	// standing answer, the case goes to review.
	Verdict     decision.Verdict
	Measurement Measurement
	// CorrectionID, where set, is the case whose segmentation is summed in place of Measurement.
	CorrectionID int64
	Comment      string
	// Insist confirms a verdict after a [ContradictionError].
	Insist bool
	// WithoutImages says that the reviewer has not seen the source images.
	WithoutImages bool
}

// ContradictionError says that the expert's own ratio contradicts their
// verdict, and asks them to confirm it.
type ContradictionError struct {
	Ratio         float64
	Side, Verdict decision.Verdict
}

func (e *ContradictionError) Error() string {
	return fmt.Sprintf("your ratio of %.4g would be “%s”, but your verdict is “%s”", e.Ratio, e.Side, e.Verdict)
}

// Submit records a review. With a verdict it is signed: the case leaves the
// worklist, and its verified report is sent.
func (s *Service) Submit(ctx context.Context, by access.User, sub Submission) (review record.Review, err error) {
	if sub.CorrectionID != 0 { // before any lock, as it reads a file
		d, err := s.Dossier(ctx, sub.CaseID)
		if err != nil {
			return review, err
		}
		if sub.Measurement, err = s.Sum(ctx, d, sub.CorrectionID); err != nil {
			return review, err
		}
	}
	owner, err := s.cases()
	if err != nil {
		return review, err
	}
	err = s.Store.Atomically(ctx, func(ctx context.Context) error {
		cases, err := s.lock(ctx, sub.CaseID, sub.CorrectionID)
		if err != nil {
			return err
		}
		d := Dossier{Case: cases[sub.CaseID]}
		if d.Case.ResultID != 0 {
			if d, err = s.loadForSigning(ctx, d.Case); err != nil {
				return err
			}
		}
		if review, err = sub.review(d, by, s.Organization); err != nil {
			return err
		}
		if review.Blind, err = s.measuredBlind(ctx, d, review); err != nil {
			return err
		}
		if err := s.storeTracing(ctx, d.Case.ID, sub.Measurement); err != nil {
			return err
		}
		change, err := owner.ApplyLocked(ctx, d.Case, lifecycle.Reviewed{Review: review})
		if err != nil {
			return err
		}
		if review = *change.NewReview; sub.CorrectionID != 0 {
			_, err = owner.Apply(ctx, sub.CorrectionID, lifecycle.UsedAsMeasurement{Review: review})
		}
		return err
	})
	return review, err
}

// lock locks cases in the order of their IDs, so that two reviews cannot
// deadlock.
func (s *Service) lock(ctx context.Context, ids ...int64) (cases map[int64]record.Case, err error) {
	cases = map[int64]record.Case{}
	for _, id := range slices.Sorted(slices.Values(ids)) {
		if id != 0 {
			if cases[id], err = s.Store.LockCase(ctx, id); err != nil {
				return nil, err
			}
		}
	}
	return cases, nil
}

// review validates a submission against the case's current state, and turns it
// into a review.
func (sub Submission) review(d Dossier, by access.User, organization string) (record.Review, error) {
	m := sub.Measurement
	r := record.Review{
		CaseID: d.Case.ID, ResultID: d.Case.ResultID, Reviewer: by.Name, ReviewerName: by.FullName, Organization: organization,
		Verdict: sub.Verdict, Ratio: m.Ratio, NumeratorML: m.NumeratorML, DenominatorML: m.DenominatorML, MeasuredFrom: m.From, Sampled: m.Sampled,
		Comment: cleanComment(sub.Comment), Amends: d.Case.ReviewID, WithoutImages: sub.WithoutImages,
	}
	if why := d.staleFor(sub.Seen); why != "" {
		return r, fmt.Errorf("%w: %s", record.ErrState, why)
	}
	switch {
	case utf8.RuneCountInString(r.Comment) > MaxComment:
		return r, entryErrorf("the comment is over %d characters", MaxComment)
	case r.Verdict == "" && d.Result.SpotCheck && r.Ratio == nil:
		return r, entryErrorf("give your measurement, or choose a verdict")
	case r.Verdict == "" && d.Result.SpotCheck:
		r.Amends = 0
		if earlier := d.latest(func(r record.Review) bool { return r.Verdict == "" }); earlier != nil {
			r.Amends = earlier.ID
		}
	case !slices.Contains(d.Verdicts(), r.Verdict):
		return r, entryErrorf("choose a verdict")
	case r.Ratio != nil && r.Verdict != decision.VerdictUnusable && !sub.Insist:
		if side := decision.VerdictOf(*r.Ratio, d.Result.Measurement.Thresholds); side != r.Verdict {
			return r, &ContradictionError{Ratio: *r.Ratio, Side: side, Verdict: r.Verdict}
		}
	}
	return r, nil
}

// staleFor says why a review of the state that was seen can no longer be
// accepted. It returns "" if it can.
func (d Dossier) staleFor(seen Seen) string {
	switch now := d.Seen(); {
	case d.Closed() != "":
		return d.Closed()
	case seen.Patient != now.Patient:
		return "the case's patient or study was changed while you had it open"
	case seen.LastReviewID != now.LastReviewID:
		return "another review was recorded while you had the case open, and is shown here"
	case seen.ResultID != now.ResultID && d.Result.Restated:
		return "the case gained a reason for review while you had it open, which is shown here"
	case seen.ResultID != now.ResultID:
		return "the case was measured again while you had it open, and this is its new result"
	}
	return ""
}

func cleanComment(comment string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		switch {
		case r == '\t':
			return ' '
		case r != '\n' && unicode.IsControl(r):
			return -1
		}
		return r
	}, comment))
}
