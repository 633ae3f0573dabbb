package e2e

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"carepacs/internal/rig/service"
)

// Cookies take no notice of ports, so this client is as one behind a balancer.
func TestASessionHoldsOnEveryNodeAndEndsOnAll(t *testing.T) {
	first, second := service.New(t), service.New(t)
	second.DatabaseURL = first.DatabaseURL
	second.Configure("")
	password := strings.TrimSpace(first.Run("user", "add", "reader", "--role", "reviewer", "--generate"))
	first.Start()
	second.Start()
	jar, err := cookiejar.New(nil)
	if err != nil {
		t.Fatal(err)
	}
	client := &http.Client{Jar: jar}
	// visit gets a page, or posts a form if it has one, and checks where that leads.
	visit := func(address string, form url.Values, endsAt string) string {
		t.Helper()
		send := client.Get
		if form != nil {
			send = func(address string) (*http.Response, error) { return client.PostForm(address, form) }
		}
		reply, err := send(address)
		if err != nil {
			t.Fatal(err)
		}
		defer reply.Body.Close()
		page, err := io.ReadAll(reply.Body)
		if err != nil || reply.StatusCode != http.StatusOK || reply.Request.URL.Path != endsAt {
			t.Fatalf("%s ended at %s with status %d (%v), want %s", address, reply.Request.URL, reply.StatusCode, err, endsAt)
		}
		return string(page)
	}

	visit(second.URL+"/account", nil, "/sign-in")
	page := visit(first.URL+"/sign-in", url.Values{"name": {"reader"}, "password": {password}, "next": {"/account"}}, "/account")
	token := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindStringSubmatch(page)
	if token == nil {
		t.Fatalf("the page has no form token:\n%s", page)
	}
	visit(second.URL+"/account", nil, "/account")

	// One node takes the other's form. The old cookie is put back, so that only the database can end the session.
	address, _ := url.Parse(first.URL)
	cookies := jar.Cookies(address)
	visit(second.URL+"/sign-out", url.Values{"csrf": {token[1]}}, "/sign-in")
	jar.SetCookies(address, cookies)
	visit(first.URL+"/account", nil, "/sign-in")
}
