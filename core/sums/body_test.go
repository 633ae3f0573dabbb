package sums_test

import (
	"context"
	"math"
	"slices"

	"carepacs/core/study"
	"carepacs/core/voxel"
)

// side is the length of a body's grid along each axis, in voxels of 2 mm.
const side = 32

// A shape gives each voxel's value.
type shape func(x, y, z float64) float64

func ball(cx, cy, cz, radius float64) shape {
	return func(x, y, z float64) float64 {
		if math.Hypot(math.Hypot(x-cx, y-cy), z-cz) <= radius {
			return 1
		}
		return 0
	}
}

func centred(radius float64) shape { return ball(15.3, 15.6, 15.4, radius) }

func box(low, high float64) shape {
	return func(x, y, z float64) float64 {
		if min(x, y, z) >= low && max(x, y, z) <= high {
			return 1
		}
		return 0
	}
}

func constant(v float64) shape { return func(_, _, _ float64) float64 { return v } }

func (s shape) plus(t shape) shape {
	return func(x, y, z float64) float64 { return s(x, y, z) + t(x, y, z) }
}

func (s shape) less(t shape) shape {
	return func(x, y, z float64) float64 { return max(0, s(x, y, z)-t(x, y, z)) }
}

func (s shape) times(t shape) shape {
	return func(x, y, z float64) float64 { return s(x, y, z) * t(x, y, z) }
}

func (s shape) scaled(by float64) shape { return s.times(constant(by)) }

func (s shape) moved(dx, dy, dz float64) shape {
	return func(x, y, z float64) float64 { return s(x-dx, y-dy, z-dz) }
}

func (s shape) values() (values []float64) {
	for i := range side * side * side {
		values = append(values, s(float64(i%side), float64(i/side%side), float64(i/side/side)))
	}
	return values
}

func (s shape) voxels() (sum float64) {
	for _, v := range s.values() {
		sum += v
	}
	return sum
}

// A body is a synthetic 3D file in memory, with a block for each slice.
type body struct{ *file }

func newBody(f *file) body {
	f.header.Grid = voxel.Grid{Columns: side, Rows: side, Slices: side, VoxelMM3: 8, Placement: &voxel.Placement{
		ColumnStep: voxel.Vector{2, 0, 0}, RowStep: voxel.Vector{0, 2, 0}, SliceStep: voxel.Vector{0, 0, 2},
	}}
	return body{f}
}

func (b body) Scan(_ context.Context, layers []int, visit func(voxel.Block) error) error {
	b.scanned = append(b.scanned, layers)
	for slice := range b.header.Grid.Slices {
		block := voxel.Block{Slice: slice, Rows: side, Columns: side}
		for _, layer := range layers {
			block.Planes = append(block.Planes, b.plane(b.values[layer][slice*side*side:][:side*side]))
		}
		if err := visit(block); err != nil {
			return err
		}
	}
	return nil
}

// cropped keeps some slices, as a SEG that leaves out empty frames does, and makes them so thick.
func (b body) cropped(first, count int, thicknessMM float64) body {
	for i := range b.values {
		b.values[i] = b.values[i][first*side*side:][:count*side*side]
	}
	b.header.Grid.Slices, b.header.Grid.Placement.SliceStep[2] = count, thicknessMM
	return b
}

// named gives the body a legend, from names and their values in turn.
func (b body) named(source string, entries ...any) body {
	legend := voxel.Legend{Source: source}
	for pair := range slices.Chunk(entries, 2) {
		values, several := pair[1].([]int)
		if !several {
			values = []int{pair[1].(int)}
		}
		legend.Regions = legend.Regions || len(values) > 1
		legend.Entries = append(legend.Entries, voxel.LegendEntry{Name: pair[0].(string), Values: values})
	}
	b.header.Legends = append(b.header.Legends, legend)
	return b
}

func valuesOf(shapes []shape) (values [][]float64) {
	for _, s := range shapes {
		values = append(values, s.values())
	}
	return values
}

func channelBody(shapes ...shape) body { return newBody(channels(valuesOf(shapes)...)) }

// softmaxBody puts first a background that makes the channels add up to 1.
func softmaxBody(shapes ...shape) body {
	background := constant(1)
	for _, s := range shapes {
		background = background.less(s)
	}
	return channelBody(append([]shape{background}, shapes...)...)
}

// labelBody paints the shapes in turn, as the values 1, 2 and so on.
func labelBody(shapes ...shape) body {
	labels := make([]float64, side*side*side)
	for value, values := range valuesOf(shapes) {
		for i, v := range values {
			if v > 0 {
				labels[i] = float64(value + 1)
			}
		}
	}
	return newBody(labelMap(labels...).as(voxel.Uint8, 0))
}

// A part is a segment of a SEG.
type part struct {
	label        string
	shape        shape
	code, region study.Code
}

// segBody is a BINARY SEG.
func segBody(parts ...part) body {
	var values [][]float64
	for _, p := range parts {
		values = append(values, p.shape.values())
	}
	f := seg("", values...).as(voxel.Bits, 0)
	for i, p := range parts {
		f.header.Layers[i] = voxel.Segment{Number: i + 1, Label: p.label, Type: p.code, Region: p.region}
	}
	return newBody(f)
}

// fractional stores a SEG's masks as a probability of 0.9.
func (b body) fractional() body {
	for _, values := range b.values {
		for i := range values {
			values[i] *= 230
		}
	}
	b.as(voxel.Uint8, 255)
	return b
}

// asLabelMap turns a SEG into a LABELMAP one, in which later segments cover earlier ones.
func (b body) asLabelMap() body {
	labels := make([]float64, len(b.values[0]))
	for layer, values := range b.values {
		for i, v := range values {
			if v > 0 {
				labels[i] = float64(layer + 1)
			}
		}
	}
	b.header.Layout, b.header.Labels, b.header.Layers = voxel.DescribedLabels, b.header.Layers, []voxel.Segment{{}}
	b.values = [][]float64{labels}
	b.as(voxel.Uint8, 0)
	return b
}
