package blob_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"carepacs/core/record"
	"carepacs/internal/rig/bucket"
	"carepacs/storage/blob"
)

const (
	content = "abc"
	digits  = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" // FIPS 180-2's first example
	key     = "v1/ba/" + digits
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
	exercise(t, store, filepath.Join(root, "incoming"), func() error { return os.WriteFile(filepath.Join(root, key), []byte("abd"), 0o600) })

	check(t, os.RemoveAll(filepath.Join(root, "v1")))
	if _, _, err := store.Fetch(t.Context(), "sha256:"+digits); err == nil || errors.Is(err, record.ErrExpired) {
		t.Errorf("with the whole store away got %v, want an error that passes", err)
	}
}

func TestS3(t *testing.T) {
	b, spool := bucket.Start(t), t.TempDir()
	store, err := blob.OpenS3(t.Context(), b.Options, spool)
	check(t, err)
	exercise(t, store, spool, func() error {
		_, err := b.Backend.PutObject("blobs", key, map[string]string{"Last-Modified": "Mon, 02 Jan 2006 15:04:05 GMT"}, strings.NewReader("abd"), 3, nil)
		return err
	})

	b.Down.Store(true)
	if _, _, err := store.Fetch(t.Context(), "sha256:"+digits); err == nil || errors.Is(err, record.ErrExpired) {
		t.Errorf("with the bucket down got %v, want an error that passes", err)
	}
}

func exercise(t *testing.T, store blob.Store, spool string, damage func() error) {
	t.Helper()
	ctx := t.Context()
	if _, _, err := store.Put(ctx, io.MultiReader(strings.NewReader("ab"), iotest.ErrReader(io.ErrUnexpectedEOF))); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a file cut short gave %v", err)
	}
	hash, size, err := store.Put(ctx, strings.NewReader(content))
	if err != nil || hash != "sha256:"+digits || size != 3 {
		t.Fatalf("Put = %s, %d, %v", hash, size, err)
	}
	path, release, err := store.Fetch(ctx, hash)
	check(t, err)
	if got, err := os.ReadFile(path); err != nil || string(got) != content {
		t.Errorf("fetched %q, %v", got, err)
	}
	release()

	check(t, damage())
	if _, _, err := store.Fetch(ctx, hash); !errors.As(err, new(*record.UnreadableError)) {
		t.Errorf("a damaged blob gave %v", err)
	}
	_, _, err = store.Put(ctx, strings.NewReader(content))
	check(t, err)
	_, release, err = store.Fetch(ctx, hash) // sending it again has mended it
	check(t, err)
	release()
	if _, _, err := store.Fetch(ctx, "sha256:../../etc"); err == nil || errors.Is(err, record.ErrExpired) {
		t.Errorf("a path for a hash gave %v", err)
	}
	for _, want := range []bool{true, false} {
		if has, err := store.Has(ctx, hash); err != nil || has != want {
			t.Errorf("Has = %v, %v, want %v", has, err, want)
		}
		check(t, store.Delete(ctx, hash))
	}
	if _, _, err := store.Fetch(ctx, hash); !errors.Is(err, record.ErrExpired) {
		t.Errorf("a deleted blob gave %v", err)
	}
	if left, err := os.ReadDir(spool); err != nil || len(left) > 0 {
		t.Errorf("left in the spool: %v, %v", left, err)
	}
}
