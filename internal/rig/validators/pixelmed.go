package validators

import (
	_ "embed"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/internal/rig/shareddata"
)

const pixelMedJar = "/usr/share/java/pixelmed.jar"

//go:embed ValidateMany.java
var validateMany []byte

// PixelMed fails the test unless every report conforms to its IOD and to
// TID 1500, and returns each report's warnings. Starting it takes several times
// as long as checking one more file, so give it all of a test's reports at once.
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
	driver := filepath.Join(tb.TempDir(), "ValidateMany.java")
	if err := os.WriteFile(driver, validateMany, 0o600); err != nil {
		tb.Fatal(err)
	}
	args := []string{
		// PixelMed's style sheets are larger than Java's default limits allow.
		"-Djdk.xml.xpathExprOpLimit=0", "-Djdk.xml.xpathExprGrpLimit=0", "-Djdk.xml.xpathTotalOpLimit=0",
		"-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx768m", "-cp", pixelMedJar, driver,
	}
	for _, file := range files {
		args = append(args, save(tb, file))
	}
	output, stderr, err := run(tb, "java", args...)
	findings := strings.Split(strings.TrimSuffix(output, "\f"), "\f")
	if err != nil || len(findings) != len(files) {
		tb.Fatalf("PixelMed did not check all %d reports (%v):\n%s%s", len(files), err, output, stderr)
	}
	for i, found := range findings {
		if faults := linesWith(found, "Error", "Illegal"); len(faults) > 0 {
			tb.Errorf("PixelMed, report %d:\n%s", i, strings.Join(faults, "\n"))
		} else if !strings.Contains(found, "Root Template TID_"+template) || !strings.Contains(found, "Root Template Validation Complete") {
			tb.Errorf("PixelMed, report %d: TID %s was not checked:\n%s", i, template, found)
		}
		warnings = append(warnings, linesWith(found, "Warning"))
	}
	return warnings
}
