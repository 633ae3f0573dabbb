package voxel

import "math"

// Vector is a point or a step in DICOM patient coordinates (LPS), in mm.
type Vector [3]float64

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

// Plus returns v + times·w.
func (v Vector) Plus(w Vector, times float64) Vector {
	return Vector{v[0] + times*w[0], v[1] + times*w[1], v[2] + times*w[2]}
}

// Dot is the scalar product.
func (v Vector) Dot(w Vector) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

// Length is in mm.
func (v Vector) Length() float64 { return math.Sqrt(v.Dot(v)) }

// Cross is the vector product.
func (v Vector) Cross(w Vector) Vector {
	return Vector{v[1]*w[2] - v[2]*w[1], v[2]*w[0] - v[0]*w[2], v[0]*w[1] - v[1]*w[0]}
}
