// Package openid runs oidc-provider, a certified OpenID provider, on loopback for tests.
package openid

import (
	"encoding/json"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/netip"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/shareddata"
)

// The one client that the provider knows.
const (
	ClientID     = "carepacs"
	ClientSecret = "test-secret"
)

// Claims are what the provider says of a person.
type Claims map[string]any

// Options set a provider up.
type Options struct {
	ReturnURL string
	// InIDToken puts every claim in the ID token, as ADFS does. Otherwise they are in UserInfo alone.
	InIDToken bool
	// People are known by their subjects.
	People map[string]Claims
}

// Provider is a running provider.
type Provider struct {
	Issuer string
	tb     testing.TB
}

// Start runs a provider until the test ends.
func Start(tb testing.TB, options Options) *Provider {
	tb.Helper()
	root, address := shareddata.Root(tb), await.FreeAddress(tb)
	tools := filepath.Join(root, "tools")
	if _, err := os.Stat(filepath.Join(tools, "node_modules", "oidc-provider")); err != nil {
		shareddata.Missing(tb, "oidc-provider is not installed: run `make node-modules`")
	}
	p := &Provider{Issuer: "http://" + address, tb: tb}
	settings, err := json.Marshal(struct {
		Options
		Tools string
		Port  uint16
	}{options, tools, netip.MustParseAddrPort(address).Port()})
	p.check(err)
	cmd := exec.CommandContext(tb.Context(), "node", filepath.Join(root, "internal", "rig", "openid", "provider.mjs"), string(settings))
	p.check(cmd.Start())
	tb.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	await.Until(tb, "oidc-provider to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return p
}

func (p *Provider) check(err error) {
	p.tb.Helper()
	if err != nil {
		p.tb.Fatal(err)
	}
}

// SignIn takes a person from the address at which an attempt begins, and returns where they are sent back to.
func (p *Provider) SignIn(begin, subject string) *url.URL {
	p.tb.Helper()
	jar, err := cookiejar.New(nil)
	p.check(err)
	browser := http.Client{Jar: jar, CheckRedirect: func(next *http.Request, _ []*http.Request) error {
		if !strings.HasPrefix(next.URL.String(), p.Issuer+"/") {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	reply, err := browser.Get(begin + "&login_hint=" + url.QueryEscape(subject))
	p.check(err)
	defer reply.Body.Close()
	back, err := reply.Location()
	p.check(err)
	return back
}

// Honours reports whether an access token is in force (RFC 7662).
func (p *Provider) Honours(token string) bool {
	var answer struct{ Active bool }
	return p.post("/token/introspection", token, &answer) == nil && answer.Active
}

// Revoke ends an access token before its time (RFC 7009).
func (p *Provider) Revoke(token string) {
	p.tb.Helper()
	p.check(p.post("/token/revocation", token, nil))
}

func (p *Provider) post(path, token string, answer any) error {
	reply, err := http.PostForm(strings.Replace(p.Issuer, "//", "//"+ClientID+":"+ClientSecret+"@", 1)+path, url.Values{"token": {token}})
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if answer == nil {
		return nil
	}
	return json.NewDecoder(reply.Body).Decode(answer)
}
