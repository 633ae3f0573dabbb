package rtstruct

import (
	"context"
	"fmt"
	"math"
	"slices"

	"carepacs/core/voxel"
)

// A point is a column and a row. Voxel centres are at whole numbers.
type point struct{ x, y float64 }

// An outline is a closed polygon: its last point joins its first.
type outline []point

func (o outline) equal(other outline) bool { return slices.Equal(o, other) }

// area is in voxels, by the shoelace formula.
func (o outline) area() float64 {
	twice := 0.0
	for i, a := range o {
		b := o[(i+1)%len(o)]
		twice += a.x*b.y - b.x*a.y
	}
	return math.Abs(twice) / 2
}

// A drawing is a source whose masks are drawn while it is scanned.
type drawing struct {
	header voxel.Header
	// layers has each structure's outlines, by slice.
	layers []map[int][]outline
	// sparse marks the structures that lack slices. That is an error only if such
	// a structure is read.
	sparse []bool
}

func (d *drawing) Header() *voxel.Header { return &d.header }

func (d *drawing) Close() error { return nil }

// maxScanBytes bounds the masks of one slice, over all the layers asked for.
const maxScanBytes = 128 << 20

func (d *drawing) Scan(ctx context.Context, layers []int, visit func(voxel.Block) error) error {
	grid := d.header.Grid
	block := voxel.Block{Rows: grid.Rows, Columns: grid.Columns, Planes: make([]voxel.Plane, len(layers))}
	masks, maskBytes := make([][]byte, len(layers)), (block.Voxels()+7)/8
	if maskBytes*len(layers) > maxScanBytes {
		return errTooMany
	}
	for _, layer := range layers {
		if d.sparse[layer] {
			return fmt.Errorf("its structure %q has contours on only some of its slices, so its volume is unknown; interpolate them, and export it again",
				d.header.Layers[layer].Label)
		}
	}
	for block.Slice = range grid.Slices {
		drawn := false
		for i, layer := range layers {
			block.Planes[i] = voxel.Plane{}
			if outlines := d.layers[layer][block.Slice]; outlines != nil {
				masks[i] = append(masks[i][:0], make([]byte, maskBytes)...)
				canvas{masks[i], grid.Columns, grid.Rows}.fill(outlines)
				block.Planes[i], drawn = voxel.Plane{Encoding: voxel.Bits, Bytes: masks[i]}, true
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if !drawn {
			continue
		}
		if err := visit(block); err != nil {
			return err
		}
	}
	return nil
}

// cost is the work of drawing one slice, in the units of maxWork.
func cost(outlines []outline, grid voxel.Grid) float64 {
	// Each row that an edge crosses is kept and sorted, which costs about this many words.
	const crossing = 16
	work := float64(grid.Rows) * (1 + float64(grid.Columns)/64)
	for _, o := range outlines {
		for i, a := range o {
			b := o[(i+1)%len(o)]
			work += crossing*(1+math.Abs(b.y-a.y)) + math.Abs(b.x-a.x)/8
		}
	}
	return work
}

// A canvas is one slice's mask, with a bit for each voxel.
type canvas struct {
	bits          []byte
	columns, rows int
}

// fill sets the voxels whose centres lie inside an odd number of outlines, or on
// one. That gives both of the standard's ways to make a hole: the keyhole, and
// an inner contour (PS3.3 §C.8.8.6.3).
func (c canvas) fill(outlines []outline) {
	crossings := make([][]float64, c.rows)
	for _, o := range outlines {
		for i, a := range o {
			b := o[(i+1)%len(o)]
			if a.y > b.y {
				a, b = b, a
			}
			for row := max(0, int(math.Ceil(a.y))); float64(row) <= b.y && row < c.rows; row++ {
				if a.y == b.y {
					c.set(row, min(a.x, b.x), max(a.x, b.x))
					break
				}
				x := a.x + (b.x-a.x)*(float64(row)-a.y)/(b.y-a.y)
				c.set(row, x, x)
				if float64(row) < b.y { // a vertex counts for only one of its two edges
					crossings[row] = append(crossings[row], x)
				}
			}
		}
	}
	for row, xs := range crossings {
		slices.Sort(xs)
		for i := 0; i+1 < len(xs); i += 2 {
			c.set(row, xs[i], xs[i+1])
		}
	}
}

// set sets the voxels of a row whose centres lie between two places, or at one of them.
func (c canvas) set(row int, from, to float64) {
	const rounding = 1e-6
	first, last := max(0, int(math.Ceil(from-rounding))), min(c.columns-1, int(math.Floor(to+rounding)))
	for i, end := row*c.columns+first, row*c.columns+last; i <= end; i++ {
		if i&7 == 0 && i+7 <= end {
			c.bits[i>>3] = 0xFF
			i += 7
			continue
		}
		c.bits[i>>3] |= 1 << (i & 7)
	}
}
