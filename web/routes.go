package web

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
)

// A kind says how a route's caller proves who they are, and how a refusal is written.
type kind int

const (
	// page takes a session. A stranger is sent to sign in, and a refusal is a page.
	page kind = iota
	// api takes a token or a session. A refusal is a problem document.
	api
	// script is called by a page's script: it takes a session, and a refusal is a problem document.
	script
	// poll is a script's call that no person caused, so it does not keep the session alive.
	poll
	// open takes anyone.
	open
)

type route struct {
	method, path string
	kind         kind
	who          []access.Role
	handle       func(*gin.Context) error
	// nav, where set, is the route's name in the navigation bar.
	nav string
	// streams lifts the limit on a request's size. Its form token must come as a header.
	streams bool
}

// Who may use a route: anyone who has one of these roles.
var (
	anyone     = []access.Role{access.Reviewer, access.Auditor, access.Submitter, access.Admin}
	submitters = []access.Role{access.Submitter, access.Admin}
)

func (s *Server) routes() []route {
	const get, post = http.MethodGet, http.MethodPost
	return []route{
		{method: get, path: "/healthz", kind: open, handle: s.health},
		{method: get, path: "/readyz", kind: open, handle: s.ready},
		{method: get, path: "/assets/:name", kind: open, handle: files("assets")},
		{method: get, path: "/sign-in", kind: open, handle: s.signInPage},
		{method: post, path: "/sign-in", kind: open, handle: s.signIn},

		{method: get, path: "/static/:name", kind: poll, who: anyone, handle: files("static")},
		{method: get, path: "/session", kind: poll, who: anyone, handle: noContent},
		{method: post, path: "/session", kind: script, who: anyone, handle: noContent},
		{method: post, path: "/sign-out", who: anyone, handle: s.signOut},
		{method: get, path: "/account", who: anyone, handle: s.accountPage},
		{method: post, path: "/account", who: anyone, handle: s.changePassword},

		{method: post, path: "/api/v1/cases", kind: api, who: submitters, handle: mount(s.with.Upload), streams: true},
		{method: post, path: "/dicom-web/studies", kind: api, who: submitters, handle: mount(s.with.STOW), streams: true},
		{method: post, path: "/dicom-web/studies/:study", kind: api, who: submitters, handle: mount(s.with.STOW), streams: true},
	}
}

func noContent(c *gin.Context) error {
	c.Status(http.StatusNoContent)
	return nil
}
