package seg

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/core/voxel"
)

// place gives each frame its slice, row and column, and the header its grid.
func (s *source) place(top *dicom.DataSet, g *frameGroups) error {
	s.frames = g.frames
	var spacingMM float64
	var err error
	switch count := len(g.frames); {
	case g.onSlide == count:
		spacingMM, err = s.statedSpacing(g.measures), s.placeOnSlide()
	case isTiledFull(top) && g.onSlide == 0 && (g.inPatient == 0 || top.Has(totalPixelMatrixRows)):
		spacingMM, err = s.statedSpacing(g.measures), s.placeAllTiles(top)
	case g.inPatient == count:
		spacingMM, err = s.placeInPatient(g)
	case g.inPatient+g.onSlide == 0:
		spacingMM, err = s.statedSpacing(g.measures), s.placeByImage()
	default:
		err = dicom.Faultf("only some of its frames have a position")
	}
	if err != nil {
		return err
	}
	grid := &s.header.Grid
	if grid.VoxelMM3 = g.measures.betweenRows * g.measures.betweenColumns * spacingMM; grid.VoxelMM3 == 0 {
		s.warn("the file gives no pixel spacing or no slice spacing, so voxels can be counted but have no volume")
	}
	if g.overridden {
		s.warn("the shared and the per-frame pixel measures differ; the per-frame spacing was used")
		s.markDoubtful(true)
	}
	return s.arrange()
}

func isTiledFull(top *dicom.DataSet) bool {
	return top.String(dimensionOrganizationType) == "TILED_FULL"
}

// placeInPatient places frames by their position in the patient. It projects
// the positions on the normal, since slices may lie in any plane.
func (s *source) placeInPatient(g *frameGroups) (spacingMM float64, err error) {
	var across, down, normal voxel.Vector
	if g.orientation != nil {
		if !dicom.IsOrientation(g.orientation) {
			return 0, dicom.Faultf("its orientation is not two unit vectors at right angles")
		}
		across, down = voxel.Vector(g.orientation[:3]).Unit(), voxel.Vector(g.orientation[3:]).Unit()
		normal = across.Cross(down).Unit()
	} else {
		normal = s.lineOfPositions()
		s.warn("the file gives no orientation, so its frames were taken to be stacked squarely")
	}
	heights := make([]float64, len(s.frames))
	for i, f := range s.frames {
		heights[i] = f.position.Dot(normal)
	}
	// Microscopy can have slices nearer than the usual tolerance.
	levels := levelsOf(heights, min(sameSliceMM, cmp.Or(g.measures.betweenSlices, g.measures.thickness, 1)/4))
	spacingMM, indices, err := s.sliceSpacing(levels, g.measures)
	if err != nil {
		return 0, err
	}
	first, last := &s.frames[0], &s.frames[0]
	for i := range s.frames {
		s.frames[i].slice = indices[levelOf(levels, s.frames[i].position.Dot(normal))]
	}
	for i := range s.frames {
		if f := &s.frames[i]; f.slice < first.slice {
			first = f
		} else if f.slice > last.slice {
			last = f
		}
	}
	p := voxel.Placement{
		Origin: first.position, SliceStep: normal.Times(cmp.Or(spacingMM, 1)),
		ColumnStep: across.Times(g.measures.betweenColumns), RowStep: down.Times(g.measures.betweenRows),
	}
	if err := s.placeInPlane(&p, normal, *last); err != nil {
		return 0, err
	}
	if p.ColumnStep.Length() > 0 {
		s.header.Grid.Placement = &p
	}
	return spacingMM, nil
}

// lineOfPositions returns the direction from the first frame to the farthest.
func (s *source) lineOfPositions() voxel.Vector {
	line := voxel.Vector{0, 0, sameSliceMM}
	for _, f := range s.frames {
		if step := f.position.Plus(s.frames[0].position, -1); step.Length() > line.Length() {
			line = step
		}
	}
	return line.Unit()
}

// placeInPlane finds each frame's offset within its slice. Frames may be
// stacked squarely, or on a slant (a tilted gantry), or shifted by whole pixels
// (tiles and crops).
func (s *source) placeInPlane(p *voxel.Placement, normal voxel.Vector, last frame) error {
	pixelMM := min(p.ColumnStep.Length(), p.RowStep.Length())
	toleranceMM := max(jitterMM, pixelMM/10)
	inPlane := func(v voxel.Vector) voxel.Vector { return v.Plus(normal, -v.Dot(normal)) }
	shift := func(f frame) voxel.Vector { return inPlane(f.position.Plus(p.Origin, -1)) }
	for _, slant := range []voxel.Vector{{}, shift(last).Times(1 / float64(max(last.slice, 1)))} {
		strays := func(f frame) bool { return shift(f).Plus(slant, -float64(f.slice)).Length() > toleranceMM }
		if !slices.ContainsFunc(s.frames, strays) {
			p.SliceStep = p.SliceStep.Plus(slant, 1)
			return nil
		}
		// Try whole-pixel shifts before a slant. They are exact on the square grid,
		// which other files are more likely to share.
		if slant == (voxel.Vector{}) && pixelMM > 0 && s.shiftByPixels(p, shift, min(toleranceMM, pixelMM/4)) {
			return nil
		}
	}
	return errors.New("its frames are shifted against each other by parts of a pixel, so they make no one volume; resample the segmentation to one grid")
}

// shiftByPixels sets each frame's row and column. It returns false, and changes
// nothing, unless every frame is shifted by whole pixels.
func (s *source) shiftByPixels(p *voxel.Placement, shift func(frame) voxel.Vector, toleranceMM float64) bool {
	pixelsOf := func(f frame) (column, row float64, whole bool) {
		v := shift(f)
		column = math.Round(v.Dot(p.ColumnStep) / p.ColumnStep.Dot(p.ColumnStep))
		row = math.Round(v.Dot(p.RowStep) / p.RowStep.Dot(p.RowStep))
		miss := v.Plus(p.ColumnStep, -column).Plus(p.RowStep, -row).Length()
		return column, row, miss <= toleranceMM && max(math.Abs(column), math.Abs(row)) < maxOffsetPixels
	}
	var left, top float64
	for _, f := range s.frames {
		column, row, whole := pixelsOf(f)
		if !whole {
			return false
		}
		left, top = min(left, column), min(top, row)
	}
	for i, f := range s.frames {
		column, row, _ := pixelsOf(f)
		s.frames[i].column, s.frames[i].row = int32(column-left), int32(row-top)
	}
	p.Origin = p.Origin.Plus(p.ColumnStep, left).Plus(p.RowStep, top)
	return true
}

// placeByImage matches frames without positions by the image that each was made from.
func (s *source) placeByImage() error {
	named := !slices.ContainsFunc(s.frames, func(f frame) bool { return f.image == 0 })
	sliceOf, perLayer := map[int32]int32{}, make([]int32, len(s.header.Layers))
	taken := map[[2]int32]bool{}
	for _, f := range s.frames {
		named = named && !taken[[2]int32{f.layer, f.image}]
		taken[[2]int32{f.layer, f.image}] = named
	}
	for i := range s.frames {
		f := &s.frames[i]
		if named {
			if _, known := sliceOf[f.image]; !known {
				sliceOf[f.image] = int32(len(sliceOf))
			}
			f.slice = sliceOf[f.image]
			continue
		}
		f.slice = perLayer[f.layer]
		perLayer[f.layer]++
		if f.slice > 0 && len(perLayer) > 1 {
			return dicom.Faultf("its frames have neither positions nor source images, so its segments cannot be matched up")
		}
	}
	return nil
}

// arrange sizes the grid and the blocks, and sorts the frames by block.
func (s *source) arrange() error {
	grid, rows, columns := &s.header.Grid, s.pixels.Rows, s.pixels.Columns
	tiled := true
	for _, f := range s.frames {
		grid.Slices = max(grid.Slices, int(f.slice)+1)
		grid.Rows, grid.Columns = max(grid.Rows, int(f.row)+rows), max(grid.Columns, int(f.column)+columns)
		tiled = tiled && int(f.row)%rows == 0 && int(f.column)%columns == 0
	}
	s.blockRows, s.blockColumns = rows, columns
	if !tiled {
		s.blockRows, s.blockColumns = grid.Rows, grid.Columns
	}
	if grid.Slices > maxSlices || float64(grid.Rows)*float64(grid.Columns)*float64(grid.Slices) > float64(voxel.MaxVoxels) ||
		s.blockRows*s.blockColumns > voxel.MaxSliceVoxels {
		return fmt.Errorf("its frames span %d×%d×%d voxels, over the limits of %d voxels, %d in a slice and %d slices",
			grid.Columns, grid.Rows, grid.Slices, voxel.MaxVoxels, voxel.MaxSliceVoxels, maxSlices)
	}
	slices.SortFunc(s.frames, func(a, b frame) int {
		switch {
		case a.slice != b.slice:
			return int(a.slice - b.slice)
		case tiled && (a.row != b.row || a.column != b.column):
			return int(cmp.Or(a.row-b.row, a.column-b.column))
		}
		return int(cmp.Or(a.layer-b.layer, a.row-b.row, a.column-b.column, a.index-b.index))
	})
	repeats := 0
	for i := 1; i < len(s.frames); i++ {
		if s.frames[i].repeats(s.frames[i-1]) {
			repeats++
		}
	}
	if repeats > 0 {
		s.warn("%d frames repeat another's segment and position; each place is counted once", repeats)
	}
	return nil
}

func (f frame) repeats(o frame) bool {
	return f.layer == o.layer && f.slice == o.slice && f.row == o.row && f.column == o.column
}
