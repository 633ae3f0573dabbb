// Package raster reads a dense array of numbers, plain or compressed, as a
// voxel source. NIfTI, NRRD, MetaImage and npz files are each a header in front
// of one.
package raster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"carepacs/core/voxel"
)

// Limits beyond those of package voxel.
const (
	// maxSide is the most voxels along one axis.
	maxSide = 1 << 16
	// MaxBytes is the most data in one file, once inflated.
	MaxBytes = 1 << 40
	// maxPlanes bounds the blocks in all layers together. Each costs time however small it is.
	maxPlanes = 1 << 23
	// maxInflation is the most that deflate can expand by: 258 bytes from 2 bits.
	maxInflation = 1032
)

// Array says how the numbers are stored. Columns run fastest, then rows,
// slices and layers.
type Array struct {
	Type      Type
	BigEndian bool
	// Interleaved puts layers fastest instead.
	Interleaved bool
	// Slope and Intercept scale each value, unless Slope is 0.
	Slope, Intercept float64

	// Offset is where the numbers start within the data.
	Offset int64
	// Size is the number of bytes stored, compressed or not.
	Size int64
	// Either Plain holds the data, or each call of Inflate gives it afresh, with
	// an error at its end if the checksum is wrong.
	Plain   io.ReaderAt
	Inflate func() (io.Reader, error)
}

// Describe starts a header for an array of the given shape, or refuses the shape.
func Describe(format voxel.Format, columns, rows, slices, layers int64) (voxel.Header, error) {
	switch {
	case min(columns, rows, slices, layers) < 1:
		return voxel.Header{}, fmt.Errorf("its header gives the impossible size %d×%d×%d×%d; export it again", columns, rows, slices, layers)
	case max(columns, rows, slices) > maxSide || columns*rows > voxel.MaxSliceVoxels || columns*rows*slices > voxel.MaxVoxels:
		return voxel.Header{}, fmt.Errorf("its %d×%d×%d voxels are over the limit of %d along an axis, %d in a slice or %d in all; crop it",
			columns, rows, slices, maxSide, voxel.MaxSliceVoxels, voxel.MaxVoxels)
	case layers > voxel.MaxLayers:
		return voxel.Header{}, fmt.Errorf("its %d channels are over the limit of %d; keep only those needed", layers, voxel.MaxLayers)
	}
	h := voxel.Header{
		Format: format, Layout: voxel.Channels, Layers: make([]voxel.Segment, layers),
		Grid: voxel.Grid{Columns: int(columns), Rows: int(rows), Slices: int(slices)},
	}
	if layers == 1 {
		h.Layout = voxel.Volume
	}
	for i := range h.Layers {
		h.Layers[i].Number = i
	}
	return h, nil
}

// Open checks an array's size against its header, which came from [Describe].
// Closing the source does nothing: the caller still owns the data.
func Open(h voxel.Header, a Array) (voxel.Source, error) {
	if a.Slope == 1 && a.Intercept == 0 {
		a.Slope = 0
	}
	s := &source{header: h, Array: a, tiling: newTiling(h.Grid), layerBytes: h.Grid.Voxels() * int64(a.Type.Bytes())}
	need := s.layerBytes * int64(len(h.Layers))
	switch {
	case s.blocks()*len(h.Layers) > maxPlanes:
		return nil, fmt.Errorf("its %d channels of %d slices are over the limit; keep only the channels needed", len(h.Layers), h.Grid.Slices)
	case need > MaxBytes:
		return nil, fmt.Errorf("its %d bytes of voxels are over the limit of %d; crop it", need, int64(MaxBytes))
	case a.Offset < 0 || a.Offset > MaxBytes,
		a.Plain != nil && a.Offset+need > a.Size,
		a.Plain == nil && (a.Offset+need)/maxInflation > a.Size:
		return nil, fmt.Errorf("its header promises %d bytes of voxels, more than it holds: %w", need, ErrCutShort)
	case a.Plain != nil && a.Size-a.Offset-need > s.slack():
		return nil, errSurplus
	case a.Interleaved && s.pieceBytes()*len(h.Layers) > maxPieces:
		return nil, errTooManyLayers
	case a.Plain == nil && !a.Interleaved:
		return layered{s}, nil
	}
	return s, nil
}

// ErrCutShort is the error for a file that ends before its data does.
var ErrCutShort = errors.New("the file is cut short; copy or export it again")

var (
	errSurplus       = errors.New("it holds more data than its header describes, so the header's size or data type is wrong; export it again")
	errTooManyLayers = errors.New("it has too many channels to read side by side; keep only those needed")
)

// maxPieces bounds the bytes of one block, over all the layers asked for.
const maxPieces = 128 << 20

type source struct {
	header voxel.Header
	Array
	tiling
	layerBytes int64
}

func (s *source) Header() *voxel.Header { return &s.header }

func (s *source) Close() error { return nil }

// slack is the most bytes of padding that may follow the data. A header that is
// wrong by one along any axis would leave more.
func (s *source) slack() int64 {
	g := s.header.Grid
	return s.layerBytes/int64(max(g.Columns, g.Rows, g.Slices)) - 1
}

// pieceBytes is the size of one layer's part of the largest block.
func (s *source) pieceBytes() int { return s.rows * s.columns * s.Type.Bytes() }

func (s *source) Scan(ctx context.Context, layers []int, visit func(voxel.Block) error) error {
	switch {
	case len(layers) == 0:
		return nil
	case s.pieceBytes()*len(layers) > maxPieces:
		return errTooManyLayers
	case s.Interleaved:
		return s.scanInterleaved(ctx, layers, visit)
	case s.Plain == nil:
		return s.scanCompressed(ctx, layers, visit)
	}
	return s.eachBlock(ctx, len(layers), nil, func(w *worker) error {
		for i, layer := range layers {
			piece := w.piece(i)
			if n, err := s.Plain.ReadAt(piece, s.Offset+int64(layer)*s.layerBytes+w.start*int64(s.Type.Bytes())); n < len(piece) {
				return Explain(err)
			}
			w.decode(i)
		}
		return visit(w.block)
	})
}

// blockVoxels keeps a block of a few channels within the processor's cache.
const blockVoxels = 1 << 15

// A tiling cuts each slice into blocks that are runs of the stored data: whole
// rows, or parts of one row.
type tiling struct {
	grid          voxel.Grid
	rows, columns int // of the largest block
	down, across  int // blocks in a slice
}

func newTiling(g voxel.Grid) tiling {
	parts := func(whole, most int) int { return int(math.Ceil(float64(whole) / float64(most))) }
	t := tiling{grid: g, across: parts(g.Columns, blockVoxels), down: parts(g.Rows, max(1, blockVoxels/g.Columns))}
	t.rows, t.columns = parts(g.Rows, t.down), parts(g.Columns, t.across)
	return t
}

func (t tiling) blocks() int { return t.grid.Slices * t.down * t.across }

// place sets the i-th block's bounds, and returns its first voxel's place in a layer.
func (t tiling) place(i int, b *voxel.Block) int64 {
	b.Slice, b.Row, b.Column = i/(t.down*t.across), i/t.across%t.down*t.rows, i%t.across*t.columns
	b.Rows, b.Columns = min(t.rows, t.grid.Rows-b.Row), min(t.columns, t.grid.Columns-b.Column)
	return (int64(b.Slice)*int64(t.grid.Rows)+int64(b.Row))*int64(t.grid.Columns) + int64(b.Column)
}
