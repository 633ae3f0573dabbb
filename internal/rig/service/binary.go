package service

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"carepacs/internal/rig/shareddata"
)

var build struct {
	sync.Once
	path string
	err  error
}

// Binary builds carepacs, once for each test process, and returns its path. The variable
// TEST_BINARY names another build to test in its place, such as an earlier release.
func Binary(tb testing.TB) string {
	tb.Helper()
	if other := os.Getenv("TEST_BINARY"); other != "" {
		return other
	}
	root := shareddata.Root(tb)
	build.Do(func() {
		build.path = filepath.Join(root, ".tools", "test", "carepacs")
		cmd := exec.Command("go", "build", "-buildvcs=false", "-o", build.path, "./cmd/carepacs")
		cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED=0")
		if out, err := cmd.CombinedOutput(); err != nil {
			build.err = fmt.Errorf("go build: %w\n%s", err, out)
		}
	})
	if build.err != nil {
		tb.Fatal(build.err)
	}
	return build.path
}

// Output is how a command ended.
type Output struct {
	Stdout, Stderr string
	Status         int
}

// Try runs the binary, whatever its exit status.
func Try(tb testing.TB, args ...string) Output {
	tb.Helper()
	return run(tb, exec.Command(Binary(tb), args...))
}

// Run runs the binary, which must succeed, and returns its standard output.
func Run(tb testing.TB, args ...string) string {
	tb.Helper()
	return Try(tb, args...).must(tb, args)
}

// RunProgram is [Run] for another build, such as the last release.
func RunProgram(tb testing.TB, program string, args ...string) string {
	tb.Helper()
	return run(tb, exec.Command(program, args...)).must(tb, args)
}

func run(tb testing.TB, cmd *exec.Cmd) Output {
	tb.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		tb.Fatal(err)
	}
	return Output{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func (o Output) must(tb testing.TB, args []string) string {
	tb.Helper()
	if o.Status != 0 {
		tb.Fatalf("carepacs %q ended with status %d:\n%s%s", args, o.Status, o.Stdout, o.Stderr)
	}
	return o.Stdout
}
