package input_test

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/input"
	"carepacs/configs"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

func builtIn(tb testing.TB, name string) profile.Profile {
	tb.Helper()
	p, err := configs.LoadProfile(name, nil)
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

// files are a folder's contents, by name.
type files map[string][]byte

// write makes the folder and returns the path of one name in it.
func (f files) write(t *testing.T, name string) string {
	t.Helper()
	dir := t.TempDir()
	for name, data := range f {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, name)
}

func alone(t *testing.T, data []byte) string {
	t.Helper()
	return files{"case": data}.write(t, "case")
}

func open(t *testing.T, path string) voxel.Source {
	t.Helper()
	src, err := input.Open(path, input.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := src.Close(); err != nil {
			t.Error(err)
		}
	})
	return src
}

func sum(t *testing.T, path, profileName string) sums.Totals {
	t.Helper()
	totals, err := sums.Of(t.Context(), open(t, path), builtIn(t, profileName), sums.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return totals
}

// refused checks that opening or summing a file fails in one line, for a cause.
func refused(t *testing.T, path, profileName, cause string) {
	t.Helper()
	src, err := input.Open(path, input.Options{})
	if err == nil {
		defer src.Close()
		_, err = sums.Of(t.Context(), src, builtIn(t, profileName), sums.Options{})
	} else if !strings.Contains(err.Error(), path) {
		t.Errorf("the error does not name the file: %v", err)
	}
	if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %v, want one line with %q", err, cause)
	}
}

func near(t *testing.T, what string, got, want, relative float64) {
	t.Helper()
	if !(math.Abs(got-want) <= relative*math.Abs(want)) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func warned(t *testing.T, warnings []string, part string) {
	t.Helper()
	if !slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, part) }) {
		t.Errorf("no warning with %q among %q", part, warnings)
	}
}
