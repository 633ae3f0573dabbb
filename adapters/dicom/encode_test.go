package dicom

import (
	"bytes"
	"flag"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"carepacs/core/study"
	"carepacs/internal/rig/shareddata"
)

const (
	commandGroupLength    = UL // its number is (0000,0000)
	messageID             = US | 0x0000_0110
	frameIncrementPointer = AT | 0x0028_0009
	textValue             = UT | 0x0040_A160
	floatingPointValue    = FD | 0x0040_A161
	contentSequence       = SQ | 0x0040_A730
	graphicData           = FL | 0x0070_0022
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func everyKind() *DataSet {
	return New().SetInts(Rows, 513).Set(SOPInstanceUID, "1.2.3").Set(SOPClassUID, EnhancedSRStorage).
		Set(PatientName, "Yamada^Tarou=山田^太郎").Set(ImageType, "A", "B").SetInts(SeriesNumber, -7).
		SetInts(frameIncrementPointer, int(PixelSpacing.Number())).SetItems(ReferencedSeriesSequence).
		SetItems(contentSequence, New().Set(textValue, " a\\b\r\nc"), New().SetItems(contentSequence,
			New().SetFloats(floatingPointValue, 0.1).SetFloats(graphicData, 0.5, 2).SetFloats(PixelSpacing, 326.0235294117647, 1e-30)))
}

func dcmconv(t *testing.T, file []byte, options ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath("dcmconv"); err != nil {
		shareddata.Missing(t, "dcmtk is not installed")
	}
	in, out := filepath.Join(t.TempDir(), "in.dcm"), filepath.Join(t.TempDir(), "out.dcm")
	must(0, os.WriteFile(in, file, 0o600))
	if said, err := exec.Command("dcmconv", append(options, in, out)...).CombinedOutput(); err != nil || len(said) > 0 {
		t.Fatalf("dcmconv: %v: %s", err, said)
	}
	return must(os.ReadFile(out))
}

func TestWhatDCMTKRewritesReadsTheSame(t *testing.T) {
	file := must(EncodeFile(everyKind(), ExplicitLittleEndian))
	for _, options := range [][]string{{"+ti"}, {"+ti", "-e"}, {"+tb", "+g"}, {"+tb", "-e", "-F"}, {"+td", "-e"}, {"+te", "+p", "256", "8"}} {
		d := must(Parse(dcmconv(t, file, options...)))
		items := d.Items(contentSequence)
		inner := items[1].Item(contentSequence)
		numbers := slices.Concat(d.Floats(Rows), d.Floats(SeriesNumber), inner.Floats(floatingPointValue), inner.Floats(graphicData), inner.Floats(PixelSpacing))
		texts := slices.Concat(d.Strings(PatientName), d.Strings(ImageType), d.Strings(SOPInstanceUID), items[0].Strings(textValue))
		if !slices.Equal(numbers, []float64{513, -7, 0.1, 0.5, 2, 326.023529411765, 1e-30}) ||
			!slices.Equal(texts, []string{"Yamada^Tarou=山田^太郎", "A", "B", "1.2.3", " a\\b\r\nc"}) {
			t.Errorf("%v: got %v and %q", options, numbers, texts)
		}
	}
}

func TestAReportEncodesAsDCMTKWouldHaveIt(t *testing.T) {
	data := must(os.ReadFile(shareddata.Path(t, "reports", "verified.dcm")))
	file := must(Parse(data))
	for syntax, option := range map[string]string{ExplicitLittleEndian: "+te", ImplicitLittleEndian: "+ti"} {
		if !bytes.Equal(must(Encode(file.DataSet, syntax)), dcmconv(t, data, option, "-F")) {
			t.Errorf("%s differs", syntax)
		}
	}
}

func TestGroupLengthIsFilledIn(t *testing.T) {
	data := must(Encode(New().SetInts(messageID, 9).Set(commandGroupLength), ImplicitLittleEndian))
	if want := slices.Concat(sized(commandGroupLength, []byte{10, 0, 0, 0}), sized(messageID, []byte{9, 0})); !bytes.Equal(data, want) {
		t.Errorf("got %x", data)
	}
}

func TestValuesThatTheVRForbidsAreRefused(t *testing.T) {
	for name, d := range map[string]*DataSet{
		"too long":         New().Set(StudyID, strings.Repeat("secret", 3)),
		"a backslash":      New().Set(PatientID, `secret\b`),
		"a line":           New().Set(PatientID, "secret\n"),
		"not UTF-8":        New().Set(PatientID, "secret\xFF"),
		"not a UID":        New().Set(SOPInstanceUID, "secret"),
		"not a code":       New().Set(Modality, "secret"),
		"text as a number": New().Set(Rows, "secret"),
		"too large":        New().SetInts(Rows, 1<<16),
		"negative":         New().SetInts(Rows, -1),
		"not finite":       New().SetFloats(PixelSpacing, math.NaN()),
		"too many":         New().SetFloats(floatingPointValue, make([]float64, 1<<13)...),
		"within an item":   New().SetItems(contentSequence, New().SetFloats(Rows, 0.5)),
		"another charset":  New().Set(SpecificCharacterSet, "ISO_IR 100").Set(PatientName, "secreté"),
	} {
		if _, err := Encode(d, ExplicitLittleEndian); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAnyTextAndNumberCanBeWritten(t *testing.T) {
	must(0, flag.Set("rapid.seed", "1"))
	rapid.Check(t, func(r *rapid.T) {
		text, number := rapid.StringN(0, 90, -1).Draw(r, "text"), rapid.Float64().Draw(r, "number")
		d := must(Decode(must(Encode(New().SetText(SeriesDescription, text).SetFloats(SliceThickness, number), ExplicitLittleEndian)), ExplicitLittleEndian))
		got, _ := d.Float(SliceThickness)
		if len(d.Bytes(SeriesDescription)) > 64 || len(d.Strings(SeriesDescription)) > 1 ||
			len(d.Bytes(SliceThickness)) > 16 || math.Abs(got-number) > 1e-8*math.Abs(number) {
			r.Errorf("got %q and %q", d.Bytes(SeriesDescription), d.Bytes(SliceThickness))
		}
	})
}

func TestAFaultyIdentityStillJoinsItsStudy(t *testing.T) {
	long := strings.Repeat("9", 70)
	got := Describe(New().SetIdentity(study.Identity{
		PatientID: long, AccessionNumber: long, StudyUID: "1.02.x", PatientSex: "U",
		PatientBirthDate: "00000000", StudyDate: "1997.04.24", StudyTime: "14:04:38.5",
	})).Identity
	if want := (study.Identity{PatientID: long, AccessionNumber: long, StudyUID: "1.02.x", StudyDate: "19970424", StudyTime: "140438.5"}); got != want {
		t.Errorf("got %+v", got)
	}
}
