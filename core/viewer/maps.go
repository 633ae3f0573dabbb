package viewer

import (
	"context"
	"image"
	"math"
	"sync"

	"carepacs/core/profile"
	"carepacs/core/sampling"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// maxMapBytes bounds the memory for one case's maps. It holds three segments of a
// structure that fills 256 × 256 × 800 voxels.
const maxMapBytes = 256 << 20

// A patch is the part of a slice that holds anything, as probabilities from 0 to
// 255. Each place has a byte for every layer: the segments, the uncertainty, and
// last the label of the most likely class.
type patch struct {
	box    image.Rectangle
	values []byte
}

func newPatch(box image.Rectangle, layers int) patch {
	return patch{box, make([]byte, box.Dx()*box.Dy()*layers)}
}

// at returns the layers of a place within the box.
func (p patch) at(column, row, layers int) []byte {
	i := ((row-p.box.Min.Y)*p.box.Dx() + column - p.box.Min.X) * layers
	return p.values[i : i+layers]
}

// volume is a case's maps, as the sums saw them.
type volume struct {
	grid    voxel.Grid
	classes sampling.Classes
	nested  bool
	layers  int
	// patches are by slice. Most slices have none.
	patches map[int][]patch
	// box holds every patch, and first and last are the slices that they lie between.
	box         image.Rectangle
	first, last int
	// frameOfReference is empty where the file names none.
	frameOfReference string
	// across is nil unless the maps are of the kidneys, and have a place in the patient.
	across *crossProfile
}

func loadVolume(ctx context.Context, source voxel.Source, p profile.Profile, options sums.Options) (*volume, error) {
	header := source.Header()
	v := &volume{grid: header.Grid, classes: sampling.ClassesOf(p), nested: p.Regions, layers: len(p.Segments) + 2, patches: map[int][]patch{}, first: math.MaxInt32}
	if OfKidneys(p) && v.grid.Placement != nil {
		v.across = &crossProfile{bins: map[int]crossBin{}}
	}
	if header.Object != nil {
		v.frameOfReference = header.Object.FrameOfReferenceUID
	}
	var mu sync.Mutex
	held := 0
	return v, sums.Scan(ctx, source, p, options, func(block sums.Probabilities) error {
		p := v.crop(block)
		mu.Lock()
		defer mu.Unlock()
		if v.across != nil {
			v.across.add(block, v.sliceAt(block.Slice))
		}
		if held += len(p.values); held > maxMapBytes {
			return unavailablef("the maps are too large to show")
		} else if len(p.values) > 0 {
			v.patches[block.Slice] = append(v.patches[block.Slice], p)
			v.box, v.first, v.last = v.box.Union(p.box), min(v.first, block.Slice), max(v.last, block.Slice)
		}
		return nil
	})
}

// crop keeps the part of a block in which some segment would show.
func (v *volume) crop(block sums.Probabilities) patch {
	var box image.Rectangle
	for _, plane := range block.Segments {
		for i, p := range plane {
			if p >= 0.5/255 {
				column, row := block.Column+i%block.Columns, block.Row+i/block.Columns
				box = box.Union(image.Rect(column, row, column+1, row+1))
			}
		}
	}
	layers := v.layers
	cropped, probabilities := newPatch(box, layers), make([]float32, len(block.Segments))
	for row := box.Min.Y; row < box.Max.Y; row++ {
		for column := box.Min.X; column < box.Max.X; column++ {
			i, place := (row-block.Row)*block.Columns+column-block.Column, cropped.at(column, row, layers)
			for s, plane := range block.Segments {
				place[s], probabilities[s] = toByte(plane[i]), plane[i]
			}
			place[layers-2], place[layers-1] = toByte(uncertainty(block.Y[i], block.X[i])), v.classes.MostLikely(probabilities, v.nested)
		}
	}
	return cropped
}

func toByte(p float32) byte { return byte(min(max(p, 0), 1)*255 + 0.5) }

// uncertainty is how unsure the model is of what matters to the ratio: whether a
// voxel lies in the numerator, in the rest of the denominator, or outside. It is
// 0 where one of the three is certain, and 1 where none is more likely than not.
func uncertainty(y, x float32) float32 { return min(1, 2*(1-max(y, x-y, 1-x))) }

// at returns the layers of a voxel, or nil where all are zero.
func (v *volume) at(patches []patch, column, row int) []byte {
	for _, p := range patches {
		if (image.Point{column, row}).In(p.box) {
			return p.at(column, row, v.layers)
		}
	}
	return nil
}

// placement gives a file that has none a lattice of unit cubes.
func (v *volume) placement() voxel.Placement {
	if p := v.grid.Placement; p != nil {
		return *p
	}
	return voxel.Placement{ColumnStep: voxel.Vector{1, 0, 0}, RowStep: voxel.Vector{0, 1, 0}, SliceStep: voxel.Vector{0, 0, 1}}
}

// inVoxels expresses a displacement in the patient in columns, rows and slices.
func (v *volume) inVoxels(d voxel.Vector) voxel.Vector {
	p := v.placement()
	return d.InBasis([3]voxel.Vector{p.ColumnStep, p.RowStep, p.SliceStep})
}

// onGrid expresses a plane in the volume's columns, rows and slices.
func (v *volume) onGrid(p plane) plane {
	p.origin, p.right, p.down = v.inVoxels(p.origin.Plus(v.placement().Origin, -1)), v.inVoxels(p.right), v.inVoxels(p.down)
	return p
}

// sliceAt returns one of the volume's own slices as a plane in the patient.
func (v *volume) sliceAt(index int) plane {
	p := v.placement()
	return plane{columns: v.grid.Columns, rows: v.grid.Rows, origin: p.Origin.Plus(p.SliceStep, float64(index)), right: p.ColumnStep, down: p.RowStep}
}

// resample gives each pixel of a plane the values of the voxel that holds its centre.
func (v *volume) resample(p plane) patch {
	p = v.onGrid(p)
	var box image.Rectangle
	v.visit(p, v.mayMeet(p), func(column, row int, _ []byte) {
		box = box.Union(image.Rect(column, row, column+1, row+1))
	})
	sampled := newPatch(box, v.layers)
	v.visit(p, box, func(column, row int, values []byte) { copy(sampled.at(column, row, v.layers), values) })
	return sampled
}

// mayMeet returns the part of a plane, given in voxels, that can hold anything. That spares a walk over the rest.
func (v *volume) mayMeet(p plane) image.Rectangle {
	inf, basis := math.Inf(1), [3]voxel.Vector{p.right, p.down, p.right.Cross(p.down)}
	low, high := voxel.Vector{inf, inf, inf}, voxel.Vector{-inf, -inf, -inf}
	// These lie a little outside the voxels.
	sides := [3][2]int{{v.box.Min.X - 1, v.box.Max.X}, {v.box.Min.Y - 1, v.box.Max.Y}, {v.first - 1, v.last + 1}}
	for corner := range 8 {
		at := voxel.Vector{float64(sides[0][corner&1]), float64(sides[1][corner>>1&1]), float64(sides[2][corner>>2])}.Plus(p.origin, -1).InBasis(basis)
		for i := range at {
			low[i], high[i] = min(low[i], at[i]), max(high[i], at[i])
		}
	}
	if v.box.Empty() || !(low[2] <= 0 && high[2] >= 0) {
		return image.Rectangle{}
	}
	within := func(at float64, count int) int { return int(min(max(at, 0), float64(count))) }
	return image.Rect(within(low[0], p.columns), within(low[1], p.rows), within(high[0]+1, p.columns), within(high[1]+1, p.rows))
}

func (v *volume) visit(p plane, within image.Rectangle, each func(column, row int, values []byte)) {
	slice, patches := -1, []patch(nil)
	for row := within.Min.Y; row < within.Max.Y; row++ {
		for column := within.Min.X; column < within.Max.X; column++ {
			x, y, z := p.coordinates(column, row)
			if s := nearest(z); s != slice {
				slice, patches = s, v.patches[s]
			}
			if values := v.at(patches, nearest(x), nearest(y)); values != nil {
				each(column, row, values)
			}
		}
	}
}
