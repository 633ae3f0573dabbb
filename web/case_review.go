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

// reviewForm holds what the reviewer entered, so that it can be shown again if
// the review is refused.
type reviewForm struct {
	Verdict                       decision.Verdict
	Ratio, Numerator, Denominator string
	Comment                       string
	Queue                         queue
	// Correction has the sums of the corrected segmentation that CorrectionID or AttachmentID names.
	CorrectionID int64
	Correction   review.Measurement
	measurementChoice

	// Images is "elsewhere" or "unseen" once the reviewer has said whether they saw images that the page did not show.
	Images string

	Error string
	// Queried asks the reviewer to confirm a verdict that their own ratio
	// contradicts.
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

// newReviewForm fills a form from the standing review, since an amendment
// replaces a review as a whole.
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

// Open reports whether the form must be shown expanded, because it holds an
// error or a measurement.
func (f reviewForm) Open() bool {
	return f.Error != "" || f.FromFile() || f.Outcome != nil || f.sampled == "no"
}

// MaxComment is for the comment's field.
func (reviewForm) MaxComment() int { return review.MaxComment }

// number parses an ID. It returns 0 if the text is not one.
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
		measurementChoice: choiceIn(field), Images: field("images"),
	}
	submission := review.Submission{
		CaseID: k.ID, Verdict: form.Verdict, CorrectionID: form.CorrectionID, Comment: form.Comment, Insist: field("insist") != "",
		Seen: seenIn(c), WithoutImages: form.Images == "unseen",
	}
	next, err := s.nextCase(c, k, form.Queue)
	if err != nil {
		return err
	}
	var recorded record.Review
	if submission.Measurement, err = s.measurementIn(c, form); err == nil {
		recorded, err = s.with.Reviews.Submit(c.Request.Context(), user(c), submission)
	}
	if err != nil {
		return s.refuseReview(c, form, err)
	}
	s.nameInNotice(c, k.ID)
	switch verdict := verdictWords(recorded.Verdict); {
	case recorded.Verdict == "":
		return s.afterMeasurement(c, next, form.Queue)
	case k.State == record.Unmatched:
		return s.goToNext(c, next, form.Queue, fmt.Sprintf("Case %d is signed as %s, and will be reported once it has its study.", k.ID, verdict))
	case recorded.Amends != 0:
		return s.done(c, form.Queue.casePath(k.ID), fmt.Sprintf("Case %d is amended to %s.", k.ID, verdict))
	default:
		return s.goToNext(c, next, form.Queue, fmt.Sprintf("Case %d is signed as %s.", k.ID, verdict))
	}
}

// verdictWords spells a verdict out, so that "below" cannot be read as "see
// below".
func verdictWords(v decision.Verdict) string {
	switch v {
	case decision.VerdictUnusable:
		return string(v)
	case decision.VerdictBetween:
		return "between the thresholds"
	default:
		return string(v) + " the threshold"
	}
}

// refuseReview shows the case in its current state, with what the reviewer
// entered and why it was refused.
func (s *Server) refuseReview(c *gin.Context, form reviewForm, err error) error {
	status := http.StatusUnprocessableEntity
	_, mistyped := errors.AsType[*review.EntryError](err)
	switch _, form.Queried = errors.AsType[*review.ContradictionError](err); {
	case mistyped || form.Queried:
		form.Error = sentence(err.Error())
	case errors.Is(err, record.ErrState):
		// The verdict is cleared, so that a second press of Enter cannot sign what has not been read.
		status, form.Verdict, form.Error = http.StatusConflict, "", "Your review was not recorded. "+problemOf(err).Detail
	default:
		return err
	}
	d, err := s.dossier(c)
	if err != nil {
		return err
	}
	// The new form carries the case's current state. If that changed, say so and
	// clear the verdict, or a typing mistake would hide the change.
	if status != http.StatusConflict && d.Seen() != seenIn(c) {
		form.Verdict, form.Error = "", form.Error+" The case has also changed since you opened it."
	}
	return s.showCase(c, status, d, form)
}

// afterMeasurement goes to the next case, unless this one needs a verdict. It
// needs one if the measurement contradicts its answer.
func (s *Server) afterMeasurement(c *gin.Context, next int64, list queue) error {
	d, err := s.dossier(c)
	if err != nil {
		return err
	}
	notice := fmt.Sprintf("Your measurement of case %d is recorded.", d.Case.ID)
	if d.Case.AwaitingReview {
		return s.done(c, list.casePath(d.Case.ID), notice+" The case still needs your verdict.")
	}
	return s.goToNext(c, next, list, notice)
}
