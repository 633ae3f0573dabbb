package validators

import (
	"bufio"
	"bytes"
	_ "embed"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"carepacs/internal/rig/shareddata"
)

const pixelMedJar = "/usr/share/java/pixelmed.jar"

//go:embed ValidateMany.java
var validateMany []byte

// PixelMed fails the test unless every report conforms to its IOD and to
// TID 1500, and returns each report's warnings.
func PixelMed(tb testing.TB, files ...[]byte) (warnings [][]string) {
	tb.Helper()
	return PixelMedFor(tb, "1500", files...)
}

// PixelMedFor is PixelMed for documents that follow another root template.
func PixelMedFor(tb testing.TB, template string, files ...[]byte) (warnings [][]string) {
	tb.Helper()
	if _, err := os.Stat(pixelMedJar); err != nil {
		shareddata.Missing(tb, "PixelMed (pixelmed-apps) is not installed")
	}
	if _, err := exec.LookPath("java"); err != nil {
		shareddata.Missing(tb, "java is not installed")
	}
	for i, file := range files {
		found := pixelMed.validate(tb, save(tb, file))
		if faults := linesWith(found, "Error", "Illegal"); len(faults) > 0 {
			tb.Errorf("PixelMed, report %d:\n%s", i, strings.Join(faults, "\n"))
		} else if !strings.Contains(found, "Root Template TID_"+template) || !strings.Contains(found, "Root Template Validation Complete") {
			tb.Errorf("PixelMed, report %d: TID %s was not checked:\n%s", i, template, found)
		}
		warnings = append(warnings, linesWith(found, "Warning"))
	}
	return warnings
}

// pixelMed is shared by all tests of a package, because starting it takes several
// times as long as checking a file. It ends when the test process closes its input.
var pixelMed javaValidator

type javaValidator struct {
	mu       sync.Mutex
	process  *exec.Cmd
	paths    io.Writer
	findings *bufio.Reader
	stderr   bytes.Buffer
}

func (v *javaValidator) validate(tb testing.TB, path string) string {
	tb.Helper()
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.process == nil {
		if err := v.start(tb.TempDir()); err != nil {
			tb.Fatal(err)
		}
	}
	fmt.Fprintln(v.paths, path) // if Java has ended, the read fails too
	found, err := v.findings.ReadString('\f')
	if err != nil {
		ended := v.process.Wait()
		v.process = nil
		tb.Fatalf("PixelMed ended (%v) before it had checked a report:\n%s%s", ended, found, &v.stderr)
	}
	return found
}

func (v *javaValidator) start(folder string) (err error) {
	driver := filepath.Join(folder, "ValidateMany.java")
	if err := os.WriteFile(driver, validateMany, 0o600); err != nil {
		return err
	}
	process := exec.Command("java",
		// PixelMed's style sheets are larger than Java's default limits allow.
		"-Djdk.xml.xpathExprOpLimit=0", "-Djdk.xml.xpathExprGrpLimit=0", "-Djdk.xml.xpathTotalOpLimit=0",
		"-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx768m", "-cp", pixelMedJar, driver)
	v.stderr.Reset()
	process.Stderr = &v.stderr
	if v.paths, err = process.StdinPipe(); err != nil {
		return err
	}
	output, err := process.StdoutPipe()
	if err != nil {
		return err
	}
	if err := process.Start(); err != nil {
		return err
	}
	v.process, v.findings = process, bufio.NewReader(output)
	return nil
}
