package sums

import (
	"fmt"
	"math"
	"slices"

	"carepacs/core/voxel"
)

// A whole organ tapers: its end slices hold little of its largest slice's area.
const (
	// cutShare is the share from which an end slice at the grid's edge counts as cut.
	cutShare = 0.5
	// innerCutShare is the same for an end inside the grid, as in a scan that was padded.
	innerCutShare = 0.7
)

const sliceAxis = 2

// A taper is a region's area in each plane along one axis, in voxels.
type taper struct {
	areas       map[int]float64
	first, last int
	largest     float64
}

func newTaper(areas map[int]float64) taper {
	t := taper{areas: areas, first: math.MaxInt, last: -1}
	for at, area := range areas {
		if area > 0 {
			t.first, t.last, t.largest = min(t.first, at), max(t.last, at), max(t.largest, area)
		}
	}
	return t
}

// flatAt reports whether an end plane is just like the one next to it, as a box's is.
func (t taper) flatAt(end int) bool {
	return t.first == t.last || t.areas[end] == t.areas[end-1] || t.areas[end] == t.areas[end+1]
}

// naturalShare is the largest area that the end plane of a whole, round region
// can have, as a share of the region's largest plane. For a ball that spans n
// planes it is 1 − (1 − 2/n)², so a small tumour on a few thick slices does not
// taper. A wide region is expected to span more planes.
func (t taper) naturalShare(grid *voxel.Grid, axis int) float64 {
	steps := [3]float64{1, 1, 1}
	if p := grid.Placement; p != nil && p.VoxelMM3() > 0 {
		steps = [3]float64{p.ColumnStep.Length(), p.RowStep.Length(), p.SliceStep.Length()}
	}
	radius := math.Sqrt(t.largest * steps[(axis+1)%3] * steps[(axis+2)%3] / math.Pi)
	// Both end planes may be only grazed, and a region may be half as long as it is wide.
	n := max(float64(t.last-t.first-1), radius/steps[axis], 2)
	return 1 - (1-2/n)*(1-2/n)
}

// A cut is an end of a region that does not taper.
type cut struct {
	region, axis, end int
	share             float64
	// atEdge is set where the image is known to end there. A SEG leaves out empty frames, so its slices do not tell.
	atEdge bool
}

// leastCutShare returns the share at which a region that ends in this plane
// counts as cut off, and whether the plane is the grid's edge.
func (pl *plan) leastCutShare(region, axis, plane int) (share float64, edge bool) {
	switch {
	case plane == 0 || plane == pl.header.Grid.Size()[axis]-1:
		return cutShare, true
	case axis == sliceAxis && region == denominator:
		return innerCutShare, false
	}
	return math.Inf(1), false
}

// cuts lists the ends along one axis that do not taper.
func (pl *plan) cuts(region, axis int, t taper) (cuts []cut) {
	grid := &pl.header.Grid
	size := grid.Size()[axis]
	if t.largest == 0 || size == 1 {
		return nil
	}
	for _, end := range []int{t.first, t.last} {
		least, edge := pl.leastCutShare(region, axis, end)
		if share := t.areas[end] / t.largest; share >= least && share > t.naturalShare(grid, axis) {
			cuts = append(cuts, cut{region, axis, end, share, edge && (axis != sliceAxis || pl.header.Format != voxel.FormatSEG)})
		}
	}
	return cuts
}

// tapered lists the regions that must not be cut off. If the numerator is a
// tumour it is one of them, because a tumour may stick out of its organ.
func (pl *plan) tapered() []int {
	if pl.profile.TumourIsNumerator() {
		return []int{denominator, numerator}
	}
	return []int{denominator}
}

// cutsFromSums finds the cuts that the summing pass shows. sure is false if a
// survey is needed to decide.
func (r *reading) cutsFromSums() (cuts []cut, sure bool) {
	if r.seen.signs.atBorder {
		return nil, false
	}
	for _, region := range r.plan.tapered() {
		t := newTaper(r.areas[region])
		if !r.exact() {
			// Low probabilities hide where the region ends, but a steep step still
			// shows.
			for at := range t.areas {
				const margin = 0.7
				least, _ := r.plan.leastCutShare(region, sliceAxis, at)
				if step := t.areas[at] - min(t.areas[at-1], t.areas[at+1]); step > margin*least*t.largest {
					return nil, false
				}
			}
			continue
		}
		for _, c := range r.plan.cuts(region, sliceAxis, t) {
			if !c.atEdge && t.flatAt(c.end) {
				return nil, false
			}
			cuts = append(cuts, c)
		}
	}
	return cuts, true
}

// cutsFromSurvey finds the cuts along every axis. It ignores two shapes that do
// not show where a scan ends: one that fills a whole plane of the grid, and a
// box that is clear of the image's edges.
func (pl *plan) cutsFromSurvey(s *survey) (cuts []cut) {
	grid, box := &pl.header.Grid, true
	for axis, size := range grid.Size() {
		t := newTaper(s.areas[denominator][axis])
		if t.largest*float64(size) == float64(grid.Voxels()) {
			return nil
		}
		box = box && (axis == sliceAxis || t.flatAt(t.first) && t.flatAt(t.last))
	}
	for _, region := range pl.tapered() {
		for _, axis := range []int{sliceAxis, 1, 0} {
			cuts = append(cuts, pl.cuts(region, axis, newTaper(s.areas[region][axis]))...)
		}
	}
	return slices.DeleteFunc(cuts, func(c cut) bool { return box && !c.atEdge })
}

func (c cut) sentence() string {
	return fmt.Sprintf("the scan seems to end inside the %s: its end %s holds %.0f%% of its largest %[2]s's area, so part of it is missing from the ratio; measure a scan that covers all of it",
		[]string{"numerator", "denominator"}[c.region], []string{"column", "row", "slice"}[c.axis], 100*c.share)
}
