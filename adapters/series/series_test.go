package series

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/adapters/dicom"
	"carepacs/core/scan"
	"carepacs/core/voxel"
	"carepacs/internal/rig/shareddata"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func decode(tb testing.TB, file []byte) (all []scan.Slice, err error) {
	err = Decode(tb.Context(), bytes.NewReader(file), func(s scan.Slice) error {
		all = append(all, s)
		return nil
	})
	return all, err
}

func fileOf(d *dicom.DataSet) []byte { return must(dicom.EncodeFile(d, dicom.ExplicitLittleEndian)) }

// image is a coronal CT slice with 3 columns and 2 rows of 12-bit signed values.
func image(samples ...uint16) *dicom.DataSet {
	return dicom.New().Set(dicom.SOPClassUID, dicom.CTImageStorage).Set(dicom.SOPInstanceUID, "1.2").Set(dicom.FrameOfReferenceUID, "1.3").
		SetInts(dicom.Rows, 2).SetInts(dicom.Columns, 3).SetInts(dicom.SamplesPerPixel, 1).Set(dicom.PhotometricInterpretation, "MONOCHROME1").
		SetInts(dicom.BitsAllocated, 16).SetInts(dicom.BitsStored, 12).SetInts(dicom.HighBit, 11).SetInts(dicom.PixelRepresentation, 1).
		SetFloats(dicom.ImagePositionPatient, 1, 2, 3).SetFloats(dicom.ImageOrientationPatient, 1, 0, 0, 0, 0, -1).
		SetFloats(dicom.PixelSpacing, 2, 0.5).SetFloats(dicom.SliceThickness, 4).
		SetFloats(dicom.RescaleSlope, 2).SetFloats(dicom.RescaleIntercept, -1000).
		SetFloats(dicom.WindowCenter, 40, 600).SetFloats(dicom.WindowWidth, 400, 1500).
		SetBytes(dicom.PixelData.As(dicom.OW), must(binary.Append(nil, binary.LittleEndian, samples)))
}

func TestClassicImage(t *testing.T) {
	// The top four bits hold an old overlay in the last two samples.
	got := must(decode(t, fileOf(image(0, 1, 0x07FF, 0x0FFF, 0xF005, 0x1800))))
	want := []scan.Slice{{
		Columns: 3, Rows: 2, Origin: voxel.Vector{1, 2, 3}, ColumnStep: voxel.Vector{0.5, 0, 0}, RowStep: voxel.Vector{0, 0, -2},
		ThicknessMM: 4, FrameOfReferenceUID: "1.3", Values: []float32{-1000, -998, 3094, -1002, -990, -5096},
		Window: scan.Window{Centre: 40, Width: 400}, Inverted: true,
	}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestEnhancedImageTakesEachFramesOwnGroups(t *testing.T) {
	at := func(y float64) *dicom.DataSet {
		return dicom.New().SetItems(dicom.PlanePositionSequence, dicom.New().SetFloats(dicom.ImagePositionPatient, 0, y, 0))
	}
	scaled := func(d *dicom.DataSet, slope float64) *dicom.DataSet {
		return d.SetItems(dicom.PixelValueTransformationSequence, dicom.New().SetFloats(dicom.RescaleSlope, slope).SetFloats(dicom.RescaleIntercept, 0))
	}
	d := image(slices.Repeat([]uint16{3}, 12)...).SetInts(dicom.NumberOfFrames, 2).
		SetItems(dicom.SharedFunctionalGroupsSequence, scaled(dicom.New(), 10).
			SetItems(frameVOILUTSequence, dicom.New().SetFloats(dicom.WindowCenter, 5).SetFloats(dicom.WindowWidth, 6))).
		SetItems(dicom.PerFrameFunctionalGroupsSequence, at(7), scaled(at(9), 100))
	got := must(decode(t, must(dicom.EncodeFile(d, dicom.ImplicitLittleEndian))))
	if len(got) != 2 || got[0].Origin[1] != 7 || got[1].Origin[1] != 9 || got[0].Values[5] != 30 || got[1].Values[0] != 300 || got[1].Window.Width != 6 {
		t.Errorf("got %+v", got)
	}
}

func TestWhatCannotLieUnderASegmentation(t *testing.T) {
	blank := func() *dicom.DataSet { return image(make([]uint16, 6)...) }
	for name, d := range map[string]*dicom.DataSet{
		"no position":         blank().Delete(dicom.ImagePositionPatient),
		"no spacing":          blank().SetFloats(dicom.PixelSpacing, 0, 0),
		"parallel directions": blank().SetFloats(dicom.ImageOrientationPatient, 1, 0, 0, 1, 0, 0),
		"colour":              blank().Set(dicom.PhotometricInterpretation, "RGB"),
		"frames in one place": image(make([]uint16, 12)...).SetInts(dicom.NumberOfFrames, 2),
	} {
		if _, err := decode(t, fileOf(d)); !errors.Is(err, scan.ErrNotASlice) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestPublicImageIsTheSameInEverySyntax(t *testing.T) {
	public := func(name string) []float32 {
		return must(decode(t, must(os.ReadFile(shareddata.Path(t, "formats", "dicom", name+".dcm")))))[0].Values
	}
	want := public("MR_small")
	// These values are pydicom's.
	if want[0] != 905 || want[1] != 1019 || slices.Max(want) != 2145 || slices.Min(want) != 127 {
		t.Errorf("the values start %v", want[:2])
	}
	for _, form := range []string{"RLE", "bigendian", "implicit", "jp2klossless", "jpeg_ls_lossless", "padded"} {
		if !slices.Equal(public("MR_small_"+form), want) {
			t.Errorf("%s differs", form)
		}
	}
}

func TestNegativeValuesSurviveEachEncoder(t *testing.T) {
	samples := make([]uint16, 64*64)
	for i := range samples {
		samples[i] = uint16(i%300*13 - 2000)
	}
	plain := fileOf(image(samples...).SetInts(dicom.Rows, 64).SetInts(dicom.Columns, 64))
	in, out := filepath.Join(t.TempDir(), "in.dcm"), filepath.Join(t.TempDir(), "out.dcm")
	if err := os.WriteFile(in, plain, 0o600); err != nil {
		t.Fatal(err)
	}
	want := must(decode(t, plain))
	for _, encoder := range [][]string{
		{"dcmcjpeg", "+e1"}, {"dcmcjpeg", "+el", "+fs", "1"}, {"dcmcjpls"}, {"dcmcrle"}, {"dcmconv", "+tb"}, {"dcmconv", "+td"},
		{"gdcmconv", "--j2k"}, {"gdcmconv", "--jpeg"}, {"gdcmconv", "--jpegls"},
	} {
		if _, err := exec.LookPath(encoder[0]); err != nil {
			shareddata.Missing(t, encoder[0]+" is not installed")
		}
		if said, err := exec.Command(encoder[0], append(encoder[1:], in, out)...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %v: %s", encoder, err, said)
		}
		if got, err := decode(t, must(os.ReadFile(out))); err != nil || !slices.Equal(got[0].Values, want[0].Values) {
			t.Errorf("%v: the values differ (%v)", encoder, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(fileOf(image(1, 2, 3, 4, 5, 6)))
	f.Fuzz(func(t *testing.T, file []byte) {
		t.Setenv("PATH", "")
		all, _ := decode(t, file)
		for _, s := range all {
			if len(s.Values) != s.Rows*s.Columns {
				t.Errorf("%d values for %d×%d", len(s.Values), s.Columns, s.Rows)
			}
		}
	})
}
