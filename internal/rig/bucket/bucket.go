// Package bucket serves an S3-compatible bucket from memory, on loopback.
package bucket

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"carepacs/storage/blob"
)

// Bucket is a running bucket.
type Bucket struct {
	Options blob.S3Options
	Backend *s3mem.Backend
	// Down makes every request fail, and Unreadable every download.
	Down, Unreadable atomic.Bool
	// Deny, if set, picks the requests that the bucket's policy forbids.
	Deny atomic.Pointer[func(*http.Request) bool]
	// Stalled holds downloads up while it is locked.
	Stalled sync.RWMutex
}

// Start serves an empty bucket until the test ends.
func Start(tb testing.TB) *Bucket {
	tb.Helper()
	b := &Bucket{Backend: s3mem.New()}
	if err := b.Backend.CreateBucket("blobs"); err != nil {
		tb.Fatal(err)
	}
	s3 := gofakes3.New(b.Backend).Server()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		download := r.Method == http.MethodGet
		if download {
			b.Stalled.RLock()
			defer b.Stalled.RUnlock()
		}
		if b.Down.Load() || download && b.Unreadable.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		if deny := b.Deny.Load(); deny != nil && (*deny)(r) {
			http.Error(w, "<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>", http.StatusForbidden)
			return
		}
		s3.ServeHTTP(w, r)
	}))
	tb.Cleanup(server.Close)
	b.Options = blob.S3Options{URL: server.URL, Bucket: "blobs", Region: "us-east-1", AccessKey: "test", SecretKey: "test"}
	return b
}

// Environment returns the variables that make a service use the bucket.
func (b *Bucket) Environment() []string {
	const key = "CAREPACS_BLOBS_S3_"
	o := b.Options
	return []string{key + "URL=" + o.URL, key + "BUCKET=" + o.Bucket, key + "REGION=" + o.Region,
		key + "ACCESS_KEY=" + o.AccessKey, key + "SECRET_KEY=" + o.SecretKey}
}
