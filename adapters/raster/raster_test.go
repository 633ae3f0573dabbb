package raster

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"carepacs/core/voxel"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

func TestPackingLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var data []byte
		for range rapid.IntRange(1, 6).Draw(t, "runs") {
			value := rapid.SliceOfN(rapid.ByteMax(2), 1, 5).Draw(t, "value")
			data = append(data, bytes.Repeat(value, rapid.IntRange(1, 900).Draw(t, "times"))...)
		}
		got := bytes.Repeat([]byte{9}, len(data))
		if pack(data).unpack(got); !bytes.Equal(got, data) {
			t.Fatal("unpacking gave other bytes")
		}
	})
	if size := len(pack(view[byte](slices.Repeat([]float32{1}, blockVoxels)))); size > 2*stride {
		t.Errorf("a background of ones packs to %d bytes", size)
	}
}

// openRandom opens four layers of random bytes as if compressed, counting the cursors made.
func openRandom(t *testing.T, columns, rows int64) (voxel.Source, []byte, *int) {
	header, err := Describe(voxel.FormatNIfTI, columns, rows, 2, 4)
	if err != nil {
		t.Fatal(err)
	}
	data, cursors := make([]byte, 4*header.Grid.Voxels()), 0
	for i, random := 0, rand.New(rand.NewPCG(1, 1)); i < len(data); i++ {
		data[i] = byte(random.Uint32())
	}
	src, err := Open(header, Array{Type: Uint8, Size: int64(len(data)), Inflate: func() (io.Reader, error) {
		cursors++
		return bytes.NewReader(data), nil
	}})
	if err != nil {
		t.Fatal(err)
	}
	return src, data, &cursors
}

func TestLayersMeetWhetherHeldOrNot(t *testing.T) {
	defer func(was int64) { holdBytes = was }(holdBytes)
	for _, shape := range [][2]int64{{301, 233}, {blockVoxels + 7001, 2}} {
		for budget, wantCursors := range map[int64]int{1 << 20: 1, 200_000: 2, 0: 3} {
			holdBytes = budget
			src, data, cursors := openRandom(t, shape[0], shape[1])
			grid, layers := src.Header().Grid, []int{2, 0, 1, 0}
			var voxels atomic.Int64
			err := src.Scan(t.Context(), layers, func(b voxel.Block) error {
				voxels.Add(int64(b.Voxels()))
				for i, layer := range layers {
					start := ((layer*grid.Slices+b.Slice)*grid.Rows+b.Row)*grid.Columns + b.Column
					if !bytes.Equal(b.Planes[i].Bytes, data[start:][:b.Voxels()]) {
						return errors.New("a plane holds other bytes")
					}
				}
				return nil
			})
			if err != nil || voxels.Load() != grid.Voxels() || *cursors != wantCursors {
				t.Errorf("%v within %d bytes: %d voxels, %d cursors, %v", shape, budget, voxels.Load(), *cursors, err)
			}
		}
	}
}

func TestScanStopsWhenCancelled(t *testing.T) {
	src, _, _ := openRandom(t, 1000, 1000)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var visits atomic.Int64
	err := src.Scan(ctx, []int{0}, func(voxel.Block) error {
		cancel()
		visits.Add(1)
		return nil
	})
	if !errors.Is(err, context.Canceled) || visits.Load() > maxWorkers {
		t.Errorf("%d visits, %v", visits.Load(), err)
	}
}

func TestLimitsAdmitALargeCT(t *testing.T) {
	header, err := Describe(voxel.FormatNIfTI, 512, 512, 2000, 120)
	if err == nil {
		_, err = Open(header, Array{Type: Float64, Size: 512 * 512 * 2000 * 120 * 8, Plain: bytes.NewReader(nil)})
	}
	if err != nil {
		t.Error(err)
	}
}

func TestHalfPrecision(t *testing.T) {
	for bits, want := range map[int]float64{0x3C00: 1, 0xC000: -2, 0x0001: 0x1p-24, 0x03FF: 1023 * 0x1p-24, 0x7BFF: 65504, 0x7C00: math.Inf(1)} {
		if got := float64(halves()[bits]); got != want {
			t.Errorf("binary16 %#x = %v, want %v", bits, got, want)
		}
	}
	if !math.IsNaN(float64(halves()[0x7E00])) {
		t.Error("NaN was read as a number")
	}
}
