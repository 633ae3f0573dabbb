package web

import (
	"net/http"
	"strings"
	"testing"

	"carepacs/adapters/sso"
	"carepacs/core/access"
	"carepacs/internal/rig/openid"
)

const testReturnURL = "https://carepacs.test" + ReturnPath

func clientOf(provider *openid.Provider) *sso.Provider {
	return &sso.Provider{
		Issuer: provider.Issuer, ClientID: openid.ClientID, ClientSecret: openid.ClientSecret, ReturnURL: testReturnURL,
		Scopes: []string{"profile", "email"}, GroupsClaim: "groups", Groups: map[access.Role][]string{access.Reviewer: {"radiology"}, access.Admin: {"it"}},
	}
}

func TestSingleSignOnAtACertifiedProvider(t *testing.T) {
	const opaque = "kZ3xJ0mPq8Vt1yBn5Lr7Wc2Hd9Fg4Sa6" // as long as the subjects of ADFS
	radiology := []string{"radiology"}
	people := map[string]openid.Claims{
		"named":      {"preferred_username": "one", "family_name": "Family", "given_name": "Given", "groups": radiology},
		"adfs":       {"upn": "two@example.org", "unique_name": `SITE\two`, "groups": "radiology"}, // MS-OIDCE §2.2.3.1
		"nameless":   {"groups": radiology},
		opaque:       {"name": opaque, "preferred_username": opaque, "groups": radiology},
		"technician": {"groups": []string{"it"}},
		"ungrouped":  {"name": "No Groups"},
		"overage":    {"name": "Many Groups", "hasgroups": true},
		"outsider":   {"name": "Other Groups", "groups": []string{"catering"}},
	}
	for place, inIDToken := range map[string]bool{"claims in the ID token": true, "claims in UserInfo": false} {
		t.Run(place, func(t *testing.T) {
			provider := openid.Start(t, openid.Options{ReturnURL: testReturnURL, InIDToken: inIDToken, People: people})
			s := newSite(t, 0, func(o *Options) { o.PublicURL, o.SingleSignOn = "https://carepacs.test", clientOf(provider) })
			for subject, refusal := range map[string]string{
				"named": "", "adfs": "", "technician": "",
				"nameless": "must name a person", opaque: "must name a person", "ungrouped": "auth.oidc.groups_claim",
				"overage": "too many", "outsider": "None of your groups", "unknown": "answered access_denied",
			} {
				begun := s.stranger().get("/sign-in/sso").want(http.StatusSeeOther)
				cookie := begun.cookie("__Host-" + attemptCookie)
				back := provider.SignIn(begun.Header().Get("Location"), subject)
				if answer := s.stranger().sending("Cookie", cookie.Name+"="+cookie.Value).get(back.RequestURI()); refusal == "" {
					answer.want(http.StatusSeeOther, "/start")
				} else {
					answer.want(http.StatusForbidden, refusal)
				}
			}
			// A session's full name is what a verified report gives.
			s.wantSQL(`SELECT name || '=' || full_name FROM sessions WHERE 'reviewer' = ANY (roles) ORDER BY 1`,
				"sso:one=Family^Given sso:two@example.org=two@example.org")
		})
	}
}

// Keycloak answers invalid_scope where it has no client scope of that name.
func TestAProvidersErrorIsNamedButItsWordsAreNotShown(t *testing.T) {
	s := newSite(t, 0, func(o *Options) { o.PublicURL, o.SingleSignOn = "https://carepacs.test", new(sso.Provider) })
	v := s.stranger().sending("Cookie", "__Host-"+attemptCookie+"=secret")
	v.get(ReturnPath+"?error=invalid_scope&error_description=Invalid+scopes").want(http.StatusForbidden, "invalid_scope", "auth.oidc.scopes")
	if page := v.get(ReturnPath + "?error=Call+this+number&error_description=Call+this+number").Body.String(); strings.Contains(page, "Call") {
		t.Error("a link can put words on the sign-in page")
	}
}
