package release

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/internal/rig/shareddata"
)

// Keeps fails the test if a line of the record surface/NAME.txt is not among the
// given lines. Each line states one fact on which a user's program may rely, so
// adding a line is harmless and losing one breaks a promise.
//
// With RECORD_RELEASE=1 it then replaces the record by the given lines. It does
// not do so if any line is lost, so that recording cannot hide a break.
func Keeps(tb testing.TB, name string, lines []string) {
	tb.Helper()
	path := filepath.Join(shareddata.Root(tb), "internal", "rig", "release", "surface", name+".txt")
	recording := os.Getenv("RECORD_RELEASE") == "1"
	record, err := os.ReadFile(path)
	if isNew := recording && errors.Is(err, fs.ErrNotExist); !isNew && len(record) == 0 {
		tb.Fatalf("the record %s is missing or empty: %v", path, err)
	}

	lines = slices.Compact(slices.Sorted(slices.Values(lines)))
	var lost []string
	for line := range strings.Lines(string(record)) {
		if _, found := slices.BinarySearch(lines, strings.TrimRight(line, "\r\n")); !found {
			lost = append(lost, line)
		}
	}
	if len(lost) > 0 {
		tb.Errorf("the last release had these, and this checkout does not (%s.txt; see CONTRIBUTING.md):\n%s", name, strings.Join(lost, ""))
	}
	if recording && !tb.Failed() {
		if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o644); err != nil {
			tb.Fatal(err)
		}
	}
}
