package web

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/record"
	"carepacs/core/review"
	"carepacs/core/sampling"
)

// measurementChoice says where a review form's measurement comes from, if it is
// neither typed nor another case's SEG.
type measurementChoice struct {
	// Draft is the revision of the reviewer's own corrected slices, and Outcome is what they give.
	Draft   string
	Outcome *samplingOutcome
	// AttachmentID is a corrected segmentation that was sent from this page.
	AttachmentID int64
	// KeptID is the review whose measurement an amendment keeps, with the record of how it was made.
	KeptID int64
	Kept   *record.Review
	// Progress says how far the reviewer is with slices that are not finished.
	Progress string

	// sampled is "yes" or "no" where the reviewer has said whether to use their corrected slices.
	sampled string
}

// choiceIn reads a posted form's choice.
func choiceIn(field func(string) string) measurementChoice {
	choice := measurementChoice{Draft: field("draft"), AttachmentID: number(field("attachment")), KeptID: number(field("kept")), sampled: "no"}
	if choice.Draft != "" { // so that a refused form comes back with the measurement that it had
		choice.sampled = "yes"
	}
	return choice
}

// ModelFiles numbers the files that the case was measured from.
func (p casePage) ModelFiles() (numbers []int) {
	for i := range p.Result.Inputs {
		numbers = append(numbers, i+1)
	}
	return numbers
}

// offerMeasurement fills in the measurement that the form will record. It
// prefers a file that the reviewer chose, then their finished slices, and then
// the source of the standing review's measurement.
func (s *Server) offerMeasurement(c *gin.Context, p *casePage) (err error) {
	if !user(c).Has(access.Reviewer) || p.Closed() != "" {
		return nil
	}
	f := &p.Form
	p.CanMeasure = s.with.Measuring != nil
	if f.CorrectionID != 0 {
		f.Correction, err = s.with.Reviews.Sum(c.Request.Context(), p.Dossier, f.CorrectionID)
	} else if f.AttachmentID != 0 {
		f.Correction, err = s.sumAttachment(c, p.Dossier, f.AttachmentID)
	}
	if entry, ok := errors.AsType[*review.EntryError](err); ok {
		f.CorrectionID, f.AttachmentID, f.Error = 0, 0, sentence(entry.Fault)
	} else if err != nil {
		return err
	}
	if err := s.offerDraft(c, p); err != nil {
		return err
	}
	if kept := reusableMeasurement(p.Dossier); kept != nil && kept.ID == f.KeptID && !f.FromFile() && f.Outcome == nil {
		f.Kept = kept
	}
	return nil
}

// FromFile reports whether the form's measurement is a corrected segmentation's.
func (f reviewForm) FromFile() bool { return f.CorrectionID != 0 || f.AttachmentID != 0 }

func (s *Server) offerDraft(c *gin.Context, p *casePage) error {
	if !p.CanMeasure {
		return nil
	}
	f := &p.Form
	d, err := s.with.Measuring.Draft(c.Request.Context(), p.Case, user(c).Name)
	if errors.Is(err, record.ErrNotFound) || errors.Is(err, record.ErrState) {
		return nil
	} else if err != nil {
		return err
	}
	figures, why := d.Tracing.Figures()
	switch {
	case errors.Is(why, sampling.ErrUnconfirmed):
		f.Progress = fmt.Sprintf("You have confirmed %d of %d slices.", d.Tracing.Confirmed(), len(d.Tracing.Asked()))
	case why != nil:
		f.Progress = "Your corrected slices give no measurement: " + why.Error() + "."
	case !f.FromFile() && (f.sampled == "yes" || f.sampled == "" && !p.Recorded(d.Revision)):
		f.Draft, f.Outcome = d.Revision, new(outcomeOf(d.Tracing, figures, nil, p.Result.Measurement))
		// A verdict is suggested only where the interval settles it, and never to a form that was refused.
		spotCheckAlone := p.TakesMeasurementAlone() && !p.Case.AwaitingReview
		if c.Request.Method == http.MethodGet && !f.Outcome.TooClose() && !figures.ReachesEnd() && !spotCheckAlone && p.TakesVerdict() {
			f.Verdict = f.Outcome.Verdict()
		}
	}
	return nil
}

// reusableMeasurement returns the standing measurement if it was made from
// slices or a file, so that an amendment can keep it. Otherwise it returns nil.
func reusableMeasurement(d review.Dossier) *record.Review {
	if m := standingMeasurement(d); m != nil && (m.Sampled != nil || m.MeasuredFrom != nil) {
		return m
	}
	return nil
}

func (s *Server) attached(c *gin.Context, k record.Case, objectID int64) (record.Input, error) {
	if s.with.Files == nil {
		return record.Input{}, record.ErrNotFound
	}
	return s.with.Files.Attached(c.Request.Context(), k.ID, objectID)
}

func (s *Server) sumAttachment(c *gin.Context, d review.Dossier, objectID int64) (review.Measurement, error) {
	input, err := s.attached(c, d.Case, objectID)
	if errors.Is(err, record.ErrNotFound) {
		return review.Measurement{}, &review.EntryError{Fault: "no such file was attached to this case"}
	} else if err != nil {
		return review.Measurement{}, err
	}
	return s.with.Reviews.SumFile(c.Request.Context(), d, input)
}

// measurementIn returns the measurement of a posted form. The figures of slices and
// files are computed here from what is stored, and never taken from the browser.
func (s *Server) measurementIn(c *gin.Context, form reviewForm) (none review.Measurement, err error) {
	d, err := s.dossier(c)
	if err != nil || d.Closed() != "" { // submitting says why it is closed
		return none, err
	}
	if form.Draft == "" && form.AttachmentID == 0 && form.KeptID == 0 {
		return review.RegionsOf(d.Result.Measurement).ParseMeasurement(form.Ratio, form.Numerator, form.Denominator)
	}
	if form.AttachmentID != 0 {
		return s.sumAttachment(c, d, form.AttachmentID)
	}
	if form.KeptID != 0 {
		if kept := reusableMeasurement(d); kept != nil && kept.ID == form.KeptID {
			return review.MeasurementOf(*kept), nil
		}
		return none, fmt.Errorf("%w: the measurement that you meant to keep no longer stands", record.ErrState)
	}
	if s.with.Measuring == nil {
		return none, record.ErrNotFound
	}
	switch draft, err := s.with.Measuring.Draft(c.Request.Context(), d.Case, user(c).Name); {
	case errors.Is(err, record.ErrNotFound), err == nil && draft.Revision != form.Draft:
		return none, fmt.Errorf("%w: your corrected slices were changed in another window", record.ErrState)
	case err != nil:
		return none, err
	default:
		return review.FromTracing(draft.Tracing)
	}
}

// An overlay is an expert's work that the viewer can draw in place of the model's maps.
type overlay struct {
	Title string
	// Tracing is the path of corrected slices under the case's own, and Correction names a file for [Server.correctionIn].
	Tracing, Correction string
	Chosen              bool
}

// Overlays lists the measurement that is in the form, and then those of the reviews, newest first.
func (p casePage) Overlays() (list []overlay) {
	switch f := p.Form; {
	case f.CorrectionID != 0 && f.Correction.Ratio != nil:
		list = append(list, overlay{Title: "The corrected segmentation", Correction: fmt.Sprint("case-", f.CorrectionID), Chosen: true})
	case f.AttachmentID != 0 && f.Correction.Ratio != nil:
		list = append(list, overlay{Title: "The corrected segmentation", Correction: fmt.Sprint("attachment-", f.AttachmentID), Chosen: true})
	case f.Outcome != nil:
		list = append(list, overlay{Title: "Your corrected slices", Tracing: "measurement", Chosen: true})
	}
	standing, listed := standingMeasurement(p.Dossier), map[string]bool{}
	for i := len(p.Reviews) - 1; i >= 0; i-- {
		r := p.Reviews[i]
		o, hash := overlay{Chosen: len(list) == 0 && standing != nil && r.ID == standing.ID}, ""
		if r.Sampled != nil {
			o.Title, o.Tracing, hash = "Slices", fmt.Sprint("reviews/", r.ID, "/slices"), r.Sampled.Tracing
		} else if r.MeasuredFrom != nil {
			o.Title, o.Correction, hash = "Segmentation", fmt.Sprint("review-", r.ID), r.MeasuredFrom.Hash
		}
		if hash != "" && !listed[hash] {
			o.Title += fmt.Sprintf(" of %s, %s", personText(r.ReviewerName), timeText(r.CreatedAt))
			list, listed[hash] = append(list, o), true
		}
	}
	return list
}

// correctionIn finds the file that a viewer asks to see in place of the
// model's. It returns the zero Input if the viewer asks for the model's own.
func (s *Server) correctionIn(c *gin.Context, k record.Case) (record.Input, error) {
	ctx := c.Request.Context()
	switch kind, id, _ := strings.Cut(c.Query("correction"), "-"); kind {
	case "":
		return record.Input{}, nil
	case "case":
		return s.with.Reviews.CorrectionInput(ctx, k, number(id))
	case "attachment":
		return s.attached(c, k, number(id))
	case "review":
		return s.with.Reviews.MeasuredFrom(ctx, k.ID, number(id))
	}
	return record.Input{}, record.ErrNotFound
}
