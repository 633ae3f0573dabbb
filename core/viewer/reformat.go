package viewer

import (
	"context"
	"errors"
	"math"
	"slices"

	"carepacs/core/study"
	"carepacs/core/voxel"
)

const (
	// maxHeldPixels bounds the memory for a series that is being cut anew, at two bytes a pixel.
	maxHeldPixels = 128 << 20
	// maxReformatPixels bounds the time and the cache that a new plane takes.
	maxReformatPixels = 64 << 20
)

// reformat lays the images of one scene on the slices of another, or on slices cut across those.
func (p *preparation) reformat(ctx context.Context, images, onto *entry, direction Plane) (stack []cachedSlice, err error) {
	switch model := onto.source; {
	case (p.maps.grid.Placement == nil) != (model.grid.Placement == nil), model.grid.Placement == nil && model.grid.Size() != p.maps.grid.Size():
		return nil, unavailablef("nothing shows where the corrected segmentation lies against the model's")
	case study.Differ(p.maps.frameOfReference, model.frameOfReference):
		return nil, unavailablef("the corrected segmentation has another frame of reference than the model's")
	case direction != "" && model.grid.Placement == nil:
		return nil, unavailablef("the file does not say where in the patient its voxels lie")
	}
	p.scene.Series, p.scene.Notes = images.scene.Series, slices.Clone(images.scene.Notes)
	planes := planesOf(onto.stack)
	if direction != "" && direction != onto.scene.Plane {
		planes = cutAcross(onto.stack, slices.Index(planesByAxis(), direction))
	}
	imageOn, err := p.imagesOn(ctx, images, planes)
	if err != nil {
		return nil, err
	}
	for i, at := range planes {
		image, err := imageOn(i)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		s, err := p.render(at, image)
		if err != nil {
			return nil, err
		}
		s.window.Centre, s.window.Width, s.inverted = images.scene.Level, images.scene.Window, images.scene.Inverted
		stack = append(stack, s)
	}
	return stack, nil
}

func planesOf(stack []cachedSlice) (planes []plane) {
	for _, s := range stack {
		planes = append(planes, s.plane)
	}
	return planes
}

// imagesOn returns a function that gives a scene's image on each of the planes, or nil for maps alone.
func (p *preparation) imagesOn(ctx context.Context, images *entry, planes []plane) (func(i int) ([]float32, error), error) {
	if images.scene.Series == "" {
		return func(int) ([]float32, error) { return nil, nil }, nil
	}
	image := make([]float32, planes[0].columns*planes[0].rows)
	if slices.Equal(planes, planesOf(images.stack)) {
		return func(i int) ([]float32, error) {
			stored, err := images.readPicture(images.stack[i], 1)
			for at := range stored.numbers {
				image[at] = stored.at(at)
			}
			return image, err
		}, nil
	}
	held, err := holdSeries(ctx, images)
	p.note(held.stride > 1, "The series is large, so this view shows it at a lower resolution.")
	return func(i int) ([]float32, error) { held.cut(planes[i], image); return image, nil }, err
}

// halfGapMM is how far beyond its plane a slice at the end of a stack reaches.
func halfGapMM(stack []cachedSlice) float64 {
	last, normal := len(stack)-1, stack[0].plane.normal()
	if last == 0 {
		return max(stack[0].thicknessMM, 1) / 2
	}
	return (stack[last].depth(normal) - stack[0].depth(normal)) / float64(last) / 2
}

// cutAcross fills the box that holds a stack with upright planes across one of the
// patient's axes. Their pixels are as fine as the stack's, unless there would be too many.
func cutAcross(stack []cachedSlice, axis int) (planes []plane) {
	inf, first := math.Inf(1), stack[0].plane
	low, high, reach := voxel.Vector{inf, inf, inf}, voxel.Vector{-inf, -inf, -inf}, first.normal().Times(halfGapMM(stack))
	for _, end := range []voxel.Vector{first.origin.Plus(reach, -1), stack[len(stack)-1].plane.origin.Plus(reach, 1)} {
		for corner := range 4 {
			at := end.Plus(first.right, float64(corner%2*first.columns)-0.5).Plus(first.down, float64(corner/2*first.rows)-0.5)
			for i := range at {
				low[i], high[i] = min(low[i], at[i]), max(high[i], at[i])
			}
		}
	}
	size := high.Plus(low, -1)
	stepMM := max(min(first.right.Length(), first.down.Length()), math.Cbrt(size[0]*size[1]*size[2]/maxReformatPixels), slices.Max(size[:])/maxSide)
	count := func(along voxel.Vector) int { return max(1, int(math.Round(math.Abs(size.Dot(along))/stepMM))) }
	var across voxel.Vector
	across[axis] = 1
	screen := screenAxes(axis)
	p := plane{columns: count(screen[0]), rows: count(screen[1]), right: screen[0].Times(stepMM), down: screen[1].Times(stepMM)}
	corner := low.Plus(size, 0.5).Plus(p.right, -float64(p.columns-1)/2).Plus(p.down, -float64(p.rows-1)/2)
	for i, n := 0, count(across); i < n; i++ {
		p.origin = corner.Plus(across, stepMM*(float64(i)-float64(n-1)/2))
		planes = append(planes, p)
	}
	return planes
}

// A heldSeries is a stack's images in memory.
type heldSeries struct {
	stride   int
	plane    plane
	pictures []picture
	// origins has each slice's origin in the first slice's pixels, and its distance from that slice in mm.
	origins []voxel.Vector
	depths  []float64
	reachMM float64
	// lowest is shown where the series has no image.
	lowest float32
}

func holdSeries(ctx context.Context, e *entry) (*heldSeries, error) {
	first := e.stack[0].plane
	h := &heldSeries{reachMM: halfGapMM(e.stack), lowest: math.MaxFloat32}
	h.stride = int(math.Ceil(math.Sqrt(float64(first.columns*first.rows) * float64(len(e.stack)) / maxHeldPixels)))
	h.plane = first.thinned(h.stride)
	for _, s := range e.stack {
		stored, err := e.readPicture(s, h.stride)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return h, err
		}
		origin := h.inPixels(s.plane.origin.Plus(first.origin, -1))
		h.pictures, h.origins, h.depths, h.lowest = append(h.pictures, stored), append(h.origins, origin), append(h.depths, origin[2]), min(h.lowest, stored.offset)
	}
	return h, nil
}

// inPixels expresses a displacement in columns, rows and mm across the slices.
func (h *heldSeries) inPixels(d voxel.Vector) voxel.Vector {
	return d.InBasis([3]voxel.Vector{h.plane.right, h.plane.down, h.plane.normal()})
}

// cut fills in a plane's image, by linear interpolation within and between the slices.
func (h *heldSeries) cut(p plane, image []float32) {
	p.origin, p.right, p.down = h.inPixels(p.origin.Plus(h.plane.origin, -1)), h.inPixels(p.right), h.inPixels(p.down)
	below, last := 0, len(h.depths)-1
	for row := range p.rows {
		for column := range p.columns {
			x, y, depth := p.coordinates(column, row)
			for below > 0 && h.depths[below] > depth {
				below--
			}
			for below < last && h.depths[below+1] <= depth {
				below++
			}
			value := h.within(below, x, y)
			if beyond := depth - h.depths[below]; below < last && beyond > 0 {
				value += (h.within(below+1, x, y) - value) * float32(beyond/(h.depths[below+1]-h.depths[below]))
			} else if math.Abs(beyond) > h.reachMM {
				value = h.lowest
			}
			image[row*p.columns+column] = value
		}
	}
}

// within interpolates in one slice.
func (h *heldSeries) within(slice int, x, y float64) float32 {
	x, y = x-h.origins[slice][0], y-h.origins[slice][1]
	columns, rows := h.plane.columns, h.plane.rows
	if !(x >= -0.5 && y >= -0.5 && x <= float64(columns)-0.5 && y <= float64(rows)-0.5) {
		return h.lowest
	}
	left, top := int(x), int(y) // the outer half of a pixel at the edge takes that pixel
	right, bottom, across, down := min(left+1, columns-1), min(top+1, rows-1), float32(x)-float32(left), float32(y)-float32(top)
	if x < 0 {
		across = 0
	}
	if y < 0 {
		down = 0
	}
	stored := &h.pictures[slice]
	a, b, c, d := stored.at(top*columns+left), stored.at(top*columns+right), stored.at(bottom*columns+left), stored.at(bottom*columns+right)
	upper := a + (b-a)*across
	return upper + (c+(d-c)*across-upper)*down
}
