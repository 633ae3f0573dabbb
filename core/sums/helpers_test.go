package sums_test

import (
	"context"
	"flag"
	"math"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"carepacs/configs"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

// tester is what testing.T and rapid.T share.
type tester interface {
	Helper()
	Fatalf(string, ...any)
}

// file is a source in memory. Each slice is one row, and one block.
type file struct {
	header voxel.Header
	// values are by layer, in the stored unit.
	values   [][]float64
	encoding voxel.Encoding
	maximum  int
	// order lists the slices to visit, where not all in turn.
	order    []int
	parallel bool
	scanned  [][]int
}

func newFile(layout voxel.Layout, values ...[]float64) *file {
	f := &file{values: values, encoding: voxel.Float64, header: voxel.Header{
		Format: voxel.FormatNIfTI, Layout: layout, Grid: voxel.Grid{Columns: len(values[0]), Rows: 1, Slices: 1, VoxelMM3: 1000},
	}}
	for i := range values {
		f.header.Layers = append(f.header.Layers, voxel.Segment{Number: i})
	}
	return f
}

func channels(values ...[]float64) *file { return newFile(voxel.Channels, values...) }

func labelMap(values ...float64) *file { return newFile(voxel.Volume, values) }

// seg describes its layers by the labels, which are separated by commas.
func seg(labels string, values ...[]float64) *file {
	f := newFile(voxel.Described, values...)
	f.header.Format = voxel.FormatSEG
	for i, label := range strings.Split(labels, ",") {
		f.header.Layers[i] = voxel.Segment{Number: i + 1, Label: label}
	}
	return f
}

const tissues = "necrosis,edema,enhancing"

func (f *file) as(encoding voxel.Encoding, maximum int) *file {
	f.encoding, f.maximum = encoding, maximum
	return f
}

func (f *file) inSlices(count int) *file {
	f.header.Grid.Columns, f.header.Grid.Slices = len(f.values[0])/count, count
	return f
}

func (f *file) Header() *voxel.Header { return &f.header }

func (f *file) Close() error { return nil }

func (f *file) Scan(_ context.Context, layers []int, visit func(voxel.Block) error) error {
	f.scanned = append(f.scanned, layers)
	var group errgroup.Group
	if !f.parallel {
		group.SetLimit(1)
	}
	for slice := range f.header.Grid.Slices {
		if f.order != nil {
			slice = f.order[slice]
		}
		b := voxel.Block{Slice: slice, Rows: 1, Columns: f.header.Grid.Columns}
		for _, layer := range layers {
			b.Planes = append(b.Planes, f.plane(f.values[layer][slice*b.Columns:][:b.Columns]))
		}
		group.Go(func() error { return visit(b) })
	}
	return group.Wait()
}

func (f *file) plane(values []float64) voxel.Plane {
	if !slices.ContainsFunc(values, func(v float64) bool { return v != 0 }) {
		return voxel.Plane{}
	}
	p := voxel.Plane{Encoding: f.encoding, Maximum: f.maximum, Float64s: values}
	for i, v := range values {
		p.Uint16s, p.Float32s = append(p.Uint16s, uint16(v)), append(p.Float32s, float32(v))
		if f.encoding != voxel.Bits || i%8 == 0 {
			p.Bytes = append(p.Bytes, byte(v))
		} else {
			p.Bytes[i/8] |= byte(v) << (i % 8)
		}
	}
	return p
}

func builtIn(t tester, name string) profile.Profile {
	t.Helper()
	p, err := configs.LoadProfile(name, nil)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return p
}

func of(t tester, f voxel.Source, p profile.Profile, o sums.Options) sums.Totals {
	t.Helper()
	totals, err := sums.Of(context.Background(), f, p, o)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return totals
}

func near(t tester, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-11*max(1, math.Abs(want))) {
		t.Fatalf("%s = %v, want %v", what, got, want)
	}
}

type row = []float64
