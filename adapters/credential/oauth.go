package credential

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

// OAuth fetches bearer tokens by the client credentials flow (RFC 6749 §4.4),
// and keeps each until shortly before it expires.
type OAuth struct {
	TokenURL, ClientID string
	Secret             Secret
	// Scope lists the scopes to ask for, with spaces between them.
	Scope string
	// Transport is nil for the default one.
	Transport http.RoundTripper

	mu    sync.Mutex
	token *oauth2.Token
}

// Authorization returns the value of that HTTP header.
func (o *OAuth) Authorization() (_ string, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.token.Valid() {
		if o.token, err = o.fetch(); err != nil {
			return "", fmt.Errorf("fetching an OAuth token: %w", err)
		}
	}
	return "Bearer " + o.token.AccessToken, nil
}

// Drop discards the cached token after this header was refused, unless the
// token has been replaced already.
func (o *OAuth) Drop(authorization string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.token != nil && authorization == "Bearer "+o.token.AccessToken {
		o.token = nil
	}
}

func (o *OAuth) fetch() (*oauth2.Token, error) {
	secret, err := o.Secret.Read()
	if err != nil {
		return nil, err
	}
	client := &http.Client{
		Transport: o.Transport, Timeout: 15 * time.Second,
		// A redirect could take the secret to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	flow := clientcredentials.Config{TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: secret, Scopes: strings.Fields(o.Scope)}
	token, err := flow.Token(context.WithValue(context.Background(), oauth2.HTTPClient, client))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok { // its body may repeat the secret
		return nil, fmt.Errorf("the server answered %s %q: check the peer's oauth keys", refusal.Response.Status, refusal.ErrorCode)
	}
	return token, err
}
