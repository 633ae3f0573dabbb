package web

import (
	"encoding/json"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
)

// whoMay is written apart from routes.go, so that a change there has to be made twice.
// It lists roles by name, "token" where a token will do, or "open".
var whoMay = map[string]string{
	"GET /healthz": "open", "GET /readyz": "open", "GET /assets/:name": "open",
	"GET /sign-in": "open", "POST /sign-in": "open", "GET /sign-in/sso": "open", "GET /sign-in/sso/return": "open",

	"GET /static/:name": everyRole, "GET /session": everyRole, "POST /session": everyRole, "GET /start": everyRole,
	"POST /sign-out": everyRole, "GET /account": everyRole, "POST /account": everyRole,

	"GET /": readingRoles, "GET /worklist": readingRoles, "GET /cases/:id": readingRoles, "GET /cases/:id/next": readingRoles,
	"GET /cases/:id/series": readingRoles, "GET /cases/:id/scene": readingRoles, "GET /cases/:id/slices/:index": readingRoles,
	"POST /cases/:id/presence": readingRoles, "DELETE /cases/:id/presence": readingRoles,

	"GET /cases/:id/sides": readingRoles, "GET /cases/:id/reviews/:review/slices": readingRoles,
	"GET /cases/:id/measurement": "reviewer", "POST /cases/:id/measurement": "reviewer", "DELETE /cases/:id/measurement": "reviewer",
	"PUT /cases/:id/measurement/slices/:index": "reviewer", "POST /cases/:id/measurement/halve": "reviewer",
	"GET /cases/:id/files/:number": "reviewer", "POST /cases/:id/attachments": "reviewer",

	"POST /cases/:id/review": "reviewer", "POST /cases/:id/pass": "reviewer", "POST /cases/:id/unblind": "reviewer",
	"POST /cases/:id/retry": "reviewer admin", "POST /cases/:id/resend": "reviewer admin",
	"POST /cases/:id/dismiss": "reviewer admin", "POST /cases/:id/accept-merge": "admin",
	"GET /cases/:id/attach": "reviewer admin", "POST /cases/:id/attach": "reviewer admin",

	"GET /upload": "reviewer submitter admin", "POST /upload": "reviewer submitter admin",
	"POST /api/v1/cases": "submitter admin token", "POST /dicom-web/studies": "submitter admin token", "POST /dicom-web/studies/:study": "submitter admin token",
}

const everyRole, readingRoles = "reviewer auditor submitter admin", "reviewer auditor admin"

// workstationRoutes are those served, less the oversight routes, which have a test of their own.
func (s *site) workstationRoutes() gin.RoutesInfo {
	return slices.DeleteFunc(s.engine.Routes(), func(served gin.RouteInfo) bool {
		return slices.ContainsFunc(s.oversightRoutes(), func(r route) bool { return r.method == served.Method && r.path == served.Path })
	})
}

func TestEveryRouteForEveryRole(t *testing.T) {
	s := newSite(t, 0)
	s.receive(unmatchable(1))
	routes := s.workstationRoutes()
	if served := len(routes); served != len(whoMay) {
		t.Errorf("%d routes are served, and %d are listed here", served, len(whoMay))
	}
	tokens := map[access.Role]visitor{}
	for _, role := range access.Roles() {
		secret, err := s.with.Access.AddToken(t.Context(), "test", string(role), []access.Role{role}, 0)
		s.check(err)
		tokens[role] = s.stranger().sending("Authorization", "Bearer "+secret)
	}
	outcome := func(a answer) string {
		switch {
		case a.Code == http.StatusUnauthorized || strings.HasPrefix(a.Header().Get("Location"), "/sign-in") && !strings.Contains(a.Header().Get("Set-Cookie"), "Max-Age=0"):
			return "asked to sign in"
		case a.Code == http.StatusForbidden && strings.Contains(a.Body.String(), "needs one of these roles"):
			return "forbidden"
		case a.Code == http.StatusForbidden && regexp.MustCompile("earlier session|another site").MatchString(a.Body.String()):
			return "taken for forged"
		case a.Code >= 500:
			return "broken"
		}
		return "let in"
	}
	for _, r := range routes {
		may, path := strings.Fields(whoMay[r.Method+" "+r.Path]), regexp.MustCompile(`:\w+`).ReplaceAllString(r.Path, "1")
		expect := func(who string, v visitor, want string) {
			a := v.do(r.Method, path, nil)
			if got := outcome(a); got != want {
				t.Errorf("%s %s: %s is %s (%d), want %s", r.Method, r.Path, who, got, a.Code, want)
			}
			if h := a.Header(); h.Get("Cache-Control") != "no-store" || !strings.HasPrefix(h.Get("Content-Security-Policy"), "default-src 'none'") {
				t.Errorf("%s %s: the headers for %s are %v", r.Method, r.Path, who, h)
			}
		}
		if slices.Contains(may, "open") {
			expect("a stranger", s.stranger(), "let in")
			continue
		}
		expect("a stranger", s.stranger(), "asked to sign in")
		expect("a made-up session", s.withSession("made-up"), "asked to sign in")
		expect("a made-up token", s.stranger().sending("Authorization", "Bearer made-up"), "asked to sign in")
		for _, role := range access.Roles() {
			v, want := s.as("someone", role), "forbidden"
			if slices.Contains(may, string(role)) {
				if want = "let in"; r.Method != http.MethodGet {
					expect("a form without its token", v.sending(formTokenHeader, ""), "taken for forged")
					expect("another session's form", v.sending(formTokenHeader, access.FormToken("other")), "taken for forged")
					expect("another site's form", v.sending("Sec-Fetch-Site", "same-site"), "taken for forged")
				}
			}
			expect(string(role), v, want)
			if !slices.Contains(may, "token") {
				want = "asked to sign in"
			}
			expect(string(role)+"'s token", tokens[role], want)
		}
	}
}

func TestRefusalsOfTheAPIAreProblemDocuments(t *testing.T) {
	s := newSite(t, 0)
	for path, status := range map[string]int{"/api/v1/cases": http.StatusMethodNotAllowed, "/api/v1/nothing": http.StatusNotFound} {
		for status, v := range map[int]visitor{http.StatusUnauthorized: s.stranger(), status: s.as("someone", access.Admin)} {
			a := v.get(path).want(status)
			var p problem
			if err := json.Unmarshal(a.Body.Bytes(), &p); err != nil || p.Status != status || p.Detail == "" || a.Header().Get("Content-Type") != "application/problem+json" {
				t.Errorf("%s: %v, %+v, %v", path, a.Header(), p, err)
			}
		}
	}
	if challenge := s.stranger().post("/api/v1/cases", nil).Header().Get("WWW-Authenticate"); !strings.HasPrefix(challenge, "Bearer") {
		t.Errorf("the challenge is %q", challenge)
	}
}

func TestFaultsAreLoggedWithoutTheirAddress(t *testing.T) {
	s := newSite(t, 0)
	for path, handle := range map[string]func(*gin.Context) error{
		"/panics/": func(*gin.Context) error { panic("on purpose") },
		"/fails/":  func(*gin.Context) error { return errors.New("on purpose") },
	} {
		s.engine.GET(path+":id", s.serve(route{method: http.MethodGet, path: path + ":id", who: anyone, handle: handle}))
		a := s.as("someone", access.Admin).get(path + "PRIVATE?q=PRIVATE").want(http.StatusInternalServerError)
		if log := s.logged.String(); strings.Contains(a.Body.String(), "on purpose") || strings.Contains(log, "PRIVATE") || !strings.Contains(log, path+":id") {
			t.Errorf("the page is\n%s\nand the log\n%s", a.Body, log)
		}
	}
}

func TestHealthAndReadiness(t *testing.T) {
	s := newSite(t, 0)
	s.stranger().get("/readyz").want(http.StatusOK)
	s.stranger().do(http.MethodHead, "/healthz", nil).want(http.StatusOK)
	s.stranger().get("/assets/base.css").want(http.StatusOK, "--accent")
	s.store.Close()
	s.stranger().get("/readyz").want(http.StatusServiceUnavailable)
	s.stranger().get("/healthz").want(http.StatusOK)
}
