package voxel

import (
	"errors"
	"fmt"
	"math"
)

// Index is a voxel's column, row and slice.
type Index [3]int

// A Mapping takes one grid's indices to another's, on the same lattice.
type Mapping struct {
	// Origin is where the index (0, 0, 0) goes.
	Origin Index
	// Steps are where one step along the columns, rows and slices leads.
	Steps [3]Index
}

// Apply maps an index. The result may lie outside the other grid.
func (m Mapping) Apply(at Index) Index {
	to := m.Origin
	for axis, step := range m.Steps {
		for i := range to {
			to[i] += at[axis] * step[i]
		}
	}
	return to
}

// Size is the number of columns, rows and slices.
func (g Grid) Size() Index { return Index{g.Columns, g.Rows, g.Slices} }

// AlignByIndex pairs voxels of the same index, whatever the headers say.
func AlignByIndex(from, to Grid) (Mapping, error) {
	if from.Size() != to.Size() {
		return Mapping{}, fmt.Errorf("one has %d×%d×%d voxels and the other %d×%d×%d",
			from.Columns, from.Rows, from.Slices, to.Columns, to.Rows, to.Slices)
	}
	return Mapping{Steps: [3]Index{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}}, nil
}

// Align pairs the voxels that lie at the same place in the patient. The grids
// may differ in axis order, direction and extent, but not in spacing or angle,
// nor by part of a voxel. Where either has no placement, it pairs by index. Its
// error says why the grids do not match.
func Align(from, to Grid) (Mapping, error) {
	if from.VoxelMM3 > 0 && to.VoxelMM3 > 0 && !Agree(from.VoxelMM3, to.VoxelMM3) {
		return Mapping{}, fmt.Errorf("their voxels measure %.4g and %.4g mm³", from.VoxelMM3, to.VoxelMM3)
	}
	if from.Placement == nil || to.Placement == nil {
		return AlignByIndex(from, to)
	}
	var m Mapping
	basis := to.Placement.steps()
	for axis, step := range from.Placement.steps() {
		if from.Size()[axis] == 1 {
			continue // no step is ever taken, and a header may hold anything for it
		}
		var ok bool
		if m.Steps[axis], ok = asStep(step, basis); !ok {
			return Mapping{}, errors.New("their axes differ in angle or spacing")
		}
	}
	// Headers round positions, but by far less than this share of a voxel.
	const slack, farthest = 0.05, 1 << 24
	offset := from.Placement.Origin.Plus(to.Placement.Origin, -1).InBasis(basis)
	for i, v := range offset {
		if !(math.Abs(v-math.Round(v)) <= slack && math.Abs(v) < farthest) {
			return Mapping{}, errors.New("one is shifted against the other by part of a voxel")
		}
		m.Origin[i] = int(math.Round(v))
	}
	return m, nil
}

// steps returns the three steps. A single slice may have no thickness; it then
// gets the unit normal, so that distances from its plane can still be computed.
func (p *Placement) steps() [3]Vector {
	steps := [3]Vector{p.ColumnStep, p.RowStep, p.SliceStep}
	if p.SliceStep == (Vector{}) {
		steps[2] = p.ColumnStep.Cross(p.RowStep).Unit()
	}
	return steps
}

// asStep finds the basis vector that equals v or -v within 0.1%.
func asStep(v Vector, basis [3]Vector) (step Index, ok bool) {
	for axis, b := range basis {
		for _, sign := range []int{1, -1} {
			if v.Plus(b, float64(-sign)).Length() <= 1e-3*b.Length() {
				step[axis] = sign
				return step, true
			}
		}
	}
	return step, false
}
