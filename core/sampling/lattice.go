// Package sampling estimates a volume ratio from a few slices that an expert has
// corrected. Evenly spaced slices from a random start give unbiased volumes (the
// Cavalieri estimator of stereology), and a ratio whose error can be stated.
// docs/measuring.md gives the formulas.
package sampling

import (
	"math"
	"slices"
)

// How many lattice slices fall within the extent unless a site sets another number, and the fewest that it may set.
const (
	DefaultSlices = 8
	FewestSlices  = 4
)

// Extent is a range of slices, with both ends included.
type Extent struct {
	First int `json:"first"`
	Last  int `json:"last"`
}

func (e Extent) holds(slice int) bool { return slice >= e.First && slice <= e.Last }

// Lattice is the slices floor(Offset + j·Step), for every integer j that gives a slice of the stack.
type Lattice struct {
	// Slices is the number of slices in the stack.
	Slices int     `json:"slices"`
	Step   float64 `json:"step"`
	Offset float64 `json:"offset"`
}

// NewLattice puts about perExtent slices within an extent. The random start is in [0, 1).
func NewLattice(stackSlices int, extent Extent, perExtent int, start float64) Lattice {
	step := max(1, float64(extent.Last-extent.First+1)/float64(perExtent))
	return Lattice{Slices: stackSlices, Step: step, Offset: start * step}
}

// Halved returns a lattice with half the step. It holds every slice of this one.
func (l Lattice) Halved() Lattice {
	l.Step = max(1, l.Step/2)
	return l
}

// Indices lists the lattice's slices in order.
func (l Lattice) Indices() (indices []int) {
	for j := -math.Ceil(l.Offset / l.Step); ; j++ {
		// The conversion forbids a fused multiply-add, so every processor gives the same slices.
		slice := int(math.Floor(l.Offset + float64(j*l.Step)))
		if l.Step == 1 { // rounding could skip a slice if the offset were just under a whole number
			slice = len(indices)
		}
		if slice >= l.Slices {
			return indices
		} else if slice >= 0 {
			indices = append(indices, slice)
		}
	}
}

// Count is the number of the expert's voxels in each region on one slice.
type Count struct {
	Numerator   int64 `json:"numerator"`
	Denominator int64 `json:"denominator"`
}

// Asked lists, in order, the lattice slices that the expert must confirm: those
// within the extent, those that the expert has added, and both neighbours of any
// confirmed slice that is not empty. So each end goes on outwards until a slice is left empty.
func (l Lattice) Asked(extent Extent, added []int, confirmed map[int]Count) (asked []int) {
	indices := l.Indices()
	for j, slice := range indices {
		near := indices[max(0, j-1):min(len(indices), j+2)]
		if extent.holds(slice) || slices.Contains(added, slice) ||
			slices.ContainsFunc(near, func(other int) bool { return confirmed[other].Denominator > 0 }) {
			asked = append(asked, slice)
		}
	}
	return asked
}
