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

// Encoding says which of a [Plane]'s slices holds its values.
type Encoding int

// Planes keep a file's own encoding where they can, so that sums over masks
// are bit counts and sums over 8-bit maps are exact.
const (
	Empty   Encoding = iota // all zero; no slice is set
	Bits                    // Bytes, lowest bit first, starting on a byte; spare bits are zero
	Uint8                   // Bytes
	Uint16                  // Uint16s
	Float32                 // Float32s
	Float64                 // Float64s
)

// A Plane is one layer's values within a block, row after row, with any
// scaling in the file's header applied.
type Plane struct {
	Encoding Encoding
	Bytes    []byte
	Uint16s  []uint16
	Float32s []float32
	Float64s []float64
	// Maximum is the integer that means probability 1, as a FRACTIONAL SEG
	// states it. It is 0 where the integers stand for themselves.
	Maximum int
}
