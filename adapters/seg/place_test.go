package seg

import (
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/core/voxel"
)

func TestSliceSpacing(t *testing.T) {
	for name, c := range map[string]struct {
		heights           []float64
		stated, thickness float64
		spacing           float64
		slices            int
		warning, refusal  string
		doubtful          bool
	}{
		"stated":                     {heights: []float64{0, 2, 4}, stated: 2, thickness: 5, spacing: 2, slices: 3},
		"negative":                   {heights: []float64{4, 2, 0}, stated: -2, spacing: 2, slices: 3},
		"sparse":                     {heights: []float64{0, 5}, stated: 2.5, thickness: 2.5, spacing: 2.5, slices: 3},
		"jitter":                     {heights: []float64{0, 1.251, 2.499, 205.001}, stated: 1.25, spacing: 1.25, slices: 165},
		"rounded positions":          {heights: []float64{0, 0.63, 1.25, 1.88}, stated: 0.625, spacing: 0.625, slices: 4},
		"one slice":                  {heights: []float64{7}, stated: 3, thickness: 4, spacing: 3, slices: 1},
		"thickness as a last resort": {heights: []float64{7}, thickness: 4, spacing: 4, slices: 1, warning: "thickness, 4 mm, was used"},
		"nothing to go by":           {heights: []float64{7}, slices: 1, warning: "no volume"},
		"overlapping slices":         {heights: []float64{0, 1, 2}, thickness: 1.25, spacing: 1, slices: 3, warning: "differs from the slice thickness"},
		"never the mean":             {heights: []float64{0, 1.25, 203.75, 205}, thickness: 1.25, spacing: 1.25, slices: 165, warning: "inferred"},
		"inferred with jitter":       {heights: []float64{0, 0.995, 2.004, 3, 203}, spacing: 1, slices: 204, warning: "inferred"},
		"gaps of two and three":      {heights: []float64{0, 2, 5}, thickness: 1, spacing: 1, slices: 6, warning: "neighbours", doubtful: true},
		"gapped or sparse":           {heights: []float64{0, 5, 10}, thickness: 2.5, spacing: 5, slices: 3, warning: "too large", doubtful: true},
		"stated wrongly":             {heights: []float64{0, 3, 6}, stated: 2, spacing: 3, slices: 3, warning: "does not fit", doubtful: true},
		"stated nearly":              {heights: []float64{0, 1.02, 2.04, 3.06}, stated: 1, spacing: 1.02, slices: 4, warning: "does not fit", doubtful: true},
		"stated as a placeholder":    {heights: []float64{0, 5, 10}, stated: 1, thickness: 5, spacing: 1, slices: 11, warning: "neighbours", doubtful: true},
		"uneven":                     {heights: []float64{0, 1, 2, 4.5, 7}, stated: 1, thickness: 1, refusal: "unevenly spaced"},
		"uneven and unstated":        {heights: []float64{0, 1, 2, 4.5, 7}, refusal: "unevenly spaced"},
		"uneven over thin slices":    {heights: []float64{0, 1, 2, 4.5, 7}, thickness: 0.5, spacing: 0.5, slices: 15, warning: "neighbours", doubtful: true},
		"two slices almost together": {heights: []float64{0, 0.05, 5, 10}, stated: 5, thickness: 5, refusal: "unevenly spaced"},
		"the same, with no measures": {heights: []float64{0, 0.02, 1, 2}, refusal: "unevenly spaced"},
		"a spacing that changes":     {heights: []float64{0, 1, 2, 3, 5, 7, 9, 11, 13}, thickness: 1, spacing: 1, slices: 14, warning: "changes", doubtful: true},
	} {
		t.Run(name, func(t *testing.T) {
			d := fractional(1, 2, stack(c.heights...)...)
			sharedMeasures(d).SetFloats(dicom.SpacingBetweenSlices, c.stated).SetFloats(dicom.SliceThickness, c.thickness)
			if c.refusal != "" {
				wantRefusal(t, fileOf(d), c.refusal)
				return
			}
			v := read(t, fileOf(d))
			if !within(v.Grid.VoxelMM3, c.spacing, 1e-5) || v.Grid.Slices != c.slices || v.Grid.Doubtful != c.doubtful {
				t.Errorf("got %+v", v.Grid)
			}
			v.wantWarning(t, c.warning)
		})
	}
}

func TestFirstPixelSpacingIsBetweenRows(t *testing.T) {
	d := fractional(2, 4, stored{1, voxel.Vector{5, 6, 7}, make([]byte, 8)})
	sharedMeasures(d).SetFloats(dicom.PixelSpacing, 1, 3).SetFloats(dicom.SpacingBetweenSlices, 2)
	wantEqual(t, read(t, fileOf(d)).Grid, voxel.Grid{Columns: 4, Rows: 2, Slices: 1, VoxelMM3: 6, Placement: &voxel.Placement{
		Origin: voxel.Vector{5, 6, 7}, ColumnStep: voxel.Vector{3, 0, 0}, RowStep: voxel.Vector{0, 1, 0}, SliceStep: voxel.Vector{0, 0, 2},
	}})
}

func TestCoronalFramesAreOrderedAlongTheirNormal(t *testing.T) {
	d := fractional(1, 2, stored{1, voxel.Vector{0, 3, 9}, []byte{255, 0}}, stored{1, voxel.Vector{0, 1, 9}, []byte{0, 255}})
	d.Group(nil, dicom.PlaneOrientationSequence).SetFloats(dicom.ImageOrientationPatient, 1, 0, 0, 0, 0, -1)
	v := read(t, fileOf(d))
	v.wantValues(t, map[place]float64{{0, 0, 0, 1}: 1, {0, 1, 0, 0}: 1})
	wantEqual(t, v.Grid.Placement.SliceStep, voxel.Vector{0, 2, 0})
}

func TestPerFrameMeasuresWin(t *testing.T) {
	d := fractional(1, 2, stack(0, 1)...)
	for _, item := range perFrame(d) {
		item.SetItems(dicom.PixelMeasuresSequence, dicom.New().SetFloats(dicom.PixelSpacing, 2, 2))
	}
	v := read(t, fileOf(d))
	wantEqual(t, v.Grid.VoxelMM3, 4)
	v.wantWarning(t, "per-frame spacing was used")
	perFrame(d)[1].Delete(dicom.PixelMeasuresSequence)
	wantRefusal(t, fileOf(d), "frames 1 and 2 differ in pixel spacing")
}

func TestFaultyGeometryIsRefused(t *testing.T) {
	turned := func(cosines ...float64) *dicom.DataSet {
		return dicom.New().SetFloats(dicom.ImageOrientationPatient, cosines...)
	}
	for cause, change := range map[string]func(d *dicom.DataSet){
		"frames 1 and 3 differ in orientation": func(d *dicom.DataSet) {
			perFrame(d)[2].SetItems(dicom.PlaneOrientationSequence, turned(-1, 0, 0, 0, 1, 0))
		},
		"frames 1 and 2 differ in orientation": func(d *dicom.DataSet) {
			perFrame(d)[0].SetItems(dicom.PlaneOrientationSequence, turned(0, 1, 0, 1, 0, 0))
		},
		"right angles": func(d *dicom.DataSet) { shared(d).SetItems(dicom.PlaneOrientationSequence, turned(0, 0, 0, 0, 0, 0)) },
		"six numbers":  func(d *dicom.DataSet) { shared(d).SetItems(dicom.PlaneOrientationSequence, turned(1, 0, 0)) },
		"only some":    func(d *dicom.DataSet) { perFrame(d)[1].Delete(dicom.PlanePositionSequence) },
		"not a point": func(d *dicom.DataSet) {
			perFrame(d)[1].Item(dicom.PlanePositionSequence).Set(dicom.ImagePositionPatient, "0", "0", "1,5")
		},
		"parts of a pixel": func(d *dicom.DataSet) {
			perFrame(d)[1].Item(dicom.PlanePositionSequence).SetFloats(dicom.ImagePositionPatient, 0.5, 0, 1)
		},
	} {
		d := fractional(1, 2, stack(0, 1, 2)...)
		change(d)
		wantRefusal(t, fileOf(d), cause)
	}
}

func TestTiltedGantry(t *testing.T) {
	frames := stack(0, 2, 6)
	for i := range frames {
		frames[i].at[1] = frames[i].at[2] / 8
	}
	grid := read(t, fileOf(fractional(1, 2, frames...))).Grid
	if grid.Rows != 1 || grid.VoxelMM3 != 2 || grid.Placement.SliceStep != (voxel.Vector{0, 0.25, 2}) {
		t.Errorf("got %+v at %+v", grid, grid.Placement)
	}
}

func TestFramesShiftedByWholePixels(t *testing.T) {
	at := func(segment int, x, y float64, values ...byte) stored {
		return stored{segment, voxel.Vector{x, y, 0}, values}
	}
	tiles := read(t, fileOf(fractional(1, 2, at(1, 10, 5, 255, 0), at(1, 8, 4, 0, 255), at(2, 10, 5, 0, 255))))
	tiles.wantValues(t, map[place]float64{{0, 0, 1, 2}: 1, {0, 0, 0, 1}: 1, {1, 0, 1, 3}: 1})
	wantEqual(t, tiles.Grid.Placement.Origin, voxel.Vector{8, 4, 0})

	crops := fractional(1, 2, at(1, 0, 0, 0, 255), at(1, 1, 0, 255, 255), at(2, 3, 1, 0, 255))
	want := map[place]float64{{0, 0, 0, 1}: 1, {0, 0, 0, 2}: 1, {1, 0, 1, 4}: 1}
	read(t, fileOf(crops)).wantValues(t, want)
	read(t, fileOf(asBinary(crops, 0b10_11_10))).wantValues(t, want)
	wantRefusal(t, fileOf(asBinary(crops, 0b10_10_10)), "frame 2 overlaps")
	wantRefusal(t, fileOf(fractional(1, 2, at(1, 0, 0, 0, 255), at(1, 1, 0, 9, 9))), "frame 2 overlaps")
}

func TestFramesWithoutPositionsAreMatchedByTheirSourceImages(t *testing.T) {
	d := fractional(1, 2, stored{1, voxel.Vector{}, []byte{255, 0}}, stored{1, voxel.Vector{}, []byte{0, 255}}, stored{2, voxel.Vector{}, []byte{51, 0}})
	for _, item := range perFrame(d) {
		item.Delete(dicom.PlanePositionSequence)
	}
	wantRefusal(t, fileOf(d), "cannot be matched up")
	for i, uid := range []string{"1.1", "1.2", "1.2"} {
		perFrame(d)[i].SetItems(derivationImageSequence, dicom.New().SetItems(dicom.SourceImageSequence, dicom.New().Set(dicom.ReferencedSOPInstanceUID, uid)))
	}
	v := read(t, fileOf(d))
	v.wantValues(t, map[place]float64{{0, 0, 0, 0}: 1, {0, 1, 0, 1}: 1, {1, 1, 0, 0}: 0.2})
	if v.Grid.VoxelMM3 != 0 || v.Grid.Placement != nil || len(v.Object.Sources) != 2 {
		t.Errorf("got %+v with sources %v", v.Grid, v.Object.Sources)
	}
}

func TestAllTilesMustBeThere(t *testing.T) {
	d := fractional(1, 2, stack(0, 0, 0, 0)...).Delete(dicom.PerFrameFunctionalGroupsSequence).
		Set(dimensionOrganizationType, "TILED_FULL").SetInts(totalPixelMatrixColumns, 4).SetInts(totalPixelMatrixRows, 2).
		SetBytes(dicom.PixelData, []byte{0, 0, 255, 0, 0, 51, 0, 0})
	read(t, fileOf(d)).wantValues(t, map[place]float64{{0, 0, 0, 2}: 1, {0, 0, 1, 1}: 0.2})
	wantRefusal(t, fileOf(d.SetInts(totalPixelMatrixRows, 3)), "TILED_FULL with 4 frames")
}
