package seg

import (
	"bytes"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/core/inspect"
)

func describe(t *testing.T, file []byte) (inspect.Description, error) {
	source := must(Open(bytes.NewReader(file), int64(len(file))))
	defer source.Close()
	return inspect.Source(t.Context(), source)
}

func TestMaskStoredAsOnesUnderAMaximumOf255(t *testing.T) {
	d := publicDataSet(t, "seg/highdicom_ct_binary_fractional.dcm")
	d.SetBytes(dicom.PixelData, bytes.ReplaceAll(d.Bytes(dicom.PixelData), []byte{255}, []byte{1}))
	got := must(describe(t, fileOf(d)))
	if !within(got.Segments[0].Voxels, 638.0/255, 1e-9) || !strings.Contains(strings.Join(got.Warnings, ";"), "255 times too small") {
		t.Errorf("got %+v", got)
	}
}

func TestFractionsThatAreOnlyAMask(t *testing.T) {
	warnings := strings.Join(must(describe(t, public(t, "seg/ucsf_breast_fractional_06.dcm"))).Warnings, ";")
	if !strings.Contains(warnings, "only a mask") || !strings.Contains(warnings, "OCCUPANCY") {
		t.Errorf("got %q", warnings)
	}
}

func TestValuesThatTheHeaderForbids(t *testing.T) {
	for cause, d := range map[string]*dicom.DataSet{
		"over its stated maximum": fractional(1, 2, stack(0)...).SetInts(maximumFractionalValue, 100),
		"describes no segment":    fractional(1, 2, stack(0)...).Set(segmentationType, "LABELMAP"),
	} {
		if _, err := describe(t, fileOf(d)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
