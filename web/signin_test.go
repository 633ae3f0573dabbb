package web

import (
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"

	"carepacs/adapters/sso"
	"carepacs/core/access"
)

const testPassword = "correct horse battery"

func (s *site) addAccount(name string) {
	s.check(s.with.Access.AddAccount(s.tb.Context(), "test", access.User{Name: name, Roles: []access.Role{access.Reviewer}}, testPassword))
}

func (s *site) tryPassword(name, password string) answer {
	return s.stranger().post("/sign-in", nil, "name", name, "password", password, "next", "/cases/7?queue=review")
}

func TestSignInChangePasswordAndSignOut(t *testing.T) {
	s := newSite(t, 0)
	s.stranger().get("/cases/7").want(http.StatusSeeOther, "/sign-in?next=%2Fcases%2F7")
	s.stranger().get("/sign-in").want(http.StatusOK, "There is no account yet")
	s.addAccount("one")
	s.tryPassword("one", "wrong").want(http.StatusForbidden, "The name or the password is wrong")
	s.tryPassword("my password\x00", testPassword).want(http.StatusForbidden, "The name or the password is wrong")
	cookie := s.tryPassword(" One ", testPassword).want(http.StatusSeeOther, "/cases/7?queue=review").cookie(sessionCookie)
	if !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode || strings.Contains(s.sql(`SELECT s::text FROM sessions s`), cookie.Value) {
		t.Errorf("the cookie is %v, or its secret is stored", cookie)
	}
	s.wantSQL(`SELECT left(password_hash, 31) FROM accounts`, "$argon2id$v=19$m=65536,t=3,p=4$")

	v := s.withSession(cookie.Value)
	v.post("/account", nil, "old", testPassword, "password", "short", "again", "short").want(http.StatusUnprocessableEntity, "12")
	v.post("/account", nil, "old", "wrong", "password", "another long one", "again", "another long one").want(http.StatusForbidden, "present password is wrong")
	v.post("/account", nil, "old", testPassword, "password", "another long one", "again", "another long one").want(http.StatusSeeOther)
	v.get("/session").want(http.StatusUnauthorized)
	v = s.withSession(s.tryPassword("one", "another long one").cookie(sessionCookie).Value)
	v.post("/sign-out", nil).want(http.StatusSeeOther)
	v.get("/session").want(http.StatusUnauthorized)

	s.check(s.with.Access.ChangeAccount(t.Context(), "test", "one", func(a *access.Account) { a.Disabled = true }))
	s.tryPassword("one", "another long one").want(http.StatusForbidden)
	s.wantSQL(`SELECT actor || ':' || action FROM audit_entries ORDER BY sequence`, "test:add-account one:sign-in-failed unknown:sign-in-failed "+
		"one:sign-in one:sign-in-failed one:set-password one:sign-in one:sign-out test:change-account one:sign-in-failed")
}

func TestGuessesAreSlowedEvenInParallel(t *testing.T) {
	s := newSite(t, 0)
	s.addAccount("one")
	var checked atomic.Int32
	var guessing sync.WaitGroup
	// A slow machine must not outlast the wait.
	s.sql(`CREATE FUNCTION stop_clock() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.last_at := now() + interval '1 hour'; RETURN NEW; END $$`)
	s.sql(`CREATE TRIGGER stop_clock BEFORE UPDATE ON sign_in_attempts FOR EACH ROW EXECUTE FUNCTION stop_clock()`)
	for range 12 {
		guessing.Go(func() {
			if s.tryPassword("one", "a guess").Code == http.StatusForbidden {
				checked.Add(1)
			}
		})
	}
	guessing.Wait()
	if checked.Load() != 5 {
		t.Errorf("%d guesses were checked, want 5", checked.Load())
	}
	if a := s.tryPassword("one", testPassword).want(http.StatusTooManyRequests, "try again in"); a.Header().Get("Retry-After") == "" {
		t.Error("there is no Retry-After")
	}
	s.sql(`DROP TRIGGER stop_clock ON sign_in_attempts`)
	s.sql(`UPDATE sign_in_attempts SET count = 100, last_at = now() - interval '3 minutes'`)
	s.tryPassword("one", testPassword).want(http.StatusTooManyRequests)
	s.sql(`UPDATE sign_in_attempts SET last_at = now() - interval '5 minutes'`)
	s.tryPassword("one", testPassword).want(http.StatusSeeOther)
	s.wantSQL(`SELECT count(*)::text FROM sign_in_attempts`, "0")
}

func TestSessionsGoIdleWhileAPagePolls(t *testing.T) {
	s := newSite(t, 0)
	wait := func(time string) { s.sql(`UPDATE sessions SET used_at = used_at - interval '` + time + `'`) }
	v := s.as("one", access.Reviewer)
	wait("40 minutes")
	v.get("/").want(http.StatusOK)
	wait("40 minutes")
	v.get("/worklist").want(http.StatusOK)
	v.get("/session").want(http.StatusNoContent)
	wait("40 minutes")
	v.get("/").want(http.StatusSeeOther, "/sign-in")

	v = s.as("two", access.Reviewer)
	s.sql(`UPDATE sessions SET created_at = now() - interval '13 hours'`)
	v.get("/").want(http.StatusSeeOther, "/sign-in")
}

func TestTokensAreHashedExpireAndAreRevoked(t *testing.T) {
	s := newSite(t, 0)
	secret, err := s.with.Access.AddToken(t.Context(), "test", "pacs", []access.Role{access.Submitter}, time.Hour)
	s.check(err)
	if strings.Contains(s.sql(`SELECT t::text FROM tokens t UNION SELECT e::text FROM audit_entries e`), secret) {
		t.Error("the secret is stored")
	}
	basic := http.Request{Header: http.Header{}}
	basic.SetBasicAuth("any", secret)
	visitor{s, basic.Header}.post("/dicom-web/studies", nil).want(http.StatusOK, "token:pacs")
	v := s.stranger().sending("Authorization", "bearer "+secret)
	s.sql(`UPDATE tokens SET expires_at = expires_at - interval '1 hour'`)
	v.post("/api/v1/cases", nil).want(http.StatusUnauthorized)
	s.sql(`UPDATE tokens SET expires_at = NULL`)
	v.post("/api/v1/cases", nil).want(http.StatusOK)
	s.check(s.with.Access.RevokeToken(t.Context(), "test", "pacs"))
	v.post("/api/v1/cases", nil).want(http.StatusUnauthorized)
}

func TestOnlyLocalPathsFollowSignIn(t *testing.T) {
	for _, next := range []string{"", "https://example.org/", "//example.org", "///example.org", `/\example.org`, "/\t/example.org", "/%2fexample.org", "/a/..//example.org", "javascript:alert(1)"} {
		if got := localPath(next); got != "/start" {
			t.Errorf("%q leads to %q", next, got)
		}
	}
}

func TestSingleSignOn(t *testing.T) {
	provider, err := mockoidc.Run()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = provider.Shutdown() })
	s := newSite(t, 0, func(o *Options) {
		o.PublicURL, o.SingleSignOn = "https://carepacs.test", &sso.Provider{
			Issuer: provider.Issuer(), ClientID: provider.ClientID, ClientSecret: provider.ClientSecret, ReturnURL: "https://carepacs.test" + ReturnPath,
			Scopes: []string{"profile", "groups"}, GroupsClaim: "groups", Groups: map[access.Role][]string{access.Reviewer: {"radiology"}, access.Admin: {"it"}},
		}
	})
	s.stranger().get("/sign-in").want(http.StatusOK, "Use single sign-on")
	// attempt goes to the provider as someone in a group, and returns the browser with the way back.
	attempt := func(group string) (visitor, string) {
		provider.QueueUser(&mockoidc.MockUser{Subject: "42", PreferredUsername: "one", Groups: []string{"staff", group}})
		begun := s.stranger().get("/sign-in/sso?next=/upload").want(http.StatusSeeOther, "code_challenge_method=S256")
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, begun.Header().Get("Location"), nil)
		s.check(err)
		reply, err := http.DefaultTransport.RoundTrip(request)
		s.check(err)
		defer reply.Body.Close()
		back, err := url.Parse(reply.Header.Get("Location"))
		s.check(err)
		cookie := begun.cookie("__Host-" + attemptCookie)
		return s.stranger().sending("Cookie", cookie.Name+"="+cookie.Value), back.RequestURI()
	}

	outsider, back := attempt("catering")
	outsider.get(back).want(http.StatusForbidden, "None of your groups")
	v, back := attempt("radiology")
	outsider.get(back).want(http.StatusForbidden, "another window")
	s.stranger().get(back).want(http.StatusForbidden, "another window")
	cookie := v.get(back).want(http.StatusSeeOther, "/upload").cookie("__Host-" + sessionCookie)
	if !cookie.Secure {
		t.Error("the cookie may travel without TLS")
	}
	s.stranger().sending("Cookie", cookie.Name+"="+cookie.Value).get("/account").want(http.StatusOK, "sso:one", "<dd>reviewer</dd>")
	v.get(back).want(http.StatusBadGateway) // a code is good once

	provider.FastForward(-24 * time.Hour)
	v, back = attempt("radiology")
	v.get(back).want(http.StatusBadGateway) // the ID token has expired
	s.wantSQL(`SELECT actor || ':' || action || ':' || subject FROM audit_entries ORDER BY sequence`, "sso:one:sign-in-failed: sso:one:sign-in:42")
}
