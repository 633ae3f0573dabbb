package rtstruct

import (
	"bytes"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/nifti"
	"carepacs/core/study"
	"carepacs/core/voxel"
	"carepacs/internal/rig/arrays"
	"carepacs/internal/rig/imagetools"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// contour is a closed contour at a height, through pairs of x and y in mm.
func contour(z float64, xy ...float64) *dicom.DataSet {
	var points []float64
	for pair := range slices.Chunk(xy, 2) {
		points = append(points, pair[0], pair[1], z)
	}
	return dicom.New().Set(contourGeometricType, "CLOSED_PLANAR").SetInts(numberOfContourPoints, len(xy)/2).SetFloats(contourData, points...)
}

func square(z, from, to float64) *dicom.DataSet {
	return contour(z, from, from, to, from, to, to, from, to)
}

func kidney(contours ...*dicom.DataSet) *dicom.DataSet {
	return dicom.New().Set(dicom.SOPClassUID, StorageClass).Set(dicom.SOPInstanceUID, "1.2").Set(dicom.Modality, "RTSTRUCT").
		SetItems(structureSetROISequence, dicom.New().SetInts(roiNumber, 7).Set(roiName, "kidney").Set(referencedFrameOfReferenceUID, "1.5")).
		SetItems(roiContourSequence, dicom.New().SetInts(referencedROINumber, 7).SetItems(contourSequence, contours...))
}

func encode(d *dicom.DataSet) []byte { return must(dicom.EncodeFile(d, dicom.ImplicitLittleEndian)) }

// axial is a prediction of 12×12×6 voxels of 1×1×2 mm.
func axial() *voxel.Header {
	return &voxel.Header{Grid: voxel.Grid{Columns: 12, Rows: 12, Slices: 6, VoxelMM3: 2, Placement: &voxel.Placement{
		ColumnStep: voxel.Vector{1, 0, 0}, RowStep: voxel.Vector{0, 1, 0}, SliceStep: voxel.Vector{0, 0, 2},
	}}}
}

func draw(file []byte, on *voxel.Header) (voxel.Source, error) {
	set, err := Read(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return nil, err
	}
	return set.Draw(on)
}

// inside returns the voxels of a source's first layer, as indices of another grid.
func inside(t *testing.T, src voxel.Source, on voxel.Grid) map[voxel.Index]bool {
	t.Helper()
	mapping, found := must(voxel.Align(src.Header().Grid, on)), map[voxel.Index]bool{}
	var mu sync.Mutex
	must(0, src.Scan(t.Context(), []int{0}, func(b voxel.Block) error {
		mu.Lock()
		defer mu.Unlock()
		for i := range b.Planes[0].NonZero(b.Voxels()) {
			found[mapping.Apply(b.Index(i))] = true
		}
		return nil
	}))
	return found
}

func TestContoursAreFilledWithTheirHoles(t *testing.T) {
	outer, inner := square(2, 0.5, 8.5), square(2, 2.5, 6.5)
	marker := contour(3.3, 1, 1).Set(contourGeometricType, "POINT")
	for name, c := range map[string]struct {
		contours []*dicom.DataSet
		voxels   int
	}{
		"a square, and a marker": {[]*dicom.DataSet{outer, marker}, 64},
		"stored twice":           {[]*dicom.DataSet{outer, outer}, 64},
		"an inner contour":       {[]*dicom.DataSet{outer, inner}, 48},
		"an island in the hole":  {[]*dicom.DataSet{outer, inner, square(2, 3.5, 5.5).Set(contourGeometricType, "CLOSEDPLANAR_XOR")}, 52},
		"a keyhole": {[]*dicom.DataSet{contour(2, 0.5, 0.5, 4, 0.5, 4, 2.5, 2.5, 2.5, 2.5, 6.5, 6.5, 6.5, 6.5, 2.5, 4, 2.5, 4, 0.5,
			8.5, 0.5, 8.5, 8.5, 0.5, 8.5)}, 48},
		"through rounded voxel centres": {[]*dicom.DataSet{square(2.001, 1.004, 7.996), square(2, 2, 7), contour(2, 10, 10)}, 49},
		"a diamond through centres":     {[]*dicom.DataSet{contour(2, 5, 2, 8, 5, 5, 8, 2, 5)}, 25},
		"beyond the prediction":         {[]*dicom.DataSet{square(-2, -3.5, 16.5), square(0, 0.5, 1.5), square(14, 0.5, 2.5)}, 405},
		"two separate lesions":          {[]*dicom.DataSet{square(0, 0.5, 2.5), square(8, 0.5, 2.5)}, 8},
		"planes of 6 mm":                {[]*dicom.DataSet{square(2, 0.5, 2.5), square(8, 0.5, 2.5), square(14, 0.5, 2.5)}, 36},
		"planes of 1 mm":                {[]*dicom.DataSet{square(0, 0.5, 2.5), square(1, 0.5, 2.5), square(2, 0.5, 2.5), square(3, 0.5, 2.5)}, 8},
	} {
		// A NIfTI file may keep its slices along any axis, in either direction.
		turned := axial()
		turned.Grid.Columns, turned.Grid.Slices = 6, 12
		turned.Grid.Placement = &voxel.Placement{Origin: voxel.Vector{0, 0, 10}, ColumnStep: voxel.Vector{0, 0, -2}, RowStep: voxel.Vector{0, 1, 0}, SliceStep: voxel.Vector{1, 0, 0}}
		for _, on := range []*voxel.Header{axial(), turned} {
			src := must(draw(encode(kidney(c.contours...)), on))
			h := src.Header()
			if got := len(inside(t, src, on.Grid)); got != c.voxels || h.Grid.Doubtful || (len(h.Warnings) > 0) != strings.HasPrefix(name, "planes") {
				t.Errorf("%s: %d voxels, want %d; %q", name, got, c.voxels, h.Warnings)
			}
		}
	}
}

func TestAStructureOnEverySecondSliceIsRefusedButIslandsAreNot(t *testing.T) {
	for side, refused := range map[float64]bool{9: true, 3: false} {
		src := must(draw(encode(kidney(square(0, 1, 9), square(2, 1, 9), square(6, 1, side), square(10, 1, side), square(14, 1, side))), axial()))
		err := src.Scan(t.Context(), []int{0}, func(voxel.Block) error { return nil })
		if (err != nil) != refused || refused && !strings.Contains(err.Error(), `"kidney" has contours on only some`) {
			t.Errorf("squares up to %v: got %v", side, err)
		}
	}
}

func TestAStructureKeepsItsCodes(t *testing.T) {
	mass, liver := study.Code{Value: "4147007", Scheme: "SCT", Meaning: "Mass"}, study.Code{Value: "10200004", Scheme: "SCT", Meaning: "Liver"}
	set := kidney(square(0, 1, 2)).SetItems(rtROIObservationsSequence,
		dicom.New().SetInts(referencedROINumber, 7).SetCode(rtROIIdentificationCodeSequence, mass).SetCode(anatomicRegionSequence, liver))
	if s := must(draw(encode(set), axial())).Header().Layers[0]; s.Number != 7 || s.Type != mass || s.Region != liver {
		t.Errorf("got %+v", s)
	}
}

func TestWhatCannotBeDrawnIsRefused(t *testing.T) {
	sound := encode(kidney(square(0, 1, 2)))
	unplaced, elsewhere := axial(), axial()
	unplaced.Grid.Placement, elsewhere.Object = nil, &study.Object{FrameOfReferenceUID: "1.6"}
	var zigzag []float64
	for i := range 20000 {
		zigzag = append(zigzag, float64(i%7), float64(i%2*4000-2000))
	}
	for _, c := range []struct {
		file  []byte
		on    *voxel.Header
		cause string
	}{
		{sound, unplaced, "where its voxels lie"},
		{sound, elsewhere, "another frame of reference"},
		{sound[:len(sound)-20], axial(), "cut short"},
		{encode(kidney(square(0, 1, 2)).Delete(roiContourSequence)), axial(), "cut short"},
		{encode(kidney(square(0, 1, 2)).Delete(structureSetROISequence)), axial(), "does not describe"},
		{encode(kidney()), axial(), "closed contour"},
		{encode(kidney(square(0, 1, 2).SetInts(numberOfContourPoints, 5))), axial(), "malformed"},
		{encode(kidney(square(0, 1, 1e9))), axial(), "outside the prediction"},
		{encode(kidney(square(0, 1, 2).SetFloats(contourData, 0, 0, 0, 5, 0, 4, 5, 5, 4, 0, 5, 0))), axial(), "planes of the prediction"},
		{encode(kidney(square(0, 1, 2), square(2, 1, 2), square(5, 1, 2), square(8, 1, 2))), axial(), "evenly spaced"},
		{encode(kidney(contour(0, zigzag...))), axial(), "too many or too long"},
	} {
		if _, err := draw(c.file, c.on); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("got %v, want %q", err, c.cause)
		}
	}
}

func openNIfTI(path string) voxel.Source {
	file := must(os.ReadFile(path))
	return must(nifti.Open(nifti.File{ReaderAt: bytes.NewReader(file), Size: int64(len(file))}, nil))
}

// writeShell writes a hollow ball with an island in it, on 40×36×14 voxels in DICOM's orientation.
func writeShell(dir, name string) string {
	mask := make([]uint8, 40*36*14)
	for i := range mask {
		r := voxel.Vector{float64(i%40-19) * 0.8, float64(i/40%36-17) * 0.9, (float64(i/1440) - 6.4) * 2.5}.Length()
		if r < 3 || r > 7 && r < 13 {
			mask[i] = 1
		}
	}
	path := filepath.Join(dir, name)
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, arrays.NIfTI{Shape: []int{40, 36, 14}, Values: mask, Spacing: [3]float32{0.8, 0.9, 2.5},
		Sform: [12]float32{-0.8, 0, 0, 11, 0, -0.9, 0, 23, 0, 0, 2.5, -40}}.Bytes(), 0o600))
	return path
}

func TestPlastimatchsContoursGiveItsMaskBack(t *testing.T) {
	dir := t.TempDir()
	path := writeShell(dir, "masks/kidney.nii")
	imagetools.Plastimatch(t, dir, "convert", "--input", path, "--input-prefix", "masks", "--output-dicom", "out")
	sets := must(filepath.Glob(filepath.Join(dir, "out", "rtss*")))
	if len(sets) != 1 {
		t.Fatalf("plastimatch wrote %q", sets)
	}
	mask := openNIfTI(path)
	src := must(draw(must(os.ReadFile(sets[0])), mask.Header()))
	h, grid := src.Header(), mask.Header().Grid
	if got, want := inside(t, src, grid), inside(t, mask, grid); !maps.Equal(got, want) || len(want) < 1000 {
		t.Errorf("drew %d voxels, and the mask has %d", len(got), len(want))
	}
	if h.Layers[0].Label != "kidney" || h.Object.SourceSeriesUID == "" || len(h.Warnings) > 0 {
		t.Errorf("got %+v", h)
	}
}

func TestPlastimatchDrawsFreehandContoursAlike(t *testing.T) {
	dir := t.TempDir()
	on := openNIfTI(writeShell(dir, "grid.nii")).Header()
	var contours []*dicom.DataSet
	for slice := 2; slice < 12; slice++ {
		for _, radius := range []float64{11, 5, 1.7} {
			var xy []float64
			for angle := 0.0; angle < 2*math.Pi; angle += 0.3 {
				r := radius * (1 + 0.2*math.Sin(3*angle+float64(slice)))
				xy = append(xy, 4.3+r*math.Cos(angle), -7.6+r*math.Sin(angle))
			}
			contours = append(contours, contour(-40+2.5*float64(slice), xy...))
		}
	}
	file := encode(kidney(contours...))
	must(0, os.WriteFile(filepath.Join(dir, "set.dcm"), file, 0o600))
	imagetools.Plastimatch(t, dir, "convert", "--input", "set.dcm", "--fixed", "grid.nii", "--xor-contours", "--output-prefix", "out", "--prefix-format", "nii")
	got, want := inside(t, must(draw(file, on)), on.Grid), inside(t, openNIfTI(filepath.Join(dir, "out", "kidney.nii")), on.Grid)
	if !maps.Equal(got, want) || len(want) < 1000 {
		t.Errorf("drew %d voxels, and plastimatch %d", len(got), len(want))
	}
}

func FuzzRTStruct(f *testing.F) {
	f.Add(encode(kidney(square(2, 0.5, 8.5), square(2, 2.5, 6.5), square(4, 1, 3), contour(6, 1, 1))))
	f.Add(must(dicom.EncodeFile(kidney(square(1, -4, 20), square(4, 1, 3), square(7, 1, 3)), dicom.ExplicitLittleEndian)))
	f.Fuzz(func(t *testing.T, file []byte) {
		src, err := draw(file, axial())
		if err != nil {
			return
		}
		if _, err := voxel.Align(src.Header().Grid, axial().Grid); err != nil {
			t.Fatalf("it was drawn off the prediction's lattice: %v", err)
		}
		if _, err := voxel.Fingerprint(t.Context(), src); err != nil && !slices.Contains(src.(*drawing).sparse, true) {
			t.Fatal(err)
		}
	})
}
