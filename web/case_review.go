package web

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/gin-gonic/gin"

	"carepacs/core/decision"
	"carepacs/core/record"
	"carepacs/core/review"
)

// reviewForm holds what was typed, so that a refusal loses none of it.
type reviewForm struct {
	Verdict                       decision.Verdict
	Ratio, Numerator, Denominator string
	Comment                       string
	Queue                         review.Tab
	// Correction has the sums of the corrected segmentation that CorrectionID or AttachmentID names.
	CorrectionID int64
	Correction   review.Measurement
	measurementChoice

	Fault string
	// Queried asks the reviewer to insist on a verdict that their ratio speaks against.
	Queried bool
}

// standingMeasurement returns the expert's measurement that a new review may start from, or nil.
func standingMeasurement(d review.Dossier) *record.Review {
	m := d.Measured()
	if m != nil && slices.Contains(d.Result.Measurement.Reasons, decision.ChangedSinceReview) {
		return nil // it may be of another segmentation or patient, so it must be given anew
	}
	return m
}

// newReviewForm starts from what stands, since an amendment replaces a review as a whole.
func newReviewForm(d review.Dossier) (f reviewForm) {
	figure := func(value *float64) string { return strconv.FormatFloat(*value, 'g', 10, 64) }
	if m := standingMeasurement(d); m != nil && m.NumeratorML != nil {
		f.Numerator, f.Denominator = figure(m.NumeratorML), figure(m.DenominatorML)
	} else if m != nil {
		f.Ratio = figure(m.Ratio)
	}
	if signed := d.Signed(); signed != nil {
		f.Comment = signed.Comment
	}
	return f
}

// Open reports whether the form has something in it that must not stay folded away.
func (f reviewForm) Open() bool {
	return f.Fault != "" || f.FromFile() || f.Outcome != nil || f.sampled == "no"
}

// MaxComment is for the comment's field.
func (reviewForm) MaxComment() int { return review.MaxComment }

// number reads an ID, or gives 0.
func number(text string) int64 {
	id, _ := strconv.ParseInt(text, 10, 64)
	return id
}

// seenIn returns the state of the case that a posted form was shown with.
func seenIn(c *gin.Context) review.Seen {
	field := c.Request.PostForm.Get
	return review.Seen{ResultID: number(field("result")), LastReviewID: number(field("last_review")), Patient: field("patient")}
}

func (s *Server) submitReview(c *gin.Context) error {
	k, err := s.pathCase(c)
	if err != nil {
		return err
	}
	field := c.Request.PostForm.Get
	form := reviewForm{
		Verdict: decision.Verdict(field("verdict")), Ratio: field("ratio"), Numerator: field("numerator_ml"), Denominator: field("denominator_ml"),
		Comment: field("comment"), Queue: queueOf(field("queue"), k), CorrectionID: number(field("correction")),
		measurementChoice: choiceIn(field),
	}
	submission := review.Submission{
		CaseID: k.ID, Verdict: form.Verdict, CorrectionID: form.CorrectionID, Comment: form.Comment, Insist: field("insist") != "",
		Seen: seenIn(c),
	}
	var recorded record.Review
	if submission.Measurement, err = s.measurementIn(c, form); err == nil {
		recorded, err = s.with.Reviews.Submit(c.Request.Context(), user(c), submission)
	}
	if err != nil {
		return s.refuseReview(c, form, err)
	}
	switch {
	case recorded.Verdict == "":
		return s.afterMeasurement(c, form.Queue)
	case k.State == record.Unmatched:
		return s.goToNext(c, k, form.Queue, fmt.Sprintf("Case %d is signed as %s, and will be reported once it has its study.", k.ID, recorded.Verdict))
	case recorded.Amends != 0:
		return s.done(c, casePath(k.ID), fmt.Sprintf("Case %d is amended to %s.", k.ID, recorded.Verdict))
	}
	return s.goToNext(c, k, form.Queue, fmt.Sprintf("Case %d is signed as %s.", k.ID, recorded.Verdict))
}

// refuseReview shows the case as it now is, with what was typed and why it was not taken.
func (s *Server) refuseReview(c *gin.Context, form reviewForm, err error) error {
	status := http.StatusUnprocessableEntity
	_, mistyped := errors.AsType[*review.EntryError](err)
	switch _, form.Queried = errors.AsType[*review.ContradictionError](err); {
	case mistyped || form.Queried:
		form.Fault = sentence(err.Error())
	case errors.Is(err, record.ErrState):
		// The verdict is cleared, so that a second press of Enter cannot sign what has not been read.
		status, form.Verdict, form.Fault = http.StatusConflict, "", "Your review was not recorded. "+problemOf(err).Detail
	default:
		return err
	}
	d, err := s.dossier(c)
	if err != nil {
		return err
	}
	// A slip must not carry the form past a change that it has not been shown.
	if status != http.StatusConflict && d.Seen() != seenIn(c) {
		form.Verdict, form.Fault = "", form.Fault+" The case has also changed since you opened it."
	}
	return s.showCase(c, status, d, form)
}

// afterMeasurement moves on, unless the case needs a verdict, as it does if the measurement contradicts its answer.
func (s *Server) afterMeasurement(c *gin.Context, queue review.Tab) error {
	d, err := s.dossier(c)
	if err != nil {
		return err
	}
	notice := fmt.Sprintf("Your measurement of case %d is recorded.", d.Case.ID)
	if d.Case.AwaitingReview {
		return s.done(c, casePath(d.Case.ID)+"?queue="+string(queue), notice)
	}
	return s.goToNext(c, d.Case, queue, notice)
}
