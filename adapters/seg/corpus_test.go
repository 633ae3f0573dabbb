package seg

import (
	"bytes"
	"math"
	"os"
	"sync"
	"testing"

	"carepacs/core/voxel"
	"carepacs/internal/rig/shareddata"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func public(tb testing.TB, name string) []byte {
	tb.Helper()
	return must(os.ReadFile(shareddata.Path(tb, "formats", name)))
}

// A place is a layer, a slice, a row and a column.
type place [4]int

// volume is a whole file: its header, and every voxel that is not zero.
type volume struct {
	*voxel.Header
	values map[place]float64
	// covered is the number of voxels that blocks cover.
	covered int
}

func valueAt(p voxel.Plane, i int) float64 {
	switch p.Encoding {
	case voxel.Bits:
		return float64(p.Bytes[i/8] >> (i % 8) & 1)
	case voxel.Uint8:
		return float64(p.Bytes[i]) / float64(max(p.Maximum, 1))
	case voxel.Uint16:
		return float64(p.Uint16s[i]) / float64(max(p.Maximum, 1))
	case voxel.Float32:
		return float64(p.Float32s[i])
	case voxel.Float64:
		return p.Float64s[i]
	}
	return 0
}

func allLayers(source voxel.Source) []int {
	layers := make([]int, len(source.Header().Layers))
	for i := range layers {
		layers[i] = i
	}
	return layers
}

func load(tb testing.TB, file []byte) (volume, error) {
	source, err := Open(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return volume{}, err
	}
	defer source.Close()
	v := volume{Header: source.Header(), values: map[place]float64{}}
	var mutex sync.Mutex
	err = source.Scan(tb.Context(), allLayers(source), func(b voxel.Block) error {
		mutex.Lock()
		defer mutex.Unlock()
		if b.Slice >= v.Grid.Slices || b.Row+b.Rows > v.Grid.Rows || b.Column+b.Columns > v.Grid.Columns {
			tb.Errorf("a block at %d, %d, %d lies outside the grid", b.Slice, b.Row, b.Column)
		}
		v.covered += b.Rows * b.Columns
		for layer, plane := range b.Planes {
			for i := 0; plane.Encoding != voxel.Empty && i < b.Rows*b.Columns; i++ {
				if value := valueAt(plane, i); value != 0 {
					v.values[place{layer, b.Slice, b.Row + i/b.Columns, b.Column + i%b.Columns}] += value
				}
			}
		}
		return nil
	})
	return v, err
}

func read(tb testing.TB, file []byte) volume {
	tb.Helper()
	v, err := load(tb, file)
	if err != nil {
		tb.Fatal(err)
	}
	return v
}

// sums gives the sum of each segment's values, or each label's count, by number.
func (v volume) sums() map[int]float64 {
	sums := map[int]float64{}
	for at, value := range v.values {
		if v.Layout == voxel.DescribedLabels {
			sums[int(value)]++
		} else {
			sums[v.Layers[at[0]].Number] += value
		}
	}
	if v.Layout == voxel.DescribedLabels {
		sums[0] = float64(v.covered - len(v.values))
	}
	return sums
}

func within(got, want, share float64) bool { return math.Abs(got-want) <= share*math.Abs(want) }

func TestPublicFiles(t *testing.T) {
	type file struct {
		VoxelMM3 float64 `json:"voxel_mm3"`
		Sum      float64
		Segments []struct {
			Number     int
			Label      string
			Voxels     float64
			Background bool
		}
	}
	var expected struct{ SEG, PMap map[string]file }
	shareddata.JSON(t, &expected, "formats", "expected.json")
	if len(expected.SEG) == 0 || len(expected.PMap) == 0 {
		t.Fatal("no files are listed")
	}
	check := func(t *testing.T, name string, want file) volume {
		v := read(t, public(t, name))
		if !within(v.Grid.VoxelMM3, want.VoxelMM3, 1e-4) || v.Grid.Doubtful {
			t.Errorf("grid %+v, want a voxel of %v", v.Grid, want.VoxelMM3)
		}
		return v
	}
	for name, want := range expected.SEG {
		t.Run(name, func(t *testing.T) {
			v := check(t, name, want)
			segments, sums := v.Layers, v.sums()
			if v.Layout == voxel.DescribedLabels {
				segments = v.Labels
			}
			for _, w := range want.Segments {
				at, found := findSegment(segments, w.Number)
				if !found || segments[at].Label != w.Label || !within(sums[w.Number], w.Voxels, 1e-9) {
					t.Errorf("segment %d sums to %v, want %+v", w.Number, sums[w.Number], w)
				}
			}
		})
	}
	for name, want := range expected.PMap {
		t.Run(name, func(t *testing.T) {
			if got := check(t, name, want).sums()[1]; !within(got, want.Sum, 1e-9) {
				t.Errorf("sum %v, want %v", got, want.Sum)
			}
		})
	}
}
