package viewer

import (
	"cmp"
	"math"
	"slices"

	"carepacs/core/voxel"
)

// A plane is a grid of pixels in the patient. The centre of the pixel (column, row)
// is at origin + column·right + row·down.
type plane struct {
	columns, rows       int
	origin, right, down voxel.Vector
}

func (p plane) point(column, row int) voxel.Vector {
	return p.origin.Plus(p.right, float64(column)).Plus(p.down, float64(row))
}

// coordinates is point for inner loops. Go keeps single numbers in registers, and arrays in memory.
func (p *plane) coordinates(column, row int) (x, y, z float64) {
	across, down := float64(column), float64(row)
	return p.origin[0] + across*p.right[0] + down*p.down[0], p.origin[1] + across*p.right[1] + down*p.down[1], p.origin[2] + across*p.right[2] + down*p.down[2]
}

// thinned keeps one pixel in every stride along each side.
func (p plane) thinned(stride int) plane {
	return plane{(p.columns + stride - 1) / stride, (p.rows + stride - 1) / stride, p.origin, p.right.Times(float64(stride)), p.down.Times(float64(stride))}
}

// screenAxes gives the directions to the right and downwards on the screen, for
// a plane across each of the patient's axes: sagittal, coronal and axial.
func screenAxes(across int) [2]voxel.Vector {
	toLeft, toBack, toFeet := voxel.Vector{1, 0, 0}, voxel.Vector{0, 1, 0}, voxel.Vector{0, 0, -1}
	return [3][2]voxel.Vector{{toBack, toFeet}, {toLeft, toFeet}, {toLeft, toBack}}[across]
}

// nearest rounds a coordinate to its voxel. The bias keeps pixels that lie on a
// boundary from falling to one side or the other by rounding error.
func nearest(coordinate float64) int { return int(math.Floor(coordinate + 0.5 + 1e-4)) }

func axesByShare(v voxel.Vector) []int {
	axes := []int{0, 1, 2}
	slices.SortStableFunc(axes, func(a, b int) int { return cmp.Compare(math.Abs(v[b]), math.Abs(v[a])) })
	return axes
}

// normal is a unit vector across the plane, towards the left, the back or the head.
func (p plane) normal() voxel.Vector {
	n := p.right.Cross(p.down).Unit()
	return n.Times(math.Copysign(1, n[n.MainAxis()]))
}

// A turn takes a plane's pixels, as they are stored, to their places on the screen.
type turn struct {
	// first is the stored index of the screen's top left pixel, and right and down are the steps from it.
	first, right, down int
}

// upright turns and mirrors a plane as radiologists read it: axial and coronal
// slices with the patient's right on the left, sagittal ones facing left, and the
// front or the head at the top.
func (p plane) upright() (plane, turn) {
	screen := screenAxes(p.normal().MainAxis())
	t := turn{right: 1, down: p.columns}
	fit := func(right, down voxel.Vector) float64 {
		return math.Abs(right.Unit().Dot(screen[0])) + math.Abs(down.Unit().Dot(screen[1]))
	}
	if fit(p.down, p.right) > fit(p.right, p.down) {
		p.columns, p.rows, p.right, p.down, t.right, t.down = p.rows, p.columns, p.down, p.right, t.down, t.right
	}
	if p.right.Dot(screen[0]) < 0 {
		p.origin, p.right = p.point(p.columns-1, 0), p.right.Times(-1)
		t.first, t.right = t.first+(p.columns-1)*t.right, -t.right
	}
	if p.down.Dot(screen[1]) < 0 {
		p.origin, p.down = p.point(0, p.rows-1), p.down.Times(-1)
		t.first, t.down = t.first+(p.rows-1)*t.down, -t.down
	}
	return p, t
}

// letters names a direction as PS3.3 C.7.6.1.1.1 does, with a second letter where it is oblique.
func letters(direction voxel.Vector, sign float64) (name string) {
	direction = direction.Unit()
	for _, axis := range axesByShare(direction) {
		if share := sign * direction[axis]; share > 0.25 {
			name += "LPH"[axis : axis+1]
		} else if share < -0.25 {
			name += "RAF"[axis : axis+1]
		}
	}
	return name
}

// parallel reports whether two upright planes belong in one stack.
func (p plane) parallel(q plane) bool {
	near := func(a, b voxel.Vector) bool { return a.Plus(b, -1).Length() < 0.01*a.Length() }
	return p.columns == q.columns && p.rows == q.rows && near(p.right, q.right) && near(p.down, q.down)
}

// onLattice reports whether a plane, given in a grid's voxels, has its pixels' centres on those of the voxels.
func (p plane) onLattice() bool {
	whole := func(v voxel.Vector) bool {
		return !slices.ContainsFunc(v[:], func(x float64) bool { return math.Abs(x-math.Round(x)) > 0.05 })
	}
	single := func(step voxel.Vector) bool { return whole(step) && math.Abs(step.Length()-1) < 0.01 }
	return single(p.right) && single(p.down) && whole(p.origin) && whole(p.point(p.columns-1, p.rows-1))
}
