package rtstruct

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"carepacs/core/study"
	"carepacs/core/voxel"
)

const (
	// snap is the share of a voxel by which a writer's rounding may move a point.
	snap = 0.02
	// flat is the share of a voxel by which one contour's points may leave their plane.
	flat = 0.25
	// maxReach is how many voxels a point may lie outside the prediction's grid.
	maxReach = 2048
	// maxWork bounds the time that drawing takes: the rows that all edges cross, and
	// the voxels of all drawn slices, in words of 64.
	maxWork = 1 << 29
)

var errTooMany = errors.New("its contours are too many or too long to draw; export only the structures needed")

// Draw returns the structures as masks on the lattice of a prediction. The grid
// is the prediction's, with its axes in the order of the contours' planes, and
// widened where they reach beyond it: a SEG's grid ends at its last stored slice.
func (s *Set) Draw(prediction *voxel.Header) (voxel.Source, error) {
	at := prediction.Grid.Placement
	if at == nil || !(at.VoxelMM3() > 0) {
		return nil, errors.New("its contours are drawn on the prediction's grid, and the prediction does not say where its voxels lie; give a prediction with an origin, an orientation and a slice spacing")
	}
	steps, size := [3]voxel.Vector{at.ColumnStep, at.RowStep, at.SliceStep}, prediction.Grid.Size()
	d := &drawing{header: voxel.Header{Format: voxel.FormatRTStruct, Layout: voxel.Described, Object: &s.object}}
	var rois [][][]voxel.Vector // by structure and contour, in voxels
	for _, r := range s.rois {
		if len(r.contours) > 0 && prediction.Object != nil && study.Differ(r.frameOfReference, prediction.Object.FrameOfReferenceUID) {
			return nil, fmt.Errorf("its structure %q is in another frame of reference than the prediction; give contours that were drawn on the same scan", r.Label)
		}
		contours, ok := toVoxels(r.contours, at.Origin, steps, size)
		if !ok {
			return nil, fmt.Errorf("its structure %q lies more than %d voxels outside the prediction; give contours that were drawn on the same scan", r.Label, maxReach)
		}
		rois, d.header.Layers = append(rois, contours), append(d.header.Layers, r.Segment)
	}
	all := slices.Concat(rois...)
	axes, ok := planeAxes(all)
	if !ok {
		return nil, errors.New("its contours do not lie in the planes of the prediction's grid; resample the prediction to the scan that they were drawn on")
	}
	planes, err := newStack(all, axes[2])
	if err != nil {
		return nil, err
	}

	low, high := extent(all, size)
	first, _ := planes.slices(0)
	_, last := planes.slices(planes.count - 1)
	low[axes[2]], high[axes[2]] = widen(first, last, size[axes[2]])
	grid := voxel.Grid{VoxelMM3: at.VoxelMM3(), Placement: &voxel.Placement{
		Origin:     at.Origin.Plus(steps[0], float64(low[0])).Plus(steps[1], float64(low[1])).Plus(steps[2], float64(low[2])),
		ColumnStep: steps[axes[0]], RowStep: steps[axes[1]], SliceStep: steps[axes[2]],
	}}
	length := func(i int) int { return high[axes[i]] - low[axes[i]] + 1 }
	grid.Columns, grid.Rows, grid.Slices = length(0), length(1), length(2)
	if area := float64(grid.Columns) * float64(grid.Rows); area > voxel.MaxSliceVoxels || area*float64(grid.Slices) > float64(voxel.MaxVoxels) {
		return nil, errors.New("no grid within the limits holds both its contours and the prediction; give contours that were drawn on the same scan")
	}
	d.header.Grid = grid
	if !planes.onSlices() {
		d.header.Warnings = append(d.header.Warnings, "the contours are not on the prediction's slices, so each slice took the nearest ones")
	}
	return d, d.assign(rois, axes, low, planes)
}

// toVoxels gives contours in a grid's indices. It reports false if one lies too far outside.
func toVoxels(contours [][]voxel.Vector, origin voxel.Vector, steps [3]voxel.Vector, size voxel.Index) (moved [][]voxel.Vector, ok bool) {
	for _, contour := range contours {
		points := make([]voxel.Vector, len(contour))
		for i, point := range contour {
			for axis, v := range point.Plus(origin, -1).InBasis(steps) {
				if !(v >= -maxReach && v <= float64(size[axis]+maxReach)) {
					return nil, false
				}
				points[i][axis] = v
			}
		}
		// Some writers trace the centres of a mask's outer voxels, which must stay on the path.
		for axis := range 3 {
			if slices.ContainsFunc(points, func(p voxel.Vector) bool { return math.Abs(p[axis]-math.Round(p[axis])) > snap }) {
				continue
			}
			for i := range points {
				points[i][axis] = math.Round(points[i][axis])
			}
		}
		moved = append(moved, points)
	}
	return moved, true
}

// planeAxes orders a grid's axes so that every contour is flat along the last.
// A NIfTI file may store axial slices along any of its axes.
func planeAxes(contours [][]voxel.Vector) ([3]int, bool) {
	for _, axes := range [][3]int{{0, 1, 2}, {0, 2, 1}, {1, 2, 0}} {
		tilted := func(contour []voxel.Vector) bool {
			return slices.ContainsFunc(contour, func(p voxel.Vector) bool { return math.Abs(p[axes[2]]-contour[0][axes[2]]) > flat })
		}
		if !slices.ContainsFunc(contours, tilted) {
			return axes, true
		}
	}
	return [3]int{}, false
}

// extent returns the first and last index along each axis of a grid that holds the contours too.
func extent(contours [][]voxel.Vector, size voxel.Index) (low, high voxel.Index) {
	for axis := range size {
		least, most := 0.0, 0.0
		for _, contour := range contours {
			for _, p := range contour {
				least, most = min(least, p[axis]), max(most, p[axis])
			}
		}
		low[axis], high[axis] = widen(int(math.Ceil(least)), int(math.Floor(most)), size[axis])
	}
	return low, high
}

// widen returns the ends of an axis of the given size that holds first and last too.
func widen(first, last, size int) (low, high int) { return min(first, 0), max(last, size-1) }

// A stack is the evenly spaced planes that contours lie in, measured in the
// prediction's slices. Each plane stands for a slab as thick as that spacing.
type stack struct {
	first, spacing float64
	count          int
}

func newStack(contours [][]voxel.Vector, axis int) (stack, error) {
	var heights, gaps []float64
	for _, contour := range contours {
		heights = append(heights, contour[0][axis])
	}
	slices.Sort(heights)
	for i, last := 1, heights[0]; i < len(heights); i++ {
		if gap := heights[i] - last; gap > 2*snap {
			gaps, last = append(gaps, gap), heights[i]
		}
	}
	s := stack{first: heights[0], spacing: 1, count: 1}
	if len(gaps) == 0 {
		return s, nil
	}
	// Count the planes gap by gap, so that the rounding of one gap does not add
	// up over many.
	least := slices.Min(gaps)
	if len(gaps) == 1 && least > 1 && least == math.Round(least) {
		least = 1 // two planes do not show a spacing: they may be two small structures
	}
	for _, gap := range gaps {
		s.count += int(math.Round(gap / least))
	}
	s.spacing = (heights[len(heights)-1] - s.first) / float64(s.count-1)
	for _, height := range heights {
		if math.Abs((height-s.first)/s.spacing-float64(s.plane(height))) > 0.1 {
			return s, errors.New("its contours' planes are not evenly spaced, so their thickness is unknown; convert it to a SEG or NIfTI file with the scan at hand")
		}
	}
	return s, nil
}

func (s stack) plane(height float64) int { return int(math.Round((height - s.first) / s.spacing)) }

// slices returns the first and last slice whose centres lie in a plane's slab.
// Where slabs are thinner than slices, last may be less than first.
func (s stack) slices(plane int) (first, last int) {
	edge := func(plane int) int { return int(math.Ceil(s.first + (float64(plane)-0.5)*s.spacing - snap)) }
	return edge(plane), edge(plane+1) - 1
}

func (s stack) onSlices() bool {
	return math.Abs(s.spacing-1) <= snap && math.Abs(s.first-math.Round(s.first)) <= flat
}

// assign gives each slice of each structure its outlines.
func (d *drawing) assign(rois [][][]voxel.Vector, axes [3]int, low voxel.Index, planes stack) error {
	work := 0.0
	for _, contours := range rois {
		byPlane := map[int][]outline{}
		for _, contour := range contours {
			o := make(outline, len(contour))
			for i, p := range contour {
				o[i] = point{p[axes[0]] - float64(low[axes[0]]), p[axes[1]] - float64(low[axes[1]])}
			}
			plane := planes.plane(contour[0][axes[2]])
			// An outline that is stored twice would cancel itself.
			if work += float64(len(byPlane[plane])); work <= maxWork && !slices.ContainsFunc(byPlane[plane], o.equal) {
				byPlane[plane] = append(byPlane[plane], o)
			}
		}
		bySlice := map[int][]outline{}
		for plane, outlines := range byPlane {
			first, last := planes.slices(plane)
			if work += float64(last-first+1) * cost(outlines, d.header.Grid); work > maxWork {
				return errTooMany
			}
			for slice := first; slice <= last; slice++ {
				bySlice[slice-low[axes[2]]] = outlines
			}
		}
		d.layers, d.sparse = append(d.layers, bySlice), append(d.sparse, skipsPlanes(byPlane))
	}
	return nil
}

// skipsPlanes reports whether a structure was drawn on every second or third
// slice and never interpolated: over a quarter of its area lies in three or
// more planes that have no neighbour. Specks do not count, since real tumours
// have such islands.
func skipsPlanes(byPlane map[int][]outline) bool {
	const speckVoxels = 25
	var total, apart float64
	planes := 0
	for _, plane := range slices.Sorted(maps.Keys(byPlane)) {
		area := 0.0
		for _, o := range byPlane[plane] {
			area += o.area()
		}
		if total += area; area > speckVoxels && byPlane[plane-1] == nil && byPlane[plane+1] == nil {
			apart, planes = apart+area, planes+1
		}
	}
	return planes >= 3 && apart > total/4
}
