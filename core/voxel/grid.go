package voxel

// Vector is a point or a step in DICOM patient coordinates (LPS), in mm.
type Vector [3]float64

// Grid is the lattice that a file's voxels lie on. A SEG's grid holds every
// slice from its first to its last, stored or not.
type Grid struct {
	Columns, Rows, Slices int
	// VoxelMM3 is one voxel's volume, or 0 where it is unknown.
	VoxelMM3 float64
	// Doubtful is set where the header gives two voxel volumes that disagree.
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
