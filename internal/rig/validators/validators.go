// Package validators checks DICOM files, in tests, with three programs that
// share no code with carepacs: dcmtk's dsrdump, dicom3tools' dciodvfy and
// PixelMed's template validator. None of them tells of every fault by its exit
// status, so each check reads the output, and also requires the line that shows
// that the program got to the end.
package validators

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"carepacs/internal/rig/shareddata"
)

// Reports fails the test unless all three validators pass every report.
func Reports(tb testing.TB, files ...[]byte) {
	tb.Helper()
	for _, file := range files {
		DSRDump(tb, file)
		DCIODVFY(tb, file)
	}
	PixelMed(tb, files...)
}

var iodName = regexp.MustCompile(`(?m)^[A-Z][A-Za-z0-9]+$`)

// DCIODVFY fails the test unless the file conforms to its IOD, and returns the warnings.
func DCIODVFY(tb testing.TB, file []byte) (warnings []string) {
	tb.Helper()
	_, output, err := run(tb, "dciodvfy", save(tb, file))
	if faults := linesWith(output, "Error", "Abort"); len(faults) > 0 {
		tb.Errorf("dciodvfy:\n%s", strings.Join(faults, "\n"))
	} else if err != nil || !iodName.MatchString(output) {
		tb.Errorf("dciodvfy checked no IOD (%v):\n%s", err, output)
	}
	return linesWith(output, "Warning")
}

var dumpedValue = regexp.MustCompile(`^\(\w{4},\w{4}\) \w\w (?:\[(.*)\]|\(no value available\)|(\S+)) +# `)

// Attribute returns each value of an attribute, at any depth, as dcmtk reads it
// and converts it to UTF-8. The keyword is the standard's, such as "PatientName".
func Attribute(tb testing.TB, file []byte, keyword string) (values []string) {
	tb.Helper()
	output, stderr, err := run(tb, "dcmdump", "+U8", "+L", "-Un", "+P", keyword, save(tb, file))
	if err != nil {
		tb.Fatalf("dcmdump: %v\n%s", err, stderr)
	}
	for line := range strings.Lines(output) {
		if m := dumpedValue.FindStringSubmatch(line); m != nil {
			values = append(values, m[1]+m[2])
		}
	}
	return values
}

func save(tb testing.TB, file []byte) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "object.dcm")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

func run(tb testing.TB, program string, args ...string) (stdout, stderr string, err error) {
	tb.Helper()
	var out, errOut bytes.Buffer
	cmd := exec.CommandContext(tb.Context(), program, args...)
	cmd.Stdout, cmd.Stderr = &out, &errOut
	err = cmd.Run()
	if errors.Is(err, exec.ErrNotFound) {
		shareddata.Missing(tb, fmt.Sprintf("%s is not installed", program))
	}
	return out.String(), errOut.String(), err
}

// linesWith returns the lines that hold any of the words.
func linesWith(output string, words ...string) (lines []string) {
	for line := range strings.Lines(output) {
		for _, word := range words {
			if strings.Contains(line, word) {
				lines = append(lines, strings.TrimSpace(line))
				break
			}
		}
	}
	return lines
}
