package web

import (
	"cmp"
	"mime"
	"net/http"
	"net/url"
	"strings"

	"github.com/gin-gonic/gin"

	"carepacs/core/audit"
	"carepacs/core/record"
)

// pseudonymKeyHeader carries the pseudonym key. It is not a query parameter,
// because URLs are often logged.
const pseudonymKeyHeader = "Carepacs-Pseudonym-Key"

// respond answers with JSON, unless there is an error.
func respond(c *gin.Context, value any, err error) error {
	if err == nil {
		c.JSON(http.StatusOK, value)
	}
	return err
}

// withValue returns the request's address with one parameter changed.
func withValue(c *gin.Context, name, value string) string {
	values := c.Request.URL.Query()
	values.Set(name, value)
	return c.Request.URL.Path + "?" + values.Encode()
}

func linkNext(c *gin.Context, cursor *string) {
	if cursor != nil {
		c.Header("Link", "<"+withValue(c, "cursor", *cursor)+`>; rel="next"`) // RFC 8288
	}
}

// refusePseudonyms refuses a request for pseudonyms on a route that cannot give
// them, so that the caller is not sent real names.
func refusePseudonyms(c *gin.Context) error {
	if c.Request.Header[pseudonymKeyHeader] != nil {
		return refuse(http.StatusBadRequest, "Only /api/v1/export gives pseudonyms.")
	}
	return nil
}

func (o overseer) listResults(c *gin.Context) error {
	q, err := audit.ParseQuery(c.Request.URL.Query())
	if err := cmp.Or(err, refusePseudonyms(c)); err != nil {
		return err
	}
	page, err := o.Results.Page(c.Request.Context(), user(c).Name, q)
	linkNext(c, page.NextCursor)
	return respond(c, page, err)
}

func (o overseer) result(c *gin.Context) (*audit.Row, error) {
	q, err := audit.ParseQuery(url.Values{"id": {c.Param("id")}})
	if err != nil || q.ResultID == 0 {
		return nil, record.ErrNotFound
	}
	if err := refusePseudonyms(c); err != nil {
		return nil, err
	}
	page, err := o.Results.Page(c.Request.Context(), user(c).Name, q)
	if err != nil || len(page.Results) == 0 {
		return nil, cmp.Or(err, record.ErrNotFound)
	}
	return &page.Results[0], nil
}

func (o overseer) getResult(c *gin.Context) error {
	row, err := o.result(c)
	return respond(c, row, err)
}

func (o overseer) getObservation(c *gin.Context) error {
	row, err := o.result(c)
	if err != nil {
		return err
	}
	c.Header("Content-Type", "application/fhir+json; charset=utf-8")
	return respond(c, o.Observation(row), nil)
}

func (o overseer) getExport(c *gin.Context) error {
	return o.export(c, c.Request.URL.Query(), c.Request.Header[pseudonymKeyHeader])
}

// export streams the results of a query, in the format that the query names. It
// uses pseudonyms if a key is given. An empty key is an error.
func (o overseer) export(c *gin.Context, values url.Values, key []string) error {
	format, err := o.format(values.Get("format"))
	if err != nil {
		return err
	}
	values.Del("format")
	q, err := audit.ParseQuery(values)
	if err != nil {
		return err
	}
	var pseudonyms *audit.Pseudonyms
	if len(key) > 0 {
		if pseudonyms, err = audit.NewPseudonyms(key[0]); err != nil {
			return err
		}
	}
	c.Header("Content-Type", format.MediaType)
	c.Header("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": "results." + format.Name}))
	if err = o.Results.Export(c.Request.Context(), user(c).Name, q, format, pseudonyms, c.Writer); err != nil {
		c.Header("Content-Type", "")
	}
	return err
}

func (o overseer) format(name string) (audit.Format, error) {
	var names []string
	for _, format := range o.Formats {
		if names = append(names, format.Name); name == "" || strings.EqualFold(name, format.Name) {
			return format, nil
		}
	}
	return audit.Format{}, &audit.RequestError{Parameter: "format", Cause: "use one of " + strings.Join(names, ", ")}
}

// whatIf is the answer to a what-if query: the totals, and the first of the
// decisions that would change.
type whatIf struct {
	audit.Consequences
	Changes []audit.Change `json:"changes"`
}

func (o overseer) suppose(c *gin.Context, listed int) (answer whatIf, err error) {
	supposed, err := audit.ParseSupposition(c.Request.URL.Query())
	if err != nil {
		return answer, err
	}
	answer.Changes = []audit.Change{}
	answer.Consequences, err = o.Results.WhatIf(c.Request.Context(), user(c).Name, supposed, func(change audit.Change) error {
		if len(answer.Changes) < listed {
			answer.Changes = append(answer.Changes, change)
		}
		return nil
	})
	return answer, err
}

func (o overseer) getWhatIf(c *gin.Context) error {
	answer, err := o.suppose(c, audit.MaxPageSize)
	return respond(c, answer, err)
}

func (o overseer) listEntries(c *gin.Context) error {
	q, err := audit.ParseEntryQuery(c.Request.URL.Query())
	if err != nil {
		return err
	}
	page, err := o.Results.EntryPage(c.Request.Context(), user(c).Name, q)
	linkNext(c, page.NextCursor)
	return respond(c, page, err)
}

func (o overseer) verify(c *gin.Context, kept []string) (audit.Verification, error) {
	heads, err := audit.ParseHeads(kept)
	if err != nil {
		return audit.Verification{}, err
	}
	return audit.Verify(c.Request.Context(), o.Evidence, heads...)
}

func (o overseer) getVerification(c *gin.Context) error {
	values := c.Request.URL.Query()
	heads := values["head"]
	if values.Del("head"); len(values) > 0 { // a mistyped head must not pass unchecked
		return refuse(http.StatusBadRequest, "The only parameter is head.")
	}
	verification, err := o.verify(c, heads)
	return respond(c, verification, err)
}

func (o overseer) getQuality(c *gin.Context) error {
	scope, err := audit.ParseScope(c.Request.URL.Query())
	if err != nil {
		return err
	}
	reports, err := o.Quality.Reports(c.Request.Context(), scope)
	return respond(c, gin.H{"models": reports}, err)
}
