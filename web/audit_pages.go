package web

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/interval"
	"carepacs/core/quality"
)

const auditPageSize = 50

// auditView is what the audit page's tabs share.
type auditView struct {
	Tab string
	// Asked is the query as it was typed, and Mistake what is wrong with it.
	Asked   url.Values
	Mistake string
	// Next is the address of the page after this one.
	Next   string
	Answer any

	Models  []quality.Watched
	Reasons []decision.Reason
	Methods []interval.Method
}

// Any reports whether one of some parameters was given.
func (v auditView) Any(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return v.Asked.Get(name) != "" })
}

// auditField is one field of a filter's form.
type auditField struct{ Name, Label, Value string }

// Field describes a parameter's field.
func (v auditView) Field(name, label string) auditField {
	return auditField{name, label, strings.Join(v.Asked[name], ",")}
}

// show renders a tab. A mistake in the query is shown beside the form, which keeps what was typed.
func (o overseer) show(c *gin.Context, v auditView, title string, err error) error {
	status := http.StatusOK
	if v.Mistake = mistakeIn(err); v.Mistake != "" {
		status, v.Answer = http.StatusBadRequest, nil
	} else if err != nil {
		return err
	}
	if v.Models, err = o.Quality.Models(c.Request.Context()); err != nil {
		return err
	}
	v.Reasons, v.Methods = decision.Reasons(), interval.Clinical()
	return o.server.render(c, status, "audit_"+v.Tab, title, v)
}

func (o overseer) resultsPage(c *gin.Context) error {
	v := auditView{Tab: "results", Asked: c.Request.URL.Query()}
	q, err := audit.ParseQuery(v.Asked)
	if err == nil {
		var page audit.Page
		q.NewestFirst, q.Limit = true, cmp.Or(q.Limit, auditPageSize)
		if page, err = o.Results.Page(c.Request.Context(), user(c).Name, q); page.NextCursor != nil {
			v.Next = withValue(c, "cursor", *page.NextCursor)
		}
		v.Answer = page.Results
	}
	return o.show(c, v, "Audit", err)
}

// exportForm exports all that the page's filter finds, and not only the page.
func (o overseer) exportForm(c *gin.Context) error {
	form := c.Request.PostForm
	values, err := url.ParseQuery(form.Get("query"))
	if err != nil {
		return refuse(http.StatusBadRequest, "The query cannot be read.")
	}
	values.Del("cursor")
	values.Del("limit")
	values.Set("format", form.Get("format"))
	if form.Get("key") == "" {
		form.Del("key")
	}
	return o.export(c, values, form["key"])
}

func (o overseer) whatIfPage(c *gin.Context) (err error) {
	v := auditView{Tab: "whatif", Asked: c.Request.URL.Query()}
	if len(v.Asked) > 0 {
		v.Answer, err = o.suppose(c, 2*auditPageSize)
	}
	return o.show(c, v, "What if", err)
}

func (o overseer) logPage(c *gin.Context) error {
	v := auditView{Tab: "log", Asked: c.Request.URL.Query()}
	q, err := audit.ParseEntryQuery(v.Asked)
	if err == nil {
		var page audit.EntryPage
		q.NewestFirst, q.Limit = true, cmp.Or(q.Limit, auditPageSize)
		if page, err = o.Results.EntryPage(c.Request.Context(), user(c).Name, q); page.NextCursor != nil {
			v.Next = withValue(c, "cursor", *page.NextCursor)
		}
		v.Answer = page.Entries
	}
	return o.show(c, v, "Audit log", err)
}

// verifyPage shows the form, and verifies the chain only when the form is
// posted, because that reads every record.
func (o overseer) verifyPage(c *gin.Context) (err error) {
	v := auditView{Tab: "verify", Asked: c.Request.PostForm}
	if c.Request.Method == http.MethodPost {
		v.Answer, err = o.verify(c, strings.Fields(v.Asked.Get("head")))
	}
	return o.show(c, v, "Verify", err)
}
