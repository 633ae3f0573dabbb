package validators_test

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

// recorder keeps the errors that a check would fail a test with.
type recorder struct {
	testing.TB
	errors []string
}

func (r *recorder) Errorf(format string, args ...any) {
	r.errors = append(r.errors, fmt.Sprintf(format, args...))
}

// sample is a valid report that pydicom wrote.
func sample(t *testing.T) []byte {
	t.Helper()
	file, err := os.ReadFile(shareddata.Path(t, "reports", "verified.dcm"))
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func spoil(t *testing.T, file []byte, from, to string) []byte {
	t.Helper()
	if !bytes.Contains(file, []byte(from)) {
		t.Fatalf("the sample has no %q", from)
	}
	return bytes.ReplaceAll(file, []byte(from), []byte(to))
}

func TestAValidReportIsReadBack(t *testing.T) {
	file := sample(t)
	validators.DCIODVFY(t, file)
	d := validators.DSRDump(t, file)
	if d.Number(t, "NTR") != 0.24 || d.Number(t, "CIHIGH") != 0.31 || d.Header["Verification Flag"] != "VERIFIED" ||
		!slices.Equal(d.Values("EXPERT"), []string{"ABOVE"}) || !slices.Equal(d.Values("118565006"), []string{"12.0", "50.0"}) {
		t.Errorf("misread as %+v", d)
	}
	if got := validators.Attribute(t, file, "PatientID"); !slices.Equal(got, []string{"P1"}) {
		t.Errorf("PatientID is %q", got)
	}
}

func TestDSRDumpAndDCIODVFYCanFail(t *testing.T) {
	file := sample(t)
	for name, spoilt := range map[string][]byte{
		"not DICOM":          []byte("not DICOM"),
		"unknown continuity": spoil(t, file, "SEPARATE", "DISJOINT"),
		"unknown flag":       spoil(t, file, "COMPLETE", "COMPLEAT"),
	} {
		dump, verify := &recorder{TB: t}, &recorder{TB: t}
		validators.DSRDump(dump, spoilt)
		validators.DCIODVFY(verify, spoilt)
		if len(dump.errors) == 0 || len(verify.errors) == 0 {
			t.Errorf("%s: dsrdump said %q and dciodvfy %q", name, dump.errors, verify.errors)
		}
	}
}

func TestPixelMedCanFailAndTellsFilesApart(t *testing.T) {
	file := sample(t)
	r := &recorder{TB: t}
	noSourceSeries, noTemplate := spoil(t, file, "121232", "999999"), spoil(t, spoil(t, file, "126000", "999999"), "1500", "9999")
	validators.PixelMed(r, noSourceSeries, file, noTemplate)
	if len(r.errors) != 2 || !strings.Contains(r.errors[0], "report 0") || !strings.Contains(r.errors[0], "121232") ||
		!strings.Contains(r.errors[1], "report 2") {
		t.Errorf("want errors in the first and last reports, got %q", r.errors)
	}
}
