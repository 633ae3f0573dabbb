package study

import (
	"crypto/rand"
	"crypto/sha256"
	"math/big"
	"strings"
)

// NewUID returns a random UID under the UUID root 2.25 (PS3.5 §B.2).
func NewUID() string { return DeriveUID(rand.Text()) }

// DeriveUID returns a UID that is the same whenever its parts are the same.
func DeriveUID(parts ...string) string {
	hash := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return UIDFromHash(hash[:])
}

// UIDFromHash makes a version 8 UUID (RFC 9562 §5.8) of a hash's first 16 bytes, and returns its UID.
func UIDFromHash(hash []byte) string {
	uuid := [16]byte(hash)
	uuid[6] = uuid[6]&0x0f | 0x80
	uuid[8] = uuid[8]&0x3f | 0x80
	return "2.25." + new(big.Int).SetBytes(uuid[:]).String()
}

// ValidUID reports whether s is at most 64 characters of dot-separated numbers.
// Leading zeros, which PS3.5 §9.1 forbids but scanners write, are let through.
func ValidUID(s string) bool {
	if len(s) > 64 {
		return false
	}
	for part := range strings.SplitSeq(s, ".") {
		if part == "" || strings.Trim(part, "0123456789") != "" {
			return false
		}
	}
	return true
}
