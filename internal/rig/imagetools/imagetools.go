// Package imagetools runs teem and plastimatch, which write and read NRRD,
// MetaImage and RTSTRUCT independently of this project.
package imagetools

import (
	"os/exec"
	"testing"

	"carepacs/internal/rig/shareddata"
)

// Teem runs teem's unu in a folder, and returns what it printed. It must succeed.
func Teem(tb testing.TB, dir string, args ...string) string {
	tb.Helper()
	return run(tb, dir, "teem-unu", args)
}

// Plastimatch is [Teem] for plastimatch, which reads and writes with ITK and dcmtk.
func Plastimatch(tb testing.TB, dir string, args ...string) string {
	tb.Helper()
	return run(tb, dir, "plastimatch", args)
}

func run(tb testing.TB, dir, program string, args []string) string {
	tb.Helper()
	if _, err := exec.LookPath(program); err != nil {
		shareddata.Missing(tb, program+" is not installed")
	}
	cmd := exec.CommandContext(tb.Context(), program, args...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		tb.Fatalf("%s %q: %v\n%s", program, args, err, output)
	}
	return string(output)
}
