package doctor

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"strings"

	"carepacs/adapters/sso"
)

// FileStore is where received files are kept.
type FileStore interface {
	Put(ctx context.Context, content io.Reader) (hash string, size int64, err error)
	Fetch(ctx context.Context, hash string) (path string, release func(), err error)
	Delete(ctx context.Context, hash string) error
}

// Files stores a small file in a place, reads it back and erases it.
func Files(ctx context.Context, store FileStore, place, cure string) Finding {
	const check = "received files"
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	hash, _, err := store.Put(ctx, strings.NewReader("A test file of carepacs doctor, which can be removed. "+rand.Text()))
	if err != nil {
		return Outcome(check, fmt.Errorf("%s cannot be written: %w", place, err), "", cure)
	}
	_, release, unread := store.Fetch(ctx, hash)
	if unread == nil {
		release()
	}
	switch kept := store.Delete(ctx, hash); {
	case unread != nil:
		return Outcome(check, fmt.Errorf("%s cannot be read: %w", place, unread), "", cure)
	case kept != nil:
		return Finding{check, Warning, "`audit erase` will fail, as a test did: " + kept.Error(), ""}
	}
	return Outcome(check, nil, "a test file was written to "+place+", read back and erased", "")
}

// SingleSignOn checks that the provider answers, and accepts this client.
func SingleSignOn(ctx context.Context, provider *sso.Provider) Finding {
	const check = "single sign-on"
	warning, err := provider.Check(ctx)
	if err == nil && warning != "" {
		return Finding{check, Warning, warning, "remove them from auth.oidc.scopes, or add them at the provider"}
	}
	return Outcome(check, err, "the provider accepts this client; it must allow the redirect URI "+provider.ReturnURL,
		"check the keys under auth.oidc: the issuer must be spelt as the provider does, and a private authority needs tls_ca")
}
