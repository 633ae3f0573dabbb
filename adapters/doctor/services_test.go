package doctor

import (
	"strings"
	"testing"

	"carepacs/adapters/sso"
	"carepacs/internal/rig/openid"
)

func TestSingleSignOn(t *testing.T) {
	const back = "https://carepacs.test/return"
	issuer := openid.Start(t, openid.Options{ReturnURL: back}).Issuer
	for _, c := range []struct {
		issuer, secret, scope string
		status                Status
		says                  string
	}{
		{issuer, openid.ClientSecret, "profile", OK, back},
		{issuer, openid.ClientSecret, "groups", Warning, `"groups"`},
		{issuer, "hunter2", "profile", Failed, "client_secret"},
		{issuer + "/", openid.ClientSecret, "profile", Failed, "auth.oidc.issuer"},
	} {
		f := SingleSignOn(t.Context(), &sso.Provider{Issuer: c.issuer, ClientID: openid.ClientID, ClientSecret: c.secret, Scopes: []string{c.scope}, ReturnURL: back})
		if f.Status != c.status || !strings.Contains(f.Detail, c.says) || strings.Contains(f.Detail, "hunter2") {
			t.Errorf("%+v gave %+v", c, f)
		}
	}
}
