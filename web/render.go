package web

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/status"
)

// assets are what the sign-in page needs, and are open. static needs a session.
//
//go:embed templates assets static
var embedded embed.FS

// view is what a template is given. A page's own data is Page.
type view struct {
	Title string
	User  access.User
	// CSRF goes into each form, by {{template "csrf" $}}.
	CSRF string
	Nav  []navItem
	// Stuck is what the banner says.
	Stuck []status.Stuck
	// Notice says what the request before this one did.
	Notice              string
	Version, Disclaimer string
	Page                any
}

type navItem struct {
	Name, Path string
	Current    bool
}

// Is reports whether the user has a role.
func (v view) Is(role access.Role) bool { return v.User.Has(role) }

// template returns templates/NAME.html, parsed at first use with all of templates/parts.
func (s *Server) template(name string) (*template.Template, error) {
	if t, ok := s.templates.Load(name); ok {
		return t.(*template.Template), nil
	}
	t, err := template.New(name).Funcs(formats()).ParseFS(embedded, "templates/parts/*.html", "templates/"+name+".html")
	if err == nil {
		s.templates.Store(name, t)
	}
	return t, err
}

func (s *Server) view(c *gin.Context, data any) view {
	who := callerOf(c.Request)
	v := view{User: who.User, Version: s.with.Version, Disclaimer: report.Notice, Page: data}
	if who.secret != "" {
		v.CSRF = access.FormToken(who.secret)
	}
	for _, r := range s.table {
		if path := c.Request.URL.Path; r.nav != "" && who.Has(r.who...) {
			current := path == r.path || strings.HasPrefix(path, r.path+"/") || r.path == "/" && strings.HasPrefix(path, "/cases/")
			v.Nav = append(v.Nav, navItem{Name: r.nav, Path: r.path, Current: current})
		}
	}
	return v
}

// render answers with a page: the layout around the "main" that templates/NAME.html
// defines. The title goes into the browser's history, so it must not name a patient.
func (s *Server) render(c *gin.Context, status int, name, title string, data any) error {
	v := s.view(c, data)
	v.Title, v.Notice = title, s.takeNotice(c)
	v.Stuck = s.stuckReports(c)
	html, err := s.execute(name, "layout", v)
	if err == nil {
		c.Data(status, gin.MIMEHTML+"; charset=utf-8", []byte(html))
	}
	return err
}

// fragment renders one block that templates/NAME.html defines, without the layout.
func (s *Server) fragment(c *gin.Context, name, block string, data any) (template.HTML, error) {
	return s.execute(name, block, s.view(c, data))
}

func (s *Server) execute(name, block string, v view) (template.HTML, error) {
	t, err := s.template(name)
	if err != nil {
		return "", err
	}
	var html strings.Builder
	err = t.ExecuteTemplate(&html, block, v)
	return template.HTML(html.String()), err
}

// done finishes a form's request by redirecting to a page, which shows the
// notice once. The notice travels in a cookie, so it must not name a patient.
func (s *Server) done(c *gin.Context, path, notice string) error {
	s.setCookie(c, noticeCookie, notice)
	c.Redirect(http.StatusSeeOther, path)
	return nil
}

// files serves an embedded folder. A browser may keep these, as they hold no patient data.
func files(folder string) func(*gin.Context) error {
	return func(c *gin.Context) error {
		name := c.Param("name")
		content, err := embedded.ReadFile(folder + "/" + name)
		if err != nil {
			return refuse(http.StatusNotFound, "There is nothing at this address.")
		}
		c.Header("Cache-Control", "private, no-cache")
		c.Header("ETag", `"`+record.Hash(content)+`"`)
		http.ServeContent(c.Writer, c.Request, name, time.Time{}, bytes.NewReader(content))
		return nil
	}
}
