package seg

import (
	"math"

	"carepacs/adapters/dicom"
)

// maxOffsetPixels keeps a frame's row and column within 32 bits.
const maxOffsetPixels = 1 << 28

// placeOnSlide takes each tile's stated place in the total pixel matrix.
func (s *source) placeOnSlide() error {
	left, top := math.Inf(1), math.Inf(1)
	heights := make([]float64, len(s.frames))
	for i, f := range s.frames {
		left, top, heights[i] = min(left, f.position[0]), min(top, f.position[1]), f.position[2]
	}
	// The grid starts at the matrix's corner if the tiles line up with it, even
	// if the corner tile is not stored.
	corner := func(first float64, size int) float64 {
		if first > 1 {
			return 1 + math.Mod(first-1, float64(size))
		}
		return first
	}
	left, top = corner(left, s.pixels.Columns), corner(top, s.pixels.Rows)
	const samePlaneMicrometres = 0.001
	levels := levelsOf(heights, samePlaneMicrometres)
	for i := range s.frames {
		f := &s.frames[i]
		column, row := f.position[0]-left, f.position[1]-top
		if !(column < maxOffsetPixels && row < maxOffsetPixels) {
			return dicom.Faultf("frame %d lies far outside any slide", i+1)
		}
		f.column, f.row, f.slice = int32(column), int32(row), int32(levelOf(levels, f.position[2]))
	}
	return nil
}

// placeAllTiles follows TILED_FULL's fixed order: along a row of tiles, then
// down the rows, then through the focal planes (PS3.3 §C.7.6.17.3).
func (s *source) placeAllTiles(top *dicom.DataSet) error {
	count := func(t dicom.Tag, size int) int {
		n, _ := top.Int(t)
		return (min(max(n, 1), maxOffsetPixels) + size - 1) / size
	}
	across, down := count(totalPixelMatrixColumns, s.pixels.Columns), count(totalPixelMatrixRows, s.pixels.Rows)
	planes, layers := count(totalPixelMatrixFocalPlanes, 1), len(s.header.Layers)
	if float64(across)*float64(down)*float64(planes)*float64(layers) != float64(len(s.frames)) {
		return dicom.Faultf("it is TILED_FULL with %d frames, but has %d×%d tiles, %d focal planes and %d segments", len(s.frames), across, down, planes, layers)
	}
	for i := range s.frames {
		f := &s.frames[i]
		f.column, f.row = int32(i%across*s.pixels.Columns), int32(i/across%down*s.pixels.Rows)
		f.slice = int32(i / (across * down) % planes)
	}
	return nil
}
