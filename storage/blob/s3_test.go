package blob_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/johannesboyne/gofakes3"
	s3 "github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"carepacs/core/record"
	"carepacs/internal/rig/bucket"
	"carepacs/internal/rig/minio"
	"carepacs/storage/blob"
)

// filled opens a bucket, and stores the same file in it twice.
func filled(t *testing.T, options blob.S3Options) *blob.S3 {
	t.Helper()
	store, err := blob.OpenS3(t.Context(), options, t.TempDir())
	check(t, err)
	for range 2 {
		_, _, err = store.Put(t.Context(), strings.NewReader(content))
		check(t, err)
	}
	return store
}

// versions lists all that a bucket holds, apart from delete markers.
func versions(t *testing.T, admin *s3.Client, name string) (keys []string) {
	t.Helper()
	for object := range admin.ListObjectsIter(t.Context(), name, s3.ListObjectsOptions{Recursive: true, WithVersions: true}) {
		if check(t, object.Err); !object.IsDeleteMarker {
			keys = append(keys, object.Key)
		}
	}
	return keys
}

// checkEveryVersionGoes takes a bucket that keeps versions.
func checkEveryVersionGoes(t *testing.T, admin *s3.Client, options blob.S3Options) {
	t.Helper()
	options.Prefix = "/site-a/"
	store := filled(t, options)
	check(t, store.CheckWritable(t.Context()))
	if got := versions(t, admin, options.Bucket); len(got) != 2 || got[0] != "site-a/"+key {
		t.Fatalf("the bucket holds %q", got)
	}
	check(t, admin.RemoveObject(t.Context(), options.Bucket, "site-a/"+key, s3.RemoveObjectOptions{})) // as 0.1.0 did
	check(t, store.Delete(t.Context(), hash))
	if got := versions(t, admin, options.Bucket); len(got) > 0 {
		t.Errorf("the bucket still holds %q", got)
	}
}

// checkKeptVersionIsReported takes a bucket that will not give versions up.
func checkKeptVersionIsReported(t *testing.T, store *blob.S3) {
	t.Helper()
	var log bytes.Buffer
	for range 2 { // the second time, the file is hidden already
		if err := store.Delete(t.Context(), hash); !errors.Is(err, record.ErrState) || !strings.Contains(err.Error(), "could not be erased") {
			t.Errorf("Delete gave %v", err)
		}
		check(t, blob.Lenient(store, slog.New(slog.NewTextHandler(&log, nil))).Delete(t.Context(), hash))
		if has, err := store.Has(t.Context(), hash); has || err != nil || !strings.Contains(log.String(), "keeps an old version") {
			t.Errorf("after a routine clean-up, Has = %v, %v, and the log says %q", has, err, &log)
		}
	}
}

func TestS3Versions(t *testing.T) {
	b := bucket.Start(t)
	noVersions := func(r *http.Request) bool { return r.URL.Query().Has("versions") || r.URL.Query().Has("versionId") }
	b.Deny.Store(&noVersions)
	check(t, filled(t, b.Options).Delete(t.Context(), hash)) // a bucket without versions needs no more rights than before

	b = bucket.Start(t)
	check(t, b.Backend.SetVersioningConfiguration("blobs", gofakes3.VersioningConfiguration{Status: gofakes3.VersioningEnabled}))
	admin, err := s3.New(strings.TrimPrefix(b.Options.URL, "http://"), &s3.Options{Creds: credentials.NewStaticV4("test", "test", ""), Region: b.Options.Region})
	check(t, err)
	checkEveryVersionGoes(t, admin, b.Options)
	locked := func(r *http.Request) bool { return r.URL.Query().Has("versionId") }
	b.Deny.Store(&locked)
	checkKeptVersionIsReported(t, filled(t, b.Options))
}

func TestS3URLWithAPathIsRefused(t *testing.T) {
	options := bucket.Start(t).Options
	root := options.URL
	for path, refused := range map[string]bool{"/": false, "/blobs/": false, "/site-a": true, "/blobs/site-a": true} {
		options.URL = root + path
		if _, err := blob.OpenS3(t.Context(), options, t.TempDir()); (err != nil) != refused || refused && !strings.Contains(err.Error(), "blobs.s3.prefix") {
			t.Errorf("%s gave %v", path, err)
		}
	}
}

func writeCredentials(t *testing.T, path string, o blob.S3Options) {
	t.Helper()
	const form = "\uFEFF# renewed hourly\r\n[default]\r\naws_access_key_id = %s\r\nAWS_SECRET_ACCESS_KEY=%s\r\naws_session_token = %s\r\n"
	check(t, os.WriteFile(path, fmt.Appendf(nil, form, o.AccessKey, o.SecretKey, o.SessionToken), 0o600))
}

func TestS3SessionTokensAreSentAndRenewed(t *testing.T) {
	b := bucket.Start(t)
	accept := func(token string) {
		deny := func(r *http.Request) bool { return r.Header.Get("X-Amz-Security-Token") != token }
		b.Deny.Store(&deny)
		b.Options.SessionToken = token
	}
	accept("first")
	filled(t, b.Options)
	file := filepath.Join(t.TempDir(), "credentials")
	writeCredentials(t, file, b.Options)
	store := filled(t, blob.S3Options{URL: b.Options.URL, Bucket: "blobs", Region: b.Options.Region, CredentialsFile: file})
	if accept("second"); store.CheckWritable(t.Context()) == nil {
		t.Error("a token that has ended passes the check")
	}
	writeCredentials(t, file, b.Options)
	check(t, store.CheckWritable(t.Context()))
	check(t, os.WriteFile(file, []byte("hunter2"), 0o600))
	if err := store.CheckWritable(t.Context()); err == nil || !strings.Contains(err.Error(), "[default]") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("a bad file gave %v", err)
	}
}

func TestRealMinIO(t *testing.T) {
	server, ctx := minio.Start(t), t.Context()
	const all, plain = `"s3:*"`, `"s3:ListBucket", "s3:GetObject", "s3:PutObject", "s3:DeleteObject"`
	for _, name := range []string{"plain", "versioned", "locked", "gone"} {
		check(t, server.Admin.MakeBucket(ctx, name, s3.MakeBucketOptions{ObjectLocking: name == "locked"}))
	}

	t.Log("a site's own authority, and keys with a session token")
	options, spool := server.Options("plain", plain), t.TempDir()
	store, err := blob.OpenS3(ctx, options, spool)
	check(t, err)
	exercise(t, store, spool, func(key, content string) error {
		_, err := server.Admin.PutObject(ctx, "plain", key, strings.NewReader(content), int64(len(content)), s3.PutObjectOptions{})
		return err
	})
	file := filepath.Join(t.TempDir(), "credentials")
	writeCredentials(t, file, options)
	filled(t, blob.S3Options{URL: options.URL, Bucket: "plain", RootCAs: options.RootCAs, CredentialsFile: file})
	options.RootCAs = nil
	if _, err := blob.OpenS3(ctx, options, spool); err == nil || !strings.Contains(err.Error(), "tls_ca") {
		t.Errorf("an unknown authority gave %v", err)
	}

	t.Log("versions, and a lock on them")
	check(t, server.Admin.EnableVersioning(ctx, "versioned"))
	checkEveryVersionGoes(t, server.Admin, server.Options("versioned", all))
	mode, days, unit := s3.Governance, uint(1), s3.Days
	check(t, server.Admin.SetObjectLockConfig(ctx, "locked", &mode, &days, &unit))
	store = filled(t, server.Options("locked", all))
	checkKeptVersionIsReported(t, store)
	for range 3 {
		check(t, store.CheckWritable(ctx))
	}
	if got := versions(t, server.Admin, "locked"); len(got) != 3 {
		t.Errorf("the locked bucket holds %q, want two versions and one test object", got)
	}

	t.Log("a bucket that is read-only, or gone")
	store, err = blob.OpenS3(ctx, server.Options("gone", `"s3:ListBucket", "s3:GetObject"`), spool)
	if check(t, err); store.CheckWritable(ctx) == nil {
		t.Error("a read-only bucket passes the check")
	}
	store, err = blob.OpenS3(ctx, server.Options("gone", all), spool)
	check(t, err)
	check(t, server.Admin.RemoveBucket(ctx, "gone"))
	if _, err := store.Has(ctx, hash); err == nil || store.CheckWritable(ctx) == nil || store.Delete(ctx, hash) == nil {
		t.Errorf("a bucket that is gone passes for an empty one: %v", err)
	}
}
