package voxel

import "math"

// Grid is the lattice that a file's voxels lie on. A SEG's grid holds every
// slice from its first to its last, stored or not.
type Grid struct {
	Columns, Rows, Slices int
	// VoxelMM3 is one voxel's volume, or 0 where it is unknown.
	VoxelMM3 float64
	// Doubtful is set where the header allows two readings with different volumes.
	Doubtful bool
	// Placement is nil where the file does not say where its voxels lie.
	Placement *Placement
}

// Placement puts the centre of the voxel (column, row, slice) at
// Origin + column·ColumnStep + row·RowStep + slice·SliceStep.
type Placement struct {
	Origin, ColumnStep, RowStep, SliceStep Vector
}

// Voxels is the number of voxels in one layer.
func (g Grid) Voxels() int64 {
	return int64(g.Columns) * int64(g.Rows) * int64(g.Slices)
}

// VoxelMM3 is the volume that the three steps span.
func (p *Placement) VoxelMM3() float64 {
	return math.Abs(p.ColumnStep.Dot(p.RowStep.Cross(p.SliceStep)))
}
