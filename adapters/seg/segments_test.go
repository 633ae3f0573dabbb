package seg

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

func publicDataSet(t *testing.T, name string) *dicom.DataSet {
	return must(dicom.Parse(public(t, name))).DataSet
}

func TestFramesThatDoNotEndOnAByte(t *testing.T) {
	d := asBinary(fractional(3, 3, stack(0, 1, 2)...), 0x00, 0x01, 0x02, 0x04)
	read(t, fileOf(d)).wantValues(t, map[place]float64{{0, 0, 2, 2}: 1, {0, 1, 2, 2}: 1, {0, 2, 2, 2}: 1})
}

func TestFramesThatTheWriterPadded(t *testing.T) {
	d := fractional(3, 3, stored{segment: 1}, stored{segment: 2}, stored{segment: 3}, stored{segment: 4})
	v := read(t, fileOf(asBinary(d, 0xFF, 1, 0xFF, 1, 0xFF, 1, 0xFF, 1)))
	v.wantWarning(t, "2 surplus bytes")
	wantEqual(t, v.sums(), map[int]float64{1: 9, 2: 2, 3: 7, 4: 4})
	if !v.Grid.Doubtful {
		t.Error("volumes that may be wrong are not marked as doubtful")
	}
	wantRefusal(t, fileOf(asBinary(d, 0xFF, 1, 0xFF, 1)), "has 4 bytes")
}

func TestTypeBitsAndLengthMustAgree(t *testing.T) {
	eight := func() *dicom.DataSet { return fractional(4, 4, stored{1, voxel.Vector{}, make([]byte, 16)}) }
	wantRefusal(t, fileOf(eight().Set(segmentationType, "BINARY")), "BINARY, which its pixels of 8 bits")
	wantRefusal(t, fileOf(asBinary(eight(), make([]byte, 16)...)), "has 16 bytes")
	wantRefusal(t, fileOf(withBits(eight(), 1, make([]byte, 2))), "FRACTIONAL, which its pixels of 1 bits")
	wantRefusal(t, fileOf(eight().SetInts(dicom.PixelRepresentation, 1)), "contradict")
	wantRefusal(t, fileOf(eight().SetInts(maximumFractionalValue, 0)), "MaximumFractionalValue")
	wantRefusal(t, fileOf(eight().Delete(maximumFractionalValue)), "MaximumFractionalValue")
	wantRefusal(t, fileOf(eight().SetFloats(dicom.RescaleSlope, 0.5)), "rescaled")
	wantRefusal(t, fileOf(eight().Set(segmentationType, "HEIGHTMAP")), "segmentation type")
	wantRefusal(t, fileOf(withBits(eight().SetInts(dicom.NumberOfFrames, 2), 8, make([]byte, 32))), "functional groups for 1")
	wantRefusal(t, fileOf(publicDataSet(t, "seg/highdicom_ct_binary.dcm").SetInts(dicom.BitsAllocated, 8)), "8 bits allocated need 768")
}

func TestSegmentNumberInTheSharedGroups(t *testing.T) {
	d := fractional(1, 2, append(stack(0), stored{2, voxel.Vector{0, 0, 1}, []byte{255, 0}})...)
	perFrame(d)[1].Delete(segmentIdentificationSequence)
	wantRefusal(t, fileOf(d), "frame 2 does not say which segment")
	shared(d).SetItems(segmentIdentificationSequence, dicom.New().SetInts(referencedSegmentNumber, 2))
	wantEqual(t, read(t, fileOf(d)).sums(), map[int]float64{1: 2, 2: 1})
}

func TestFramesAreMatchedBySegmentAndPosition(t *testing.T) {
	v := read(t, fileOf(fractional(1, 2,
		stored{4002, voxel.Vector{0, 0, 6}, []byte{255, 0}},
		stored{1, voxel.Vector{0, 0, 2}, []byte{0, 51}},
		stored{7, voxel.Vector{0, 0, 6.004}, []byte{255, 0}},
		stored{1, voxel.Vector{}, []byte{255, 0}})))
	wantEqual(t, []int{v.Layers[0].Number, v.Layers[1].Number, v.Layers[2].Number}, []int{1, 7, 4002})
	v.wantValues(t, map[place]float64{{0, 0, 0, 0}: 1, {0, 1, 0, 1}: 0.2, {1, 3, 0, 0}: 1, {2, 3, 0, 0}: 1})
	wantEqual(t, read(t, public(t, "seg/dcmqi_partial_overlaps.dcm")).Grid.Slices, 3)
}

func TestSegmentsMustBeDescribedOnce(t *testing.T) {
	d := fractional(1, 2, stack(0)...)
	segment := d.Item(segmentSequence)
	wantRefusal(t, fileOf(d.SetItems(segmentSequence, segment, segment)), "segment 1 twice")
	wantRefusal(t, fileOf(d.SetItems(segmentSequence, segment.SetInts(segmentNumber, 2))), "segment 1, which the file does not describe")
	wantRefusal(t, fileOf(d.SetItems(segmentSequence)), "no segments")
	perFrame(d)[0].Item(segmentIdentificationSequence).SetInts(referencedSegmentNumber, 1, 2)
	wantRefusal(t, fileOf(d), "several segments")
}

func TestFractionsKeepTheirStatedMaximum(t *testing.T) {
	d := fractional(1, 2, stored{1, voxel.Vector{}, []byte{1, 50}})
	read(t, fileOf(d.SetInts(maximumFractionalValue, 100))).wantValues(t, map[place]float64{{}: 0.01, {3: 1}: 0.5})
	withBits(d, 16, []byte{0xF4, 0x01, 0, 0}).SetInts(maximumFractionalValue, 1000)
	read(t, fileOf(d)).wantValues(t, map[place]float64{{}: 0.5})
	read(t, fileOf(d.Set(segmentationFractionalType, "OCCUPANCY"))).wantWarning(t, "OCCUPANCY")
}

func TestLabelMapBackgrounds(t *testing.T) {
	d := fractional(1, 2, stored{segment: 4002}, stored{segment: 0}, stored{segment: 9})
	d.SetItems(dicom.PerFrameFunctionalGroupsSequence, perFrame(d)[0].Delete(segmentIdentificationSequence)).SetInts(dicom.NumberOfFrames, 1)
	withBits(d, 16, []byte{0xA2, 0x0F, 5, 0}).Set(segmentationType, "LABELMAP").SetInts(pixelPaddingValue, 5)
	background := study.Code{Value: "125040", Scheme: "DCM", Meaning: "Background"}
	d.Items(segmentSequence)[2].SetCode(segmentedPropertyTypeCodeSequence, background)
	v := read(t, fileOf(d))
	v.wantValues(t, map[place]float64{{}: 4002, {3: 1}: 5})
	wantEqual(t, v.Labels, []voxel.Segment{
		{Number: 0, Label: "tissue"}, {Number: 5, Background: true},
		{Number: 9, Label: "tissue", Type: background, Background: true}, {Number: 4002, Label: "tissue"},
	})
}

func TestRepeatedFrames(t *testing.T) {
	frames := stack(0, 1, 0.005)
	v := read(t, fileOf(fractional(1, 2, frames...)))
	v.wantWarning(t, "counted once")
	wantEqual(t, v.sums(), map[int]float64{1: 4})
	frames[2].values = []byte{255, 0}
	wantRefusal(t, fileOf(fractional(1, 2, frames...)), "frames 1 and 3 give different values")
}

func TestModel(t *testing.T) {
	d := fractional(1, 2, append(stack(0), stored{2, voxel.Vector{}, []byte{0, 0}})...).Set(dicom.SoftwareVersions, "converter 9")
	segments := d.Items(segmentSequence)
	segments[1].Set(segmentAlgorithmName, "net").SetItems(segmentationAlgorithmIdentificationSequence, dicom.New().Set(algorithmVersion, "2"))
	wantEqual(t, read(t, fileOf(d)).Model, voxel.Model{Name: "net", Version: "2"})
	segments[0].Set(segmentAlgorithmName, "threshold")
	v := read(t, fileOf(d))
	wantEqual(t, v.Model.Name, "net + threshold")
	v.wantWarning(t, "different algorithms")
}

func TestEverySyntaxGivesTheSameVoxelsInTheSamePlaces(t *testing.T) {
	for original, copies := range map[string][]string{
		"highdicom_ct_true_fractional": {
			"derived/fractional_bigendian", "derived/fractional_deflated", "derived/fractional_j2k",
			"derived/fractional_j2k_vr_un", "derived/fractional_jpegls", "derived/fractional_rle",
		},
		"dcmqi_sparse_labelmap_noppv":   {"derived/labelmap_deflated", "derived/labelmap_jpegls", "derived/labelmap_rle"},
		"dcmqi_liver":                   {"pydicom_liver_deflate", "pydicom_liver_expb", "pydicom_liver_j2k", "pydicom_liver_rle"},
		"pydicom_liver_nonbyte_aligned": {"pydicom_liver_nonbyte_aligned_j2k"},
		"highdicom_sm_dots":             {"highdicom_sm_dots_tiled_full"},
	} {
		want := read(t, public(t, "seg/"+original+".dcm"))
		for _, name := range copies {
			if got := read(t, public(t, "seg/"+name+".dcm")); !maps.Equal(got.values, want.values) {
				t.Errorf("%s differs from %s", name, original)
			}
		}
	}
}

func TestEveryCutIsRefused(t *testing.T) {
	file := fileOf(fractional(1, 2, stack(0, 1)...))
	for n := range len(file) {
		if _, err := load(t, file[:n]); err == nil {
			t.Errorf("the first %d of %d bytes were read", n, len(file))
		}
	}
}

func TestPartOfAConcatenationIsRefused(t *testing.T) {
	d := fractional(1, 2, stack(0)...).Set(concatenationUID, "1.2")
	wantRefusal(t, fileOf(d), "one part of a concatenation")
	wantEqual(t, read(t, fileOf(d.SetInts(inConcatenationTotalNumber, 1))).sums(), map[int]float64{1: 2})
}

func TestOtherObjects(t *testing.T) {
	d := dicom.New().Set(dicom.SOPClassUID, dicom.CTImageStorage).Set(dicom.SOPInstanceUID, "1.2")
	if _, err := load(t, fileOf(d)); !errors.Is(err, ErrOtherObject) {
		t.Errorf("got %v", err)
	}
}

// unreadable fails where a file's bytes from the given offset on are read.
type unreadable struct {
	*bytes.Reader
	from int64
}

func (r *unreadable) ReadAt(b []byte, offset int64) (int, error) {
	if offset >= r.from {
		return 0, errors.ErrUnsupported
	}
	return r.Reader.ReadAt(b, offset)
}

func TestScanReadsOnlyTheLayersAskedFor(t *testing.T) {
	file := fileOf(fractional(1, 2, append(stack(0), stored{2, voxel.Vector{}, []byte{0, 0}})...))
	r := &unreadable{bytes.NewReader(file), int64(len(file))}
	source := must(Open(r, r.Size()))
	r.from -= 2
	ignore := func(voxel.Block) error { return nil }
	if err := source.Scan(t.Context(), []int{0}, ignore); err != nil {
		t.Error(err)
	}
	if err := source.Scan(t.Context(), []int{1}, ignore); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("a failed read gave %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := source.Scan(ctx, []int{0}, ignore); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled scan gave %v", err)
	}
}

func TestLimits(t *testing.T) {
	one := func() *dicom.DataSet { return fractional(1, 2, stack(0)...) }
	wantRefusal(t, fileOf(one().SetInts(dicom.NumberOfFrames, 1<<30)), "over the limit")
	wantRefusal(t, fileOf(one().SetInts(dicom.Rows, 65535).SetInts(dicom.Columns, 65535)), "over the limit")
	wantRefusal(t, fileOf(fractional(1, 2, stack(0, 1, 2e6)...)), "over the limits")
	many := make([]*dicom.DataSet, voxel.MaxLayers+1)
	for i := range many {
		many[i] = dicom.New().SetInts(segmentNumber, i+1)
	}
	wantRefusal(t, fileOf(one().SetItems(segmentSequence, many...)), "over the limit")
}
