package web

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"carepacs/core/audit"
	"carepacs/core/record"
	"carepacs/core/study"
)

// readJSON decodes the request's body. It refuses unknown fields, since
// ignoring a mistyped one would change what the request does.
func readJSON(c *gin.Context, into any) error {
	if c.ContentType() != gin.MIMEJSON {
		return refuse(http.StatusUnsupportedMediaType, "Send the body as application/json.")
	}
	decoder := json.NewDecoder(c.Request.Body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return refuse(http.StatusBadRequest, "The body cannot be read: %s.", strings.TrimPrefix(err.Error(), "json: "))
	}
	return nil
}

// respondEmpty answers 204 No Content, unless there is an error.
func respondEmpty(c *gin.Context, err error) error {
	if err != nil {
		return err
	}
	return noContent(c)
}

func (o overseer) postAcknowledgement(c *gin.Context) error {
	var body struct{ Model, Note string }
	if err := readJSON(c, &body); err != nil {
		return err
	}
	return respondEmpty(c, o.Quality.Acknowledge(c.Request.Context(), user(c).Name, body.Model, body.Note))
}

func (o overseer) postRetraction(c *gin.Context) error {
	var body struct {
		Reason   string
		Misfiled record.Misfiling
	}
	id, err := pathID(c)
	if err := cmp.Or(err, readJSON(c, &body)); err != nil {
		return err
	}
	return respondEmpty(c, retract(c.Request.Context(), o.server.with.Pipeline, user(c).Name, id, body.Reason, body.Misfiled))
}

func (o overseer) postDismissal(c *gin.Context) error {
	var body struct{ Reason string }
	id, err := pathID(c)
	if err == nil && c.Request.ContentLength != 0 {
		err = readJSON(c, &body)
	}
	if err != nil {
		return err
	}
	return respondEmpty(c, dismiss(c.Request.Context(), o.server.with.Pipeline, user(c).Name, id, body.Reason))
}

func (o overseer) postMerge(c *gin.Context) error {
	id, err := pathID(c)
	if err != nil {
		return err
	}
	return respondEmpty(c, acceptMerge(o.server.with.Pipeline, c.Request.Context(), user(c).Name, id))
}

func (o overseer) postRemeasure(c *gin.Context) error {
	id, err := pathID(c)
	if err != nil {
		return err
	}
	return respondEmpty(c, o.server.with.Pipeline.Remeasure(c.Request.Context(), user(c).Name, id))
}

func (o overseer) postAttachment(c *gin.Context) error {
	var identity study.Identity
	id, err := pathID(c)
	if err := cmp.Or(err, readJSON(c, &identity)); err != nil {
		return err
	}
	if strings.TrimSpace(identity.PatientID) == "" {
		return refuse(http.StatusBadRequest, "patient_id is empty: give the patient as the PACS has them.")
	}
	return respondEmpty(c, o.server.with.Pipeline.Attach(c.Request.Context(), user(c).Name, id, identity))
}

func (o overseer) postCorrection(c *gin.Context) error {
	var body struct {
		audit.Whom
		New map[string]string `json:"new"`
	}
	if err := readJSON(c, &body); err != nil {
		return err
	}
	values := map[string][]string{}
	for name, value := range body.New {
		values["new_"+name] = []string{value}
	}
	correction, err := audit.ParseCorrection(values)
	if err != nil {
		return err
	}
	changed, err := o.Patients.Correct(c.Request.Context(), user(c).Name, body.Whom, correction)
	return respond(c, gin.H{"case_ids": changed}, err)
}

func (o overseer) postErasure(c *gin.Context) error {
	var body struct {
		audit.Whom
		Confirm bool `json:"confirm"`
	}
	if err := readJSON(c, &body); err != nil {
		return err
	}
	erasure, err := o.Patients.Erase(c.Request.Context(), user(c).Name, body.Whom, body.Confirm)
	return respond(c, erasure, err)
}
