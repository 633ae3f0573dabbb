package raster

import (
	"archive/zip"
	"bufio"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"golang.org/x/sync/errgroup"

	"carepacs/core/voxel"
)

// Explain turns an error from reading or inflating a file's data into one that
// tells the user what to do. It returns other errors unchanged.
func Explain(err error) error {
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return ErrCutShort
	case errors.Is(err, gzip.ErrChecksum) || errors.Is(err, zip.ErrChecksum) || errors.Is(err, zlib.ErrChecksum):
		return errors.New("its checksum is wrong, so the file is damaged; copy or export it again")
	case errors.As(err, new(flate.CorruptInputError)) || errors.Is(err, gzip.ErrHeader) || errors.Is(err, zip.ErrFormat),
		errors.Is(err, zlib.ErrHeader) || errors.As(err, new(bzip2.StructuralError)):
		return fmt.Errorf("its compressed data is damaged (%w); copy or export it again", err)
	}
	return err
}

// Buffered wraps r in a large bufio.Reader, which is the type that the inflater
// is fastest with.
func Buffered(r io.Reader) *bufio.Reader { return bufio.NewReaderSize(r, 64<<10) }

// Drain reads compressed data to its end, where its length and checksum are. It
// stops without an error after [MaxBytes], since reading the voxels refuses such a file.
func Drain(ctx context.Context, r io.Reader) error {
	const step = 16 << 20
	for total := int64(0); total <= MaxBytes && ctx.Err() == nil; total += step {
		if _, err := io.CopyN(io.Discard, r, step); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return Explain(err)
		}
	}
	return ctx.Err()
}

// A cursor reads the data from start to end.
type cursor struct {
	r  io.Reader
	at int64
}

func (s *source) newCursor() (*cursor, error) {
	if s.Plain != nil {
		return &cursor{r: io.NewSectionReader(s.Plain, 0, s.Size)}, nil
	}
	r, err := s.Inflate()
	return &cursor{r: r}, Explain(err)
}

func (c *cursor) read(p []byte) error {
	n, err := io.ReadFull(c.r, p)
	c.at += int64(n)
	return Explain(err)
}

// advance moves a cursor on to the start of a layer.
func (s *source) advance(ctx context.Context, c *cursor, layer int) error {
	to := s.Offset + int64(layer)*s.layerBytes
	for discard := make([]byte, min(to-c.at, 64<<10)); c.at < to && ctx.Err() == nil; {
		if err := c.read(discard[:min(to-c.at, int64(len(discard)))]); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// finish reads to the very end, where the checksum is.
func (s *source) finish(ctx context.Context, c *cursor) error {
	if err := s.advance(ctx, c, len(s.header.Layers)); err != nil {
		return err
	}
	switch _, err := io.CopyN(io.Discard, c.r, s.slack()+1); {
	case err == nil:
		return errSurplus
	case errors.Is(err, io.EOF), errors.Is(err, gzip.ErrHeader): // padding after a whole, checked gzip member
		return nil
	default:
		return Explain(err)
	}
}

// A visitError is an error from a visitor, and not from reading the file.
type visitError struct{ error }

// rootCause reads the rest of the file after a visitor has refused some voxels,
// and returns any damage that it finds in place of the visitor's error. Damaged
// data inflates to nonsense long before its checksum is reached.
func (s *source) rootCause(ctx context.Context, c *cursor, err error) error {
	var visitErr visitError
	if !errors.As(err, &visitErr) {
		return err
	}
	if !errors.Is(visitErr.error, voxel.ErrRestart) {
		if damage := s.finish(ctx, c); damage != nil {
			return damage
		}
	}
	return visitErr.error
}

func fromVisitor(err error) error {
	if err != nil {
		return visitError{err}
	}
	return nil
}

// holdBytes is the most that one scan holds of a compressed file's earlier layers.
var holdBytes int64 = 96 << 20

// scanCompressed brings together layers that are stored one after another. One
// cursor inflates the file, holding the earlier layers packed until it reaches
// the last. A layer too dense to hold gets a cursor of its own instead, which
// costs time but keeps memory flat.
func (s *source) scanCompressed(ctx context.Context, layers []int, visit func(voxel.Block) error) error {
	lead, err := s.newCursor()
	if err != nil {
		return err
	}
	order := slices.Compact(slices.Sorted(slices.Values(layers)))
	last := order[len(order)-1]
	held, cursors, budget := map[int][]packed{}, map[int]*cursor{last: lead}, holdBytes
	for _, layer := range order[:len(order)-1] {
		pieces, size, err := s.hold(ctx, lead, layer, budget)
		if errors.Is(err, errDense) {
			cursors[layer], err = s.newCursor()
		} else {
			held[layer], budget = pieces, budget-size
		}
		if err != nil {
			return err
		}
	}
	var moving errgroup.Group
	moving.SetLimit(maxWorkers)
	for layer, c := range cursors {
		moving.Go(func() error { return s.advance(ctx, c, layer) })
	}
	if err := moving.Wait(); err != nil {
		return err
	}

	planeOf := map[int]int{} // the first, if a layer is asked for twice
	for i, layer := range slices.Backward(layers) {
		planeOf[layer] = i
	}
	read := func(w *worker) error {
		for layer, c := range cursors {
			if err := c.read(w.piece(planeOf[layer])); err != nil {
				return err
			}
		}
		return nil
	}
	err = s.eachBlock(ctx, len(layers), read, func(w *worker) error {
		for i, layer := range layers {
			if first := planeOf[layer]; first < i {
				w.block.Planes[i] = w.block.Planes[first]
				continue
			}
			if pieces, ok := held[layer]; ok {
				pieces[w.index].unpack(w.piece(i))
			}
			w.decode(i)
		}
		return fromVisitor(visit(w.block))
	})
	if err != nil {
		return s.rootCause(ctx, lead, err)
	}
	return s.finish(ctx, lead)
}

var errDense = errors.New("the layer is too dense to hold")

// hold packs one layer, and returns the bytes that this took.
func (s *source) hold(ctx context.Context, c *cursor, layer int, budget int64) ([]packed, int64, error) {
	if err := s.advance(ctx, c, layer); err != nil {
		return nil, 0, err
	}
	var size atomic.Int64
	if size.Add(int64(s.blocks())*packedOverhead) > budget {
		return nil, 0, errDense
	}
	pieces := make([]packed, s.blocks())
	err := s.eachBlock(ctx, 1, func(w *worker) error { return c.read(w.piece(0)) }, func(w *worker) error {
		pieces[w.index] = pack(w.piece(0))
		if size.Add(int64(cap(pieces[w.index]))) > budget {
			return errDense
		}
		return nil
	})
	return pieces, size.Load(), err
}

// layered is a compressed source whose layers follow each other.
type layered struct{ *source }

func (s layered) ScanLayers(ctx context.Context, visit func(int, voxel.Block) error) error {
	c, err := s.newCursor()
	if err != nil {
		return err
	}
	for layer := range s.header.Layers {
		if err := s.advance(ctx, c, layer); err != nil {
			return err
		}
		err := s.eachBlock(ctx, 1, func(w *worker) error { return c.read(w.piece(0)) }, func(w *worker) error {
			w.decode(0)
			return fromVisitor(visit(layer, w.block))
		})
		if err != nil {
			return s.rootCause(ctx, c, err)
		}
	}
	return s.finish(ctx, c)
}

func (s *source) scanInterleaved(ctx context.Context, layers []int, visit func(voxel.Block) error) error {
	c, err := s.newCursor()
	if err == nil {
		err = s.advance(ctx, c, 0)
	}
	if err != nil {
		return err
	}
	width, stride := s.Type.Bytes(), s.Type.Bytes()*len(s.header.Layers)
	mixed := make([]byte, s.pieceBytes()*len(s.header.Layers))
	read := func(w *worker) error {
		err := c.read(mixed[:w.block.Voxels()*stride])
		for i, layer := range layers {
			piece := w.piece(i)
			for v := range w.block.Voxels() {
				copy(piece[v*width:][:width], mixed[v*stride+layer*width:])
			}
		}
		return err
	}
	err = s.eachBlock(ctx, len(layers), read, func(w *worker) error {
		for i := range layers {
			w.decode(i)
		}
		return fromVisitor(visit(w.block))
	})
	if err != nil {
		return s.rootCause(ctx, c, err)
	}
	return s.finish(ctx, c)
}
