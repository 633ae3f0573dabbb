package voxel

// A Block is a rectangle of one slice, in each of the layers asked for.
type Block struct {
	Slice, Row, Column int
	Rows, Columns      int
	// Planes follow the order of the layers given to Scan.
	Planes []Plane
}

// Voxels is the number of voxels in each of the block's planes.
func (b *Block) Voxels() int { return b.Rows * b.Columns }

// Index returns the grid index of the block's i-th voxel.
func (b *Block) Index(i int) Index {
	return Index{b.Column + i%b.Columns, b.Row + i/b.Columns, b.Slice}
}
