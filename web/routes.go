package web

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
)

// A kind says how a route authenticates its caller, and how it writes errors.
type kind int

const (
	// page needs a session. A caller without one is sent to sign in, and an error
	// is a page.
	page kind = iota
	// api needs a token or a session. An error is a problem document.
	api
	// script is called by a page's script. It needs a session, and an error is a
	// problem document.
	script
	// poll is like script, but for automatic calls, so it does not keep the
	// session alive.
	poll
	// open needs no authentication.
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
	readers    = []access.Role{access.Reviewer, access.Auditor, access.Admin}
	signers    = []access.Role{access.Reviewer}
	operators  = []access.Role{access.Reviewer, access.Admin}
	uploaders  = []access.Role{access.Reviewer, access.Submitter, access.Admin}
	submitters = []access.Role{access.Submitter, access.Admin}
	auditors   = []access.Role{access.Auditor, access.Admin}
	admins     = []access.Role{access.Admin}
)

func (s *Server) routes() []route {
	const get, post = http.MethodGet, http.MethodPost
	return []route{
		{method: get, path: "/healthz", kind: open, handle: s.health},
		{method: get, path: "/readyz", kind: open, handle: s.ready},
		{method: get, path: "/assets/:name", kind: open, handle: files("assets")},
		{method: get, path: "/sign-in", kind: open, handle: s.signInPage},
		{method: post, path: "/sign-in", kind: open, handle: s.signIn},
		{method: get, path: "/sign-in/sso", kind: open, handle: s.beginSingleSignOn},
		{method: get, path: ReturnPath, kind: open, handle: s.finishSingleSignOn},

		{method: get, path: "/static/:name", kind: poll, who: anyone, handle: files("static")},
		{method: get, path: "/session", kind: poll, who: anyone, handle: s.sessionLeft},
		{method: post, path: "/session", kind: script, who: anyone, handle: s.sessionLeft},
		{method: get, path: "/start", who: anyone, handle: start},
		{method: post, path: "/sign-out", who: anyone, handle: s.signOut},
		{method: get, path: "/account", who: anyone, handle: s.accountPage},
		{method: post, path: "/account", who: anyone, handle: s.changePassword},

		{method: get, path: "/", who: readers, handle: s.worklistPage, nav: "Worklist"},
		{method: get, path: "/worklist", kind: poll, who: readers, handle: s.refreshWorklist},
		{method: get, path: "/cases/:id", who: readers, handle: s.casePage},
		{method: get, path: "/cases/:id/next", who: readers, handle: s.skipCase},
		{method: get, path: "/cases/:id/series", kind: script, who: readers, handle: s.seriesList},
		{method: get, path: "/cases/:id/scene", kind: script, who: readers, handle: s.scene},
		{method: get, path: "/cases/:id/slices/:index", kind: script, who: readers, handle: s.slice},
		{method: get, path: "/cases/:id/sides", kind: script, who: readers, handle: s.sides},
		{method: get, path: "/cases/:id/reviews/:review/slices", kind: script, who: readers, handle: s.recordedTracing},
		{method: post, path: "/cases/:id/presence", kind: poll, who: readers, handle: s.enterCase},
		{method: http.MethodDelete, path: "/cases/:id/presence", kind: poll, who: readers, handle: s.leaveCase},
		{method: post, path: "/cases/:id/review", who: signers, handle: s.submitReview},
		{method: post, path: "/cases/:id/pass", who: signers, handle: s.passCase},
		{method: post, path: "/cases/:id/unblind", who: signers, handle: s.unblindCase},
		{method: post, path: "/cases/:id/retry", who: operators, handle: s.caseAction(Pipeline.Retry, "will be tried again")},
		{method: post, path: "/cases/:id/dismiss", who: operators, handle: s.dismissForm},
		{method: post, path: "/cases/:id/accept-merge", who: admins, handle: s.caseAction(acceptMerge, "has had its merge accepted")},
		{method: post, path: "/cases/:id/resend", who: operators, handle: s.caseAction(Pipeline.Resend, "will have its reports sent again")},
		{method: get, path: "/cases/:id/attach", who: operators, handle: s.attachPage},
		{method: post, path: "/cases/:id/attach", who: operators, handle: s.attach},

		{method: get, path: "/upload", who: uploaders, handle: s.uploadPage, nav: "Upload"},
		{method: post, path: "/upload", kind: script, who: uploaders, handle: mount(s.with.Upload), streams: true},
		{method: post, path: "/api/v1/cases", kind: api, who: submitters, handle: mount(s.with.Upload), streams: true},
		{method: post, path: "/dicom-web/studies", kind: api, who: submitters, handle: mount(s.with.STOW), streams: true},
		{method: post, path: "/dicom-web/studies/:study", kind: api, who: submitters, handle: mount(s.with.STOW), streams: true},
	}
}

// measuringRoutes returns the routes of the measuring tool, or nil if the
// server has none.
func (s *Server) measuringRoutes() []route {
	if s.with.Measuring == nil {
		return nil
	}
	const get, post = http.MethodGet, http.MethodPost
	return []route{
		{method: get, path: "/cases/:id/measurement", kind: script, who: signers, handle: s.draft},
		{method: post, path: "/cases/:id/measurement", kind: script, who: signers, handle: s.beginDraft},
		{method: http.MethodDelete, path: "/cases/:id/measurement", kind: script, who: signers, handle: s.discardDraft},
		{method: http.MethodPut, path: "/cases/:id/measurement/slices/:index", kind: script, who: signers, handle: s.putSlice, streams: true},
		{method: post, path: "/cases/:id/measurement/halve", kind: script, who: signers, handle: s.halveDraft},
		{method: get, path: "/cases/:id/files/:number", who: signers, handle: s.downloadFile},
		{method: post, path: "/cases/:id/attachments", kind: script, who: signers, handle: s.attachFile, streams: true},
	}
}

// start redirects to the worklist, or to the upload page for a user who may
// only send files.
func start(c *gin.Context) error {
	target := "/"
	if !user(c).Has(readers...) {
		target = "/upload"
	}
	c.Redirect(http.StatusSeeOther, target)
	return nil
}

func noContent(c *gin.Context) error {
	c.Status(http.StatusNoContent)
	return nil
}
