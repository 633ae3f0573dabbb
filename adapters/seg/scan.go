package seg

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"carepacs/adapters/pixels"
	"carepacs/core/voxel"
)

const (
	// scanBytes is the memory budget for all workers' blocks. With large blocks,
	// fewer workers are used.
	scanBytes = 32 << 20
	// maxBlockBytes is the most that one block may hold.
	maxBlockBytes = 256 << 20
)

// Scan gives each block to one of several workers, which read its frames.
func (s *source) Scan(ctx context.Context, layers []int, visit func(voxel.Block) error) error {
	for _, layer := range layers {
		if layer < 0 || layer >= len(s.header.Layers) {
			return fmt.Errorf("it has no layer %d", layer)
		}
	}
	blocks, most := s.blocks(layers)
	planeBytes := s.blockRows * s.blockColumns * s.bitsPerValue() / 8
	if most*planeBytes > maxBlockBytes {
		return fmt.Errorf("the segments of one slice need more than the limit of %d MiB of memory", maxBlockBytes>>20)
	}
	group, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	for range min(runtime.GOMAXPROCS(0), len(blocks), max(2, scanBytes/(most*planeBytes+1))) {
		group.Go(func() error {
			w := worker{source: s, layers: layers, planes: make([]voxel.Plane, len(layers)), buffers: make([]planeBuffer, len(layers))}
			for i := next.Add(1) - 1; i < int64(len(blocks)); i = next.Add(1) - 1 {
				block, err := w.read(ctx, blocks[i])
				if err == nil {
					err = visit(block)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// blocks returns the frames of each block that has some of the layers, and the
// most of those layers that any block has.
func (s *source) blocks(layers []int) (blocks [][]frame, most int) {
	wanted := make([]bool, len(s.header.Layers))
	for _, layer := range layers {
		wanted[layer] = true
	}
	for rest := s.frames; len(rest) > 0; {
		n, found := 0, 0
		for corner := s.corner(rest[0]); n < len(rest) && s.corner(rest[n]) == corner; n++ {
			if wanted[rest[n].layer] && (n == 0 || rest[n].layer != rest[n-1].layer) {
				found++
			}
		}
		if found > 0 {
			blocks, most = append(blocks, rest[:n]), max(most, found)
		}
		rest = rest[n:]
	}
	return blocks, most
}

// corner is the slice, row and column at which a frame's block starts.
func (s *source) corner(f frame) [3]int {
	return [3]int{int(f.slice), int(f.row) - int(f.row)%s.blockRows, int(f.column) - int(f.column)%s.blockColumns}
}

func (s *source) keepsFloat32() bool {
	return s.pixels.Float && s.pixels.BitsAllocated == 32 && s.values.isIdentity()
}

func (s *source) bitsPerValue() int {
	if s.values != nil && !s.keepsFloat32() {
		return 64
	}
	return s.pixels.BitsAllocated
}

// A worker reads blocks, and reuses its buffers for each.
type worker struct {
	*source
	layers  []int
	planes  []voxel.Plane
	buffers []planeBuffer
	// repeat holds a frame while it is compared, and spare while it is pasted.
	repeat pixels.Buffer
	spare  planeBuffer
	// covered marks the pixels of a slice that have been pasted.
	covered []bool
}

// A planeBuffer is the memory behind one plane.
type planeBuffer struct {
	stored pixels.Buffer
	values voxel.Plane
}

func (w *worker) read(ctx context.Context, frames []frame) (voxel.Block, error) {
	// Buffers are taken in turn, so that memory grows with the layers in a block
	// and not with those in the file.
	buffers := w.buffers
	for i, layer := range w.layers {
		if err := ctx.Err(); err != nil {
			return voxel.Block{}, err
		}
		start, _ := slices.BinarySearchFunc(frames, layer, func(f frame, layer int) int { return int(f.layer) - layer })
		end := start
		for end < len(frames) && int(frames[end].layer) == layer {
			end++
		}
		var err error
		switch own := frames[start:end]; {
		case len(own) == 0:
			w.planes[i] = voxel.Plane{}
			continue
		case w.blockRows == w.pixels.Rows && w.blockColumns == w.pixels.Columns:
			w.planes[i], err = w.readIdentical(ctx, own, &buffers[0])
		default:
			w.planes[i], err = w.pasteFrames(ctx, own, &buffers[0].values)
		}
		if err != nil {
			return voxel.Block{}, err
		}
		buffers = buffers[1:]
	}
	corner := w.corner(frames[0])
	return voxel.Block{Slice: corner[0], Row: corner[1], Column: corner[2], Rows: w.blockRows, Columns: w.blockColumns, Planes: w.planes}, nil
}

// readIdentical reads frames that share a segment and a position, and fails if
// they differ. Nothing would say whether they are different times, different
// raters or a mistake.
func (w *worker) readIdentical(ctx context.Context, frames []frame, r *planeBuffer) (voxel.Plane, error) {
	first := frames[0]
	stored, err := w.pixels.Read(ctx, int(first.index), &r.stored)
	if err != nil {
		return voxel.Plane{}, err
	}
	for _, f := range frames[1:] {
		other, err := w.pixels.Read(ctx, int(f.index), &w.repeat)
		if err != nil {
			return voxel.Plane{}, err
		}
		if !bytes.Equal(stored, other) || w.values != nil && !slices.EqualFunc(w.values.mappings[f.mapping], w.values.mappings[first.mapping], piece.equal) {
			return voxel.Plane{}, fmt.Errorf("frames %d and %d give different values for the same segment and place; export one volume for each segment",
				first.index+1, f.index+1)
		}
	}
	return w.plane(stored, first, &r.values), nil
}

func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// plane gives stored values their type, using p's memory where they need converting.
func (s *source) plane(stored []byte, f frame, p *voxel.Plane) voxel.Plane {
	n := s.pixels.Pixels()
	switch s.bitsPerValue() {
	case 1:
		return voxel.Plane{Encoding: voxel.Bits, Bytes: stored}
	case 8:
		return voxel.Plane{Encoding: voxel.Uint8, Bytes: stored, Maximum: s.maximum}
	case 16:
		p.Encoding, p.Uint16s, p.Maximum = voxel.Uint16, resize(p.Uint16s, n), s.maximum
		for i := range p.Uint16s {
			p.Uint16s[i] = binary.LittleEndian.Uint16(stored[2*i:])
		}
	case 32:
		p.Encoding, p.Float32s = voxel.Float32, resize(p.Float32s, n)
		for i := range p.Float32s {
			p.Float32s[i] = math.Float32frombits(binary.LittleEndian.Uint32(stored[4*i:]))
		}
	default:
		p.Encoding, p.Float64s = voxel.Float64, resize(p.Float64s, n)
		s.pixels.Values(p.Float64s, stored)
		s.values.apply(p.Float64s, f.mapping)
	}
	return *p
}
