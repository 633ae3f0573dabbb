package web

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"carepacs/core/access"
)

func TestEveryOversightRouteForEveryRole(t *testing.T) {
	s := newSite(t, 0)
	s.add(1, flagged)

	// The rule is written apart from the routes: only admins change anything, and patients are for auditors.
	allowed := func(r route, role access.Role) bool {
		switch {
		case r.path == "/metrics" || r.path == "/api/v1/openapi.json":
			return true
		case r.method == http.MethodPost && !strings.HasPrefix(r.path, "/audit/"), strings.HasSuffix(r.path, "/status"):
			return role == access.Admin
		case strings.HasSuffix(r.path, "/quality"):
			return role != access.Submitter
		}
		return role == access.Auditor || role == access.Admin
	}
	for _, role := range access.Roles() {
		v := s.as("someone", role)
		for _, r := range s.oversightRoutes() {
			path := strings.ReplaceAll(r.path, ":id", "1")
			if a := v.do(r.method, path, nil); (a.Code != http.StatusForbidden) != allowed(r, role) || a.Code >= 500 {
				t.Errorf("%s %s answers %s with %d", r.method, r.path, role, a.Code)
			}
			a := s.stranger().do(r.method, path, nil)
			if a.Code != http.StatusUnauthorized && !strings.HasPrefix(a.Header().Get("Location"), "/sign-in") {
				t.Errorf("%s %s answers a stranger with %d", r.method, r.path, a.Code)
			}
		}
		if slices.Contains([]access.Role{access.Reviewer, access.Auditor, access.Admin}, role) {
			page := v.get("/cases/1").want(http.StatusOK, "Who did and saw what").Body.String()
			if strings.Contains(page, "/cases/1/erase") != (role == access.Admin) {
				t.Errorf("the case's page offers %s the wrong actions", role)
			}
		}
	}
}
