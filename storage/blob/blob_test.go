package blob_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"carepacs/core/record"
	"carepacs/internal/packed"
	"carepacs/internal/rig/bucket"
	"carepacs/storage/blob"
)

const (
	content = "abc"
	digits  = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" // FIPS 180-2's first example
	hash    = "sha256:" + digits
	key     = "v2/ba/" + digits
	oldKey  = "v1/ba/" + digits // where release 0.1.0 stored it, as it came
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestDisk(t *testing.T) {
	root := t.TempDir()
	store, err := blob.OpenDisk(root)
	check(t, err)
	exercise(t, store, filepath.Join(root, "incoming"), func(key, content string) error {
		path := filepath.Join(root, key)
		return errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600))
	})

	check(t, os.RemoveAll(root))
	if _, _, err := store.Fetch(t.Context(), "sha256:"+digits); err == nil || errors.Is(err, record.ErrExpired) {
		t.Errorf("with the whole store away got %v, want an error that passes", err)
	}
}

func TestS3(t *testing.T) {
	b, spool := bucket.Start(t), t.TempDir()
	store, err := blob.OpenS3(t.Context(), b.Options, spool)
	check(t, err)
	write := func(key, content string) error {
		_, err := b.Backend.PutObject("blobs", key, map[string]string{"Last-Modified": "Mon, 02 Jan 2006 15:04:05 GMT"},
			strings.NewReader(content), int64(len(content)), nil)
		return err
	}
	exercise(t, store, spool, write)

	forbidden := func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, key) }
	b.Deny.Store(&forbidden)
	if _, _, err := store.Fetch(t.Context(), hash); err == nil || errors.Is(err, record.ErrExpired) {
		t.Errorf("a blob that may not be read gave %v, want an error that passes", err)
	}
	check(t, write(oldKey, content))
	wantContent(t, store)

	b.Down.Store(true)
	if _, _, err := store.Fetch(t.Context(), "sha256:"+digits); err == nil || errors.Is(err, record.ErrExpired) {
		t.Errorf("with the bucket down got %v, want an error that passes", err)
	}
}

// wantContent reads the blob in both ways.
func wantContent(t *testing.T, store blob.Store) {
	t.Helper()
	path, release, err := store.Fetch(t.Context(), hash)
	check(t, err)
	defer release()
	if got, err := os.ReadFile(path); err != nil || string(got) != content {
		t.Errorf("fetched %q, %v", got, err)
	}
	file, err := blob.Open(t.Context(), store, hash)
	check(t, err)
	defer file.Close()
	if got, err := io.ReadAll(file); err != nil || string(got) != content {
		t.Errorf("opened %q, %v", got, err)
	}
}

func wantDamaged(t *testing.T, store blob.Store, what string) {
	t.Helper()
	_, _, fetched := store.Fetch(t.Context(), hash)
	_, opened := blob.Open(t.Context(), store, hash)
	if !errors.As(fetched, new(*record.UnreadableError)) || !errors.As(opened, new(*record.UnreadableError)) {
		t.Errorf("%s gave %v and %v", what, fetched, opened)
	}
}

func wantDeleted(t *testing.T, store blob.Store) {
	t.Helper()
	for _, want := range []bool{true, false} {
		if has, err := store.Has(t.Context(), hash); err != nil || has != want {
			t.Errorf("Has = %v, %v, want %v", has, err, want)
		}
		check(t, store.Delete(t.Context(), hash))
	}
	if _, _, err := store.Fetch(t.Context(), hash); !errors.Is(err, record.ErrExpired) {
		t.Errorf("a deleted blob gave %v", err)
	}
}

// otherBlobs returns another file as it is stored, and the same with an index that claims this blob's hash.
func otherBlobs(t *testing.T) (other, forged string) {
	t.Helper()
	var out bytes.Buffer
	_, _, err := packed.Write(&out, strings.NewReader("abd"))
	check(t, err)
	other = out.String()
	claim, err := hex.AppendDecode([]byte(other[:len(other)-2*sha256.Size]), []byte(digits))
	check(t, err)
	sum := sha256.Sum256(claim)
	return other, string(claim) + string(sum[:])
}

// exercise takes an empty store, and a way to write an object behind its back.
func exercise(t *testing.T, store blob.Store, spool string, write func(key, content string) error) {
	t.Helper()
	ctx := t.Context()
	put := func() {
		t.Helper()
		if got, size, err := store.Put(ctx, strings.NewReader(content)); err != nil || got != hash || size != 3 {
			t.Fatalf("Put = %s, %d, %v", got, size, err)
		}
		wantContent(t, store)
	}
	if _, _, err := store.Put(ctx, io.MultiReader(strings.NewReader("ab"), iotest.ErrReader(io.ErrUnexpectedEOF))); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a file cut short gave %v", err)
	}
	put()
	other, forged := otherBlobs(t)
	for what, damage := range map[string]string{"other bytes": "abd", "another blob": other, "a forgery": forged} {
		check(t, write(key, damage))
		wantDamaged(t, store, what)
		put() // sending it again repairs it
	}
	for _, bad := range []string{"sha256:../../etc", digits, strings.ToUpper(hash), hash + "00", hash[:len(hash)-2]} {
		if _, _, err := store.Fetch(ctx, bad); err == nil || errors.Is(err, record.ErrExpired) {
			t.Errorf("%q for a hash gave %v", bad, err)
		}
	}
	wantDeleted(t, store)

	t.Log("a blob that release 0.1.0 stored")
	check(t, write(oldKey, content))
	wantContent(t, store)
	wantDeleted(t, store)
	check(t, write(oldKey, "abd"))
	wantDamaged(t, store, "a damaged old blob")
	put()
	wantDeleted(t, store) // both copies go

	if left, err := os.ReadDir(spool); err != nil || len(left) > 0 {
		t.Errorf("left in the spool: %v, %v", left, err)
	}
}
