// Package shareddata finds the real data set that some tests read in place. Its
// licences keep it out of the repository.
package shareddata

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

// Root returns the top of the checkout.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	tb.Fatal("no go.mod above the working directory")
	return ""
}

// Path returns a path under ../shared/data. If that folder is absent, it calls [Missing].
func Path(tb testing.TB, parts ...string) string {
	tb.Helper()
	data := filepath.Join(Root(tb), "..", "shared", "data")
	if _, err := os.Stat(data); err != nil {
		Missing(tb, "the real data set is not at ../shared/data")
	}
	return filepath.Join(append([]string{data}, parts...)...)
}

// JSON decodes a file under ../shared/data into v.
func JSON(tb testing.TB, v any, parts ...string) {
	tb.Helper()
	text, err := os.ReadFile(Path(tb, parts...))
	if err == nil {
		err = json.Unmarshal(text, v)
	}
	if err != nil {
		tb.Fatal(err)
	}
}

// Missing skips a test that lacks its data or a program. With TEST_NO_SKIP=1,
// which .ci/run sets, it fails the test.
func Missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("TEST_NO_SKIP") == "1" {
		tb.Fatal(what + ", and TEST_NO_SKIP=1 allows no skip")
	}
	tb.Skip(what)
}
