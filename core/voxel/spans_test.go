package voxel_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"carepacs/core/voxel"
)

// planeOf stores values, which are all 0 or 1.
func planeOf(encoding voxel.Encoding, values []float64) voxel.Plane {
	p := voxel.Plane{Encoding: encoding}
	for i, v := range values {
		switch encoding {
		case voxel.Bits:
			if i%8 == 0 {
				p.Bytes = append(p.Bytes, 0)
			}
			p.Bytes[i/8] |= byte(v) << (i % 8)
		case voxel.Uint8:
			p.Bytes = append(p.Bytes, byte(v))
		case voxel.Uint16:
			p.Uint16s = append(p.Uint16s, uint16(v))
		case voxel.Float32:
			p.Float32s = append(p.Float32s, float32(v))
		default:
			p.Float64s = append(p.Float64s, v)
		}
	}
	return p
}

func TestSpansAreThoseThatHoldAnotherValue(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	encodings := []voxel.Encoding{voxel.Bits, voxel.Uint8, voxel.Uint16, voxel.Float32, voxel.Float64}
	var spans voxel.Spans
	for range 3000 {
		voxels := 1 + rng.IntN(700)
		spans.Reset(voxels)
		want := map[int]int{}
		for range 1 + rng.IntN(3) {
			encoding, rest := encodings[rng.IntN(len(encodings))], float64(rng.IntN(2))
			if encoding == voxel.Bits && voxels%8 != 0 {
				rest = 0 // its spare bits are zero, and would count
			}
			values := slices.Repeat([]float64{rest}, voxels)
			for range rng.IntN(1 << rng.IntN(8)) {
				at := rng.IntN(voxels)
				start := at - at%voxel.SpanVoxels
				values[at], want[start] = 1-rest, min(voxel.SpanVoxels, voxels-start)
			}
			plane := planeOf(encoding, values)
			spans.Add(plane, rest)

			from := rng.IntN(voxels)
			decoded := make([]float64, rng.IntN(voxels-from+1))
			if plane.Decode(decoded, from); !slices.Equal(decoded, values[from:from+len(decoded)]) {
				t.Fatalf("encoding %d decodes from %d as %v, want %v", encoding, from, decoded, values[from:])
			}
		}
		if got := maps.Collect(spans.All()); !maps.Equal(got, want) {
			t.Fatalf("%d voxels have the spans %v, want %v", voxels, got, want)
		}
	}
}
