package web

import (
	"cmp"
	"fmt"
	"html/template"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/record"
	"carepacs/core/review"
)

const actionViewCase record.Action = "view"

type casePage struct {
	review.Dossier
	Form reviewForm
	// Others says who else has the case open.
	Others string
	// Stamp changes whenever the page would show another case, result or review.
	Stamp string
	// Seal goes with the viewer's requests; see [Server.seal].
	Seal       string
	ViewerLink template.URL
	Panel      template.HTML
	// CanMeasure offers the measuring tool.
	CanMeasure bool
	// Merged is the case that a notice of a merge is about, or nil.
	Merged *record.Case
	// Colleagues are those to whom the case can be passed.
	Colleagues []review.Colleague
}

func casePath(id int64) string { return fmt.Sprint("/cases/", id) }

// dossier returns the case in the address, without what is hidden from the caller.
func (s *Server) dossier(c *gin.Context) (review.Dossier, error) {
	id, err := pathID(c)
	if err != nil {
		return review.Dossier{}, err
	}
	return s.with.Reviews.DossierFor(c.Request.Context(), id, user(c))
}

func (s *Server) pathCase(c *gin.Context) (record.Case, error) {
	id, err := pathID(c)
	if err != nil {
		return record.Case{}, err
	}
	return s.with.Store.Case(c.Request.Context(), id)
}

func (s *Server) casePage(c *gin.Context) error {
	d, err := s.dossier(c)
	if err != nil {
		return err
	}
	form := newReviewForm(d)
	form.Queue, form.CorrectionID = queueOf(c.Query("queue"), d.Case), number(c.Query("correction"))
	form.AttachmentID, form.sampled = number(c.Query("attachment")), c.Query("sampled")
	if kept := reusableMeasurement(d); kept != nil {
		// Its figures are never offered for typing over, which would lose the record of how they were made.
		if form.Ratio, form.Numerator, form.Denominator = "", "", ""; form.sampled != "no" {
			form.KeptID = kept.ID
		}
	}
	return s.showCase(c, http.StatusOK, d, form)
}

func (s *Server) showCase(c *gin.Context, status int, d review.Dossier, form reviewForm) (err error) {
	p := casePage{Dossier: d, Form: form, Stamp: stampOf(d.Case), Seal: s.imagesSeal(c, d.Case.ID)}
	p.ViewerLink = template.URL(s.with.ViewerLink.For(d.Case)) // its scheme was checked with the configuration
	if err := s.offerMeasurement(c, &p); err != nil {
		return err
	}
	if d.Case.MergeOf != 0 && !d.Case.Erased {
		merged, err := s.with.Store.Case(c.Request.Context(), d.Case.MergeOf)
		if err := cmp.Or(err, s.auditView(c, record.Entry{Action: actionViewCase, CaseID: d.Case.MergeOf}, merged.AwaitingSpotCheck)); err != nil {
			return err
		}
		p.Merged = &merged
	}
	if p.Others, err = s.othersIn(c, d.Case.ID); err != nil {
		return err
	}
	if p.Waits() && user(c).Has(access.Reviewer) {
		if p.Colleagues, err = s.with.Reviews.Colleagues(c.Request.Context(), user(c)); err != nil {
			return err
		}
	}
	if err := s.auditView(c, record.Entry{Action: actionViewCase, CaseID: d.Case.ID}, d.Concealed); err != nil {
		return err
	}
	if !d.Concealed { // the panel lists the case's results
		if p.Panel, err = s.casePanel(c, d.Case); err != nil {
			return err
		}
	}
	return s.render(c, status, "case", fmt.Sprint("Case ", d.Case.ID), p)
}

// Waits reports whether the case waits for a reviewer.
func (p casePage) Waits() bool {
	return !p.Case.Erased && (p.Case.AwaitingReview || p.Case.AwaitingSpotCheck)
}

// OffersVerdict is false while a spot check is blind, since no one should sign without the result's warnings.
func (p casePage) OffersVerdict() bool { return p.TakesVerdict() && !p.Concealed }

func stampOf(c record.Case) string {
	return record.Hash(fmt.Append(nil, c.State, c.Cause, c.Identity, c.Revision, c.ResultID, c.ReviewID, c.AwaitingSpotCheck))
}

func (s *Server) othersIn(c *gin.Context, caseID int64) (string, error) {
	names, err := s.with.Store.OthersIn(c.Request.Context(), caseID, user(c).Name)
	if len(names) == 0 {
		return "", err
	}
	return "Also open by " + peopleText(names), err
}

func peopleText(names []string) string {
	people := make([]string, len(names))
	for i, name := range names {
		people[i] = personText(name)
	}
	return strings.Join(people, "; ")
}

// enterCase renews the caller's presence, and tells the page what has changed.
// Only a reviewer is counted as present, since only reviewers can duplicate
// each other's work.
func (s *Server) enterCase(c *gin.Context) error {
	k, err := s.pathCase(c)
	if err == nil && user(c).Has(access.Reviewer) {
		err = s.with.Store.Enter(c.Request.Context(), k.ID, user(c))
	}
	if err != nil {
		return err
	}
	others, err := s.othersIn(c, k.ID)
	if err == nil {
		c.JSON(http.StatusOK, gin.H{"others": others, "stamp": stampOf(k)})
	}
	return err
}

func (s *Server) leaveCase(c *gin.Context) error {
	id, err := pathID(c)
	if err == nil {
		err = s.with.Store.Leave(c.Request.Context(), id, user(c).Name)
	}
	return cmp.Or(err, noContent(c))
}
