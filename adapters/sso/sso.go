// Package sso signs people in at an OpenID Connect provider, by the authorisation
// code flow with PKCE, and maps their groups to roles.
package sso

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"carepacs/core/access"
	"carepacs/core/record"
)

// Provider is first asked about itself when someone signs in, so the service starts while it is down.
type Provider struct {
	Issuer, ClientID, ClientSecret string
	// ReturnURL is where the provider sends people back to.
	ReturnURL string
	Scopes    []string
	// GroupsClaim names the list of groups. Dots lead into nested claims.
	GroupsClaim string
	Groups      map[access.Role][]string

	mu    sync.Mutex
	known *oidc.Provider
}

func (p *Provider) discover(ctx context.Context) (context.Context, *oidc.Provider, oauth2.Config, error) {
	ctx = oidc.ClientContext(ctx, &http.Client{Timeout: 15 * time.Second})
	p.mu.Lock()
	known := p.known
	p.mu.Unlock()
	if known == nil {
		var err error
		if known, err = oidc.NewProvider(ctx, p.Issuer); err != nil {
			return ctx, nil, oauth2.Config{}, fmt.Errorf("auth.oidc.issuer: %w", err)
		}
		p.mu.Lock()
		p.known = known
		p.mu.Unlock()
	}
	scopes := slices.DeleteFunc(slices.Clone(p.Scopes), func(scope string) bool { return scope == oidc.ScopeOpenID })
	return ctx, known, oauth2.Config{
		ClientID: p.ClientID, ClientSecret: p.ClientSecret, Endpoint: known.Endpoint(), RedirectURL: p.ReturnURL,
		Scopes: append([]string{oidc.ScopeOpenID}, scopes...),
	}, nil
}

// derive makes an attempt's state, nonce and code verifier from one secret, which only its browser holds.
func derive(purpose, secret string) string {
	return strings.TrimPrefix(record.Hash([]byte(purpose+" "+secret)), "sha256:")
}

// Begin returns the provider's address for an attempt.
func (p *Provider) Begin(ctx context.Context, secret string) (string, error) {
	_, _, client, err := p.discover(ctx)
	if err != nil {
		return "", err
	}
	return client.AuthCodeURL(derive("state", secret), oidc.Nonce(derive("nonce", secret)), oauth2.S256ChallengeOption(derive("verifier", secret))), nil
}

// Finish takes what the provider sent the browser back with. A reply that is not
// for this attempt is [access.ErrDenied]. The user may have no role.
func (p *Provider) Finish(ctx context.Context, secret, state, code string) (u access.User, subject string, err error) {
	if secret == "" || state != derive("state", secret) || code == "" {
		return u, "", access.ErrDenied
	}
	ctx, provider, client, err := p.discover(ctx)
	if err != nil {
		return u, "", err
	}
	token, err := client.Exchange(ctx, code, oauth2.VerifierOption(derive("verifier", secret)))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok { // its body may repeat the secret that was sent
		return u, "", fmt.Errorf("the provider refused the code with %s %q: check auth.oidc.client_id and client_secret", refusal.Response.Status, refusal.ErrorCode)
	} else if err != nil {
		return u, "", err
	}
	raw, _ := token.Extra("id_token").(string)
	id, err := provider.VerifierContext(ctx, &oidc.Config{ClientID: p.ClientID}).Verify(ctx, raw)
	if err != nil {
		return u, "", err
	} else if id.Nonce != derive("nonce", secret) || id.Subject == "" {
		return u, "", access.ErrDenied
	}
	var claims map[string]any
	if err := id.Claims(&claims); err != nil {
		return u, "", err
	}
	return p.user(claims), id.Subject, nil
}

func (p *Provider) user(claims map[string]any) access.User {
	text := func(name string) string {
		value, _ := claims[name].(string)
		return strings.Join(strings.Fields(value), " ")
	}
	u := access.User{Name: cmp.Or(text("preferred_username"), text("email"), text("sub"))}
	if u.FullName = cmp.Or(text("name"), u.Name); text("family_name") != "" {
		u.FullName = strings.TrimSuffix(text("family_name")+"^"+text("given_name"), "^")
	}
	groups := groupsAt(claims, p.GroupsClaim)
	for _, role := range access.Roles() {
		if slices.ContainsFunc(p.Groups[role], func(group string) bool { return slices.Contains(groups, any(group)) }) {
			u.Roles = append(u.Roles, role)
		}
	}
	return u
}

// groupsAt tries the whole name first, since some providers' claims are URLs. A lone group may come as a string.
func groupsAt(claims map[string]any, name string) []any {
	switch value := claims[name].(type) {
	case []any:
		return value
	case string:
		return []any{value}
	}
	outer, inner, _ := strings.Cut(name, ".")
	if nested, ok := claims[outer].(map[string]any); ok {
		return groupsAt(nested, inner)
	}
	return nil
}
