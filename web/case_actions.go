package web

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/record"
	"carepacs/core/study"
)

const actionLookUp record.Action = "look-up-study"

const lookUpTimeout = 30 * time.Second

// caseAction returns the handler of a button that applies one action to a case.
// The handler redirects back to the page that had the button.
func (s *Server) caseAction(act func(Pipeline, context.Context, string, int64) error, done string) func(*gin.Context) error {
	return func(c *gin.Context) error {
		id, err := pathID(c)
		if err == nil {
			err = act(s.with.Pipeline, c.Request.Context(), user(c).Name, id)
		}
		if err != nil {
			return err
		}
		back := casePath(id)
		if from := c.Request.PostForm.Get("back"); from != "" {
			back = localPath(from)
		}
		return s.done(c, back, fmt.Sprintf("Case %d %s.", id, done))
	}
}

func asFullPipeline(p Pipeline) (fullPipeline, error) {
	if f, ok := p.(fullPipeline); ok {
		return f, nil
	}
	return nil, refuse(http.StatusNotImplemented, "This server's pipeline cannot do that.")
}

func dismiss(ctx context.Context, p Pipeline, actor string, caseID int64, reason string) error {
	f, err := asFullPipeline(p)
	if err != nil {
		return err
	}
	return f.Dismiss(ctx, actor, caseID, reason)
}

func (s *Server) dismissForm(c *gin.Context) error {
	return s.caseAction(func(p Pipeline, ctx context.Context, actor string, caseID int64) error { //nolint:revive // as a method has them
		return dismiss(ctx, p, actor, caseID, c.Request.PostForm.Get("reason"))
	}, "is dismissed")(c)
}

func acceptMerge(p Pipeline, ctx context.Context, actor string, caseID int64) error { //nolint:revive // as a method has them
	f, err := asFullPipeline(p)
	if err != nil {
		return err
	}
	return f.AcceptMerge(ctx, actor, caseID)
}

func retract(ctx context.Context, p Pipeline, actor string, caseID int64, reason string, misfiled record.Misfiling) error {
	if misfiled == "" {
		return p.Retract(ctx, actor, caseID, reason)
	}
	f, err := asFullPipeline(p)
	if err != nil {
		return err
	}
	return f.RetractMisfiled(ctx, actor, caseID, reason, misfiled)
}

type attachPage struct {
	Case                      record.Case
	StudyUID, AccessionNumber string
	Searched                  bool
	Found                     []candidate
	Error                     string
}

type candidate struct {
	study.Identity
	// Key is a hash of all that is shown, so that the study which is attached is
	// the one that the user confirmed.
	Key string
	// OtherPatient is set where the file came with another patient ID.
	OtherPatient bool
}

// lookUp asks the PACS for the studies that a form names.
func (s *Server) lookUp(c *gin.Context, field func(string) string) (p attachPage, err error) {
	if p.Case, err = s.pathCase(c); err != nil {
		return p, err
	}
	p.StudyUID, p.AccessionNumber = strings.TrimSpace(field("study_uid")), strings.TrimSpace(field("accession_number"))
	switch {
	case p.Case.Erased:
		return p, refuse(http.StatusConflict, "The case has been erased.")
	case p.Case.Identified && p.Case.State != record.Unmatched && !user(c).Has(access.Admin):
		return p, refuse(http.StatusForbidden, "The case has its study already. Only an admin can move it.")
	case s.with.Studies == nil:
		p.Error = "No peer that answers queries is configured, so no study can be looked up."
	case p.StudyUID != "" && !study.ValidUID(p.StudyUID):
		p.Error = "A Study Instance UID has only digits and points."
	case len(p.AccessionNumber) > 64:
		p.Error = "That is too long for an accession number."
	case p.StudyUID == "" && p.AccessionNumber == "":
		p.StudyUID, p.AccessionNumber = p.Case.Identity.StudyUID, p.Case.Identity.AccessionNumber
	default:
		p.search(c.Request.Context(), s)
	}
	return p, nil
}

func (p *attachPage) search(ctx context.Context, s *Server) {
	ctx, cancel := context.WithTimeout(ctx, lookUpTimeout)
	defer cancel()
	found, err := s.with.Studies.FindStudies(ctx, p.StudyUID, p.AccessionNumber)
	if err != nil {
		p.Error = "The PACS did not answer: " + err.Error()
		return
	}
	p.Searched = true
	claimed := p.Case.Identity.PatientID
	for _, identity := range found {
		shown, _ := json.Marshal(identity) // it has only strings
		p.Found = append(p.Found, candidate{identity, record.Hash(shown), claimed != "" && claimed != identity.PatientID})
	}
}

func (s *Server) attachPage(c *gin.Context) error {
	p, err := s.lookUp(c, c.Query)
	if err != nil {
		return err
	}
	return s.showAttach(c, http.StatusOK, p)
}

func (s *Server) showAttach(c *gin.Context, status int, p attachPage) error {
	action, detail := actionViewCase, ""
	if p.Searched {
		action, detail = actionLookUp, fmt.Sprint("studies shown: ", len(p.Found))
	}
	// The page shows none of the result, so a spot check stays blind.
	if err := s.auditView(c, record.Entry{Action: action, CaseID: p.Case.ID, Detail: detail}, p.Case.AwaitingSpotCheck); err != nil {
		return err
	}
	return s.render(c, status, "attach", fmt.Sprintf("Attach case %d", p.Case.ID), p)
}

// attach attaches a case to the chosen study. It looks the patient up in the
// PACS again, and never takes them from the form.
func (s *Server) attach(c *gin.Context) error {
	field := c.Request.PostForm.Get
	p, err := s.lookUp(c, field)
	if err != nil {
		return err
	}
	chosen := slices.IndexFunc(p.Found, func(k candidate) bool { return k.Key == field("study") })
	switch {
	case p.Error != "":
	case chosen < 0:
		p.Error = "The PACS no longer gives that study as it was shown. Check it again."
	case field("confirmed") == "":
		p.Error = "Confirm that the segmentation is this patient's."
	default:
		if err := s.with.Pipeline.Attach(c.Request.Context(), user(c).Name, p.Case.ID, p.Found[chosen].Identity); err != nil {
			return err
		}
		return s.done(c, casePath(p.Case.ID), fmt.Sprintf("Case %d is attached to its study.", p.Case.ID))
	}
	return s.showAttach(c, http.StatusUnprocessableEntity, p)
}
