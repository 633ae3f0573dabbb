package seg

import (
	"bytes"
	"math"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/core/voxel"
)

func seeds() (files [][]byte) {
	crops := []stored{{1, voxel.Vector{}, []byte{1, 2}}, {2, voxel.Vector{1, 0, 0}, []byte{3, 4}}, {2, voxel.Vector{0, 0, 2.5}, []byte{5, 6}}}
	slide := fractional(1, 2, stack(0, 0)...)
	for i, item := range perFrame(slide) {
		item.SetItems(planePositionSlideSequence, dicom.New().
			SetInts(columnPositionInTotalImagePixelMatrix, 1+2*i).SetInts(rowPositionInTotalImagePixelMatrix, 1))
	}
	measured := fractional(1, 2, stack(0, 1, 3)...)
	sharedMeasures(measured).SetFloats(dicom.SpacingBetweenSlices, 1).SetFloats(dicom.SliceThickness, 1)
	for _, d := range []*dicom.DataSet{
		measured, slide, fractional(1, 2, crops...), asBinary(fractional(3, 3, crops...), 1, 2, 3, 4),
		fractional(1, 2, stack(0)...).Set(segmentationType, "LABELMAP").SetInts(pixelPaddingValue, 5),
		fractional(1, 2, stack(0, 0)...).Delete(dicom.PerFrameFunctionalGroupsSequence).
			Set(dimensionOrganizationType, "TILED_FULL").SetInts(totalPixelMatrixColumns, 4).SetInts(totalPixelMatrixRows, 1),
		integerMap([4]uint16{0, 1, 2, 3}, line(0, 1, 0.5, 0, "1"), covering(2, 3, "1").SetFloats(realWorldValueLUTData, 0.1, 0.2)),
		integerMap([4]uint16{}).Delete(dicom.PixelData).SetInts(dicom.BitsAllocated, 32).SetBytes(dicom.FloatPixelData, make([]byte, 16)),
	} {
		files = append(files, fileOf(d), must(dicom.Encode(d, dicom.ImplicitLittleEndian)))
	}
	return files
}

func FuzzOpen(f *testing.F) {
	for _, file := range seeds() {
		f.Add(file)
	}
	f.Fuzz(staysWithinItsGrid)
}

func TestAnyOneWrongByte(t *testing.T) {
	for _, file := range seeds() {
		for i, was := range file {
			for _, file[i] = range []byte{0, was + 1, '9', 0xFF, was} {
				if file[i] != was {
					staysWithinItsGrid(t, file)
				}
			}
		}
	}
}

func staysWithinItsGrid(t *testing.T, file []byte) {
	source, err := Open(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return
	}
	defer source.Close()
	grid := source.Header().Grid
	if !(grid.VoxelMM3 >= 0) || math.IsInf(grid.VoxelMM3, 0) || grid.Voxels() < 1 || grid.Voxels() > voxel.MaxVoxels {
		t.Errorf("got the grid %+v", grid)
	}
	_ = source.Scan(t.Context(), allLayers(source), func(b voxel.Block) error {
		if b.Slice >= grid.Slices || b.Row+b.Rows > grid.Rows || b.Column+b.Columns > grid.Columns {
			t.Errorf("a block lies outside the grid %+v", grid)
		}
		for _, p := range b.Planes {
			valueAt(p, b.Rows*b.Columns-1)
		}
		return nil
	})
}
