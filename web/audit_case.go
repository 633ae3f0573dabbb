package web

import (
	"fmt"
	"html/template"
	"net/http"
	"net/url"

	"github.com/gin-gonic/gin"

	"carepacs/core/audit"
	"carepacs/core/record"
)

// historyLength is how many audit entries a case's page shows. The audit log
// has the rest.
const historyLength = 12

// casePanel renders a case's history, and an admin's actions on it.
func (s *Server) casePanel(c *gin.Context, k record.Case) (template.HTML, error) {
	ctx, results := c.Request.Context(), s.with.Oversight.Results
	panel := struct {
		Case    record.Case
		Results []audit.Row
		History audit.EntryPage
		// Stands is set where there is a result that has not been retracted.
		Stands bool
	}{Case: k}
	// This needs no audit entry, because the case's page has made one.
	if err := audit.Walk(ctx, results.Store, audit.Query{Filter: audit.Filter{CaseID: k.ID}, NewestFirst: true}, func(batch []audit.Stored) error {
		for i := range batch {
			panel.Results = append(panel.Results, batch[i].Row())
		}
		return nil
	}); err != nil {
		return "", err
	}
	panel.Stands = len(panel.Results) > 0 && !panel.Results[0].Retracted
	var err error
	if panel.History, err = results.EntryPage(ctx, user(c).Name, audit.EntryQuery{CaseID: k.ID, NewestFirst: true, Limit: historyLength}); err != nil {
		return "", err
	}
	return s.fragment(c, "audit_case", "panel", panel)
}

// actOnCase applies an action to the case in the URL, and redirects to its page
// with a notice.
func (o overseer) actOnCase(c *gin.Context, notice string, act func(caseID int64) error) error {
	id, err := pathID(c)
	if err == nil {
		err = act(id)
	}
	if err != nil {
		return err
	}
	return o.server.done(c, casePath(id), notice)
}

func (o overseer) retractForm(c *gin.Context) error {
	return o.actOnCase(c, "The result is retracted, and the PACS will be told.", func(id int64) error {
		field := c.Request.PostForm.Get
		return retract(c.Request.Context(), o.server.with.Pipeline, user(c).Name, id, field("reason"), record.Misfiling(field("misfiled")))
	})
}

func (o overseer) remeasureForm(c *gin.Context) error {
	return o.actOnCase(c, "The case will be measured again.", func(id int64) error {
		return o.server.with.Pipeline.Remeasure(c.Request.Context(), user(c).Name, id)
	})
}

// whomOf selects the case, or all of its patient's cases if the form asks for
// that.
func whomOf(form url.Values, caseID int64) audit.Whom {
	if form.Get("scope") == "patient" {
		return audit.Whom{PatientID: form.Get("patient")}
	}
	return audit.Whom{CaseIDs: []int64{caseID}}
}

func (o overseer) correctForm(c *gin.Context) error {
	return o.actOnCase(c, "The identifiers are corrected. What is sent again is listed under Reports.", func(id int64) error {
		form, values := c.Request.PostForm, url.Values{}
		for _, p := range audit.CorrectionParameters() {
			values[p.Name] = form[p.Name]
		}
		correction, err := audit.ParseCorrection(values)
		if err == nil {
			_, err = o.Patients.Correct(c.Request.Context(), user(c).Name, whomOf(form, id), correction)
		}
		return err
	})
}

// eraseForm first shows what would be erased. The confirmation lists exactly
// those cases, so that a case which arrived in between is not erased unseen.
func (o overseer) eraseForm(c *gin.Context) error {
	id, err := pathID(c)
	if err != nil {
		return err
	}
	form := c.Request.PostForm
	whom, confirmed := whomOf(form, id), form.Has("confirmed")
	if confirmed {
		whom = audit.Whom{CaseIDs: make([]int64, len(form["confirmed"]))}
		for i, text := range form["confirmed"] {
			if _, err := fmt.Sscan(text, &whom.CaseIDs[i]); err != nil {
				return record.ErrNotFound
			}
		}
	}
	erasure, err := o.Patients.Erase(c.Request.Context(), user(c).Name, whom, confirmed)
	if err != nil {
		return err
	}
	if confirmed {
		return o.server.done(c, casePath(id), "Erased. The PACS and earlier backups keep their copies.")
	}
	return o.server.render(c, http.StatusOK, "audit_erase", "Erase", gin.H{"CaseID": id, "Erasure": erasure})
}
