// Package password hashes passwords with argon2id (RFC 9106), in the PHC string
// format, which carries its own version and costs.
package password

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// The costs of a new hash: the second of the settings that RFC 9106 §4 recommends.
const (
	memoryKiB = 64 << 10
	passes    = 3
	lanes     = 4
	saltBytes = 16
	keyBytes  = 32
)

const costsFormat = "m=%d,t=%d,p=%d"

// Hasher hashes one password at a time, so that a flood of sign-ins cannot use up the memory.
type Hasher struct{ busy chan struct{} }

// NewHasher returns a hasher.
func NewHasher() *Hasher { return &Hasher{busy: make(chan struct{}, 1)} }

type recipe struct {
	memoryKiB, passes uint32
	lanes             uint8
	salt              []byte
}

func (h *Hasher) derive(ctx context.Context, password string, r recipe, length int) ([]byte, error) {
	select {
	case h.busy <- struct{}{}:
		defer func() { <-h.busy }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// Keyboards differ in how they compose accented letters.
	return argon2.IDKey([]byte(norm.NFKC.String(password)), r.salt, r.passes, r.memoryKiB, r.lanes, uint32(length)), nil
}

// Hash returns what to store for a password.
func (h *Hasher) Hash(ctx context.Context, password string) (string, error) {
	r := recipe{memoryKiB, passes, lanes, make([]byte, saltBytes)}
	_, _ = rand.Read(r.salt) // it never fails
	key, err := h.derive(ctx, password, r, keyBytes)
	encode := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=%d$"+costsFormat+"$%s$%s", argon2.Version, r.memoryKiB, r.passes, r.lanes, encode(r.salt), encode(key)), err
}

// Matches checks a password. An empty hash matches no password, and takes as
// long as any other.
func (h *Hasher) Matches(ctx context.Context, password, hash string) (bool, error) {
	if hash == "" {
		_, err := h.Hash(ctx, password)
		return false, err
	}
	r, want, err := parse(hash)
	if err != nil {
		return false, err
	}
	key, err := h.derive(ctx, password, r, len(want))
	return subtle.ConstantTimeCompare(key, want) == 1, err
}

func parse(hash string) (r recipe, key []byte, err error) {
	damaged := errors.New("the stored password is damaged: set it again with `carepacs user passwd`")
	fields := strings.Split(hash, "$")
	if len(fields) != 6 || fields[1] != "argon2id" || fields[2] != fmt.Sprint("v=", argon2.Version) {
		return r, nil, damaged
	}
	var saltErr, keyErr error
	_, err = fmt.Sscanf(fields[3], costsFormat, &r.memoryKiB, &r.passes, &r.lanes)
	r.salt, saltErr = base64.RawStdEncoding.DecodeString(fields[4])
	key, keyErr = base64.RawStdEncoding.DecodeString(fields[5])
	if errors.Join(err, saltErr, keyErr) != nil || len(key) < 16 || r.passes < 1 || r.passes > 64 || r.lanes < 1 || r.memoryKiB > 1<<20 {
		return r, nil, damaged
	}
	return r, key, nil
}
