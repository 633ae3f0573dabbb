// Package release lets tests compare this checkout with the last release: with
// its binary, which is built from git's history, and with a committed record of
// the names that it published.
package release

import (
	"errors"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"carepacs/internal/rig/shareddata"
)

// noHistory is the exit status of scripts/release.sh in a checkout that lacks the release's commit.
const noHistory = 3

var build struct {
	sync.Once
	output []byte
	err    error
}

// Binary builds the last release's carepacs under .tools, and returns its path.
// It skips the test in a checkout that lacks the release's commit.
func Binary(tb testing.TB) string {
	tb.Helper()
	script := filepath.Join(shareddata.Root(tb), "scripts", "release.sh")
	build.Do(func() { build.output, build.err = exec.Command(script, "binary").Output() })
	if failed, ok := errors.AsType[*exec.ExitError](build.err); ok {
		if failed.ExitCode() == noHistory {
			tb.Skipf("%s", failed.Stderr)
		}
		tb.Fatalf("building the release: %v\n%s", failed, failed.Stderr)
	} else if build.err != nil {
		tb.Fatal(build.err)
	}
	return strings.TrimSpace(string(build.output))
}
