package seg

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/adapters/dicom"
	"carepacs/core/voxel"
)

// A stored frame is a segment's number, a position and the values.
type stored struct {
	segment int
	at      voxel.Vector
	values  []byte
}

// stack is one full 1×2 frame of segment 1 at each height.
func stack(heights ...float64) (frames []stored) {
	for _, z := range heights {
		frames = append(frames, stored{1, voxel.Vector{0, 0, z}, []byte{255, 255}})
	}
	return frames
}

// fractional builds an axial SEG without the writer, so that a test can say
// exactly what is in it. Pixels are 1 mm, and nothing is said of slice spacing.
func fractional(rows, columns int, frames ...stored) *dicom.DataSet {
	var items, segments []*dicom.DataSet
	var values []byte
	described := map[int]bool{}
	for _, f := range frames {
		items = append(items, dicom.New().
			SetItems(dicom.PlanePositionSequence, dicom.New().SetFloats(dicom.ImagePositionPatient, f.at[:]...)).
			SetItems(segmentIdentificationSequence, dicom.New().SetInts(referencedSegmentNumber, f.segment)))
		if values = append(values, f.values...); !described[f.segment] {
			described[f.segment] = true
			segments = append(segments, dicom.New().SetInts(segmentNumber, f.segment).Set(segmentLabel, "tissue"))
		}
	}
	return withBits(dicom.New(), 8, values).
		Set(dicom.SOPClassUID, dicom.SegmentationStorage).Set(dicom.SOPInstanceUID, "1.2").
		Set(segmentationType, "FRACTIONAL").SetInts(maximumFractionalValue, 255).SetItems(segmentSequence, segments...).
		SetInts(dicom.Rows, rows).SetInts(dicom.Columns, columns).SetInts(dicom.NumberOfFrames, len(frames)).
		SetItems(dicom.PerFrameFunctionalGroupsSequence, items...).
		SetItems(dicom.SharedFunctionalGroupsSequence, dicom.New().
			SetItems(dicom.PixelMeasuresSequence, dicom.New().SetFloats(dicom.PixelSpacing, 1, 1)).
			SetItems(dicom.PlaneOrientationSequence, dicom.New().SetFloats(dicom.ImageOrientationPatient, 1, 0, 0, 0, 1, 0)))
}

func withBits(d *dicom.DataSet, bits int, data []byte) *dicom.DataSet {
	return d.SetInts(dicom.BitsAllocated, bits).SetInts(dicom.BitsStored, bits).SetInts(dicom.HighBit, bits-1).SetBytes(dicom.PixelData, data)
}

func asBinary(d *dicom.DataSet, data ...byte) *dicom.DataSet {
	return withBits(d, 1, data).Set(segmentationType, "BINARY")
}

func shared(d *dicom.DataSet) *dicom.DataSet { return d.Item(dicom.SharedFunctionalGroupsSequence) }

func sharedMeasures(d *dicom.DataSet) *dicom.DataSet {
	return d.Group(nil, dicom.PixelMeasuresSequence)
}

func perFrame(d *dicom.DataSet) []*dicom.DataSet {
	return d.Items(dicom.PerFrameFunctionalGroupsSequence)
}

func fileOf(d *dicom.DataSet) []byte { return must(dicom.EncodeFile(d, dicom.ExplicitLittleEndian)) }

func wantRefusal(t *testing.T, file []byte, cause string) {
	t.Helper()
	if _, err := load(t, file); err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one with %q", err, cause)
	}
}

// wantWarning with no text wants no warning at all.
func (v volume) wantWarning(t *testing.T, text string) {
	t.Helper()
	found := slices.ContainsFunc(v.Warnings, func(w string) bool { return strings.Contains(w, text) })
	if found != (text != "") {
		t.Errorf("got warnings %q, want %q", v.Warnings, text)
	}
}

func (v volume) wantValues(t *testing.T, want map[place]float64) {
	t.Helper()
	if !maps.Equal(v.values, want) {
		t.Errorf("got voxels %v, want %v", v.values, want)
	}
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
