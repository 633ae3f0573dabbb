// Package sso signs people in at an OpenID Connect provider, by the authorisation
// code flow with PKCE, and maps their groups to roles.
package sso

import (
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

// Provider is an OpenID Connect provider. Its discovery document is fetched at
// the first sign-in, so the service can start while the provider is down.
type Provider struct {
	Issuer, ClientID, ClientSecret string
	// ReturnURL is where the provider sends people back to.
	ReturnURL string
	Scopes    []string
	// GroupsClaim names the list of groups. Dots lead into nested claims.
	GroupsClaim string
	Groups      map[access.Role][]string
	// NameClaim, if set, is tried first for the name that reports give.
	NameClaim string
	// Transport is nil for the default one.
	Transport http.RoundTripper

	mu    sync.Mutex
	known *oidc.Provider
}

func (p *Provider) discover(ctx context.Context) (context.Context, *oidc.Provider, oauth2.Config, error) {
	ctx = oidc.ClientContext(ctx, &http.Client{Transport: p.Transport, Timeout: 15 * time.Second})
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

// Finish completes a sign-in with the state and code that the browser came back
// with. It returns [access.ErrDenied] if they are not for this attempt, and an
// [*access.ClaimsError] if the claims lack something that is needed. The user
// that it returns may have no role.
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
		return u, "", fmt.Errorf("exchanging the code for a token: %w", err)
	}
	raw, _ := token.Extra("id_token").(string)
	id, err := provider.VerifierContext(ctx, &oidc.Config{ClientID: p.ClientID}).Verify(ctx, raw)
	if err != nil {
		return u, "", fmt.Errorf("verifying the ID token: %w", err)
	} else if id.Nonce != derive("nonce", secret) || id.Subject == "" {
		return u, "", access.ErrDenied
	}
	var claims map[string]any
	if err := id.Claims(&claims); err != nil {
		return u, "", fmt.Errorf("reading the ID token's claims: %w", err)
	}
	if err := p.addUserInfo(ctx, provider, token, claims); err != nil {
		return u, "", err
	}
	u = p.user(claims)
	return u, id.Subject, p.checkClaims(u, claims)
}

// addUserInfo adds the claims that the ID token lacks. In the code flow, a
// provider may give profile and groups only there (OpenID Connect Core §5.4).
func (p *Provider) addUserInfo(ctx context.Context, provider *oidc.Provider, token *oauth2.Token, claims map[string]any) error {
	_, hasGroups := groupsAt(claims, p.GroupsClaim)
	if provider.UserInfoEndpoint() == "" || hasGroups && p.personName(claims) != "" {
		return nil
	}
	info, err := provider.UserInfo(ctx, oauth2.StaticTokenSource(token))
	var more map[string]any
	if err == nil {
		err = info.Claims(&more)
	}
	switch {
	case err != nil && (hasGroups || groupsLeftOut(claims, p.GroupsClaim)): // ADFS refuses UserInfo to a token for another resource
		return nil
	case err != nil: // the first line has the status, and the rest may describe the person
		cause, _, _ := strings.Cut(err.Error(), "{")
		return fmt.Errorf("the ID token has no claim %q, and UserInfo failed: %.200s", p.GroupsClaim, cause)
	case info.Subject != claims["sub"]: // §5.3.2 forbids using it
		return nil
	}
	for name, value := range more {
		if claims[name] == nil {
			claims[name] = value
		}
	}
	return nil
}

// Check fetches the provider's discovery document and tries the client's
// settings. It signs no one in. The warning is empty, or names what may go
// wrong at sign-in.
func (p *Provider) Check(ctx context.Context) (warning string, err error) {
	ctx, provider, client, err := p.discover(ctx)
	if err != nil {
		return "", err
	}
	// A provider checks the client before the code (RFC 6749 §4.1.3), so a code
	// that it never gave out shows whether it accepts the secret.
	client.Endpoint.AuthStyle = oauth2.AuthStyleInHeader
	if err = tryClient(ctx, client); err != nil {
		client.Endpoint.AuthStyle = oauth2.AuthStyleInParams
		if tryClient(ctx, client) != nil {
			return "", err
		}
	}
	var offered struct {
		Scopes []string `json:"scopes_supported"`
	}
	if err := provider.Claims(&offered); err != nil {
		return "", fmt.Errorf("auth.oidc.issuer: %w", err)
	}
	unknown := slices.DeleteFunc(client.Scopes, func(scope string) bool { return slices.Contains(offered.Scopes, scope) })
	if len(offered.Scopes) > 0 && len(unknown) > 0 {
		warning = fmt.Sprintf("the provider does not list the scopes %q, and may refuse a sign-in that asks for them", unknown)
	}
	return warning, nil
}

func tryClient(ctx context.Context, client oauth2.Config) error {
	_, err := client.Exchange(ctx, "carepacs-doctor", oauth2.VerifierOption(oauth2.GenerateVerifier()))
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	switch {
	case !ok:
		return err
	case refusal.ErrorCode == "invalid_grant":
		return nil
	}
	return fmt.Errorf("the provider refused the client with %s %q: check auth.oidc.client_id and client_secret", refusal.Response.Status, refusal.ErrorCode)
}
