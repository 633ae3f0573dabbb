package voxel

import (
	"iter"
	"unsafe"
)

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

// memory returns the plane's values as they lie in memory, and the bits in each.
func (p *Plane) memory() ([]byte, int) {
	switch p.Encoding {
	case Bits:
		return p.Bytes, 1
	case Uint16:
		return bytesOf(p.Uint16s), 16
	case Float32:
		return bytesOf(p.Float32s), 32
	case Float64:
		return bytesOf(p.Float64s), 64
	default:
		return p.Bytes, 8
	}
}

func bytesOf[T uint16 | float32 | float64](values []T) []byte {
	var one T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(one)))
}

// Decode fills dst with the values from the voxel start on, as they are stored:
// it does not divide by Maximum.
func (p *Plane) Decode(dst []float64, start int) {
	switch p.Encoding {
	case Empty:
		clear(dst)
	case Bits:
		for i := range dst {
			dst[i] = float64(p.Bytes[(start+i)>>3] >> ((start + i) & 7) & 1)
		}
	case Uint8:
		widen(dst, p.Bytes[start:])
	case Uint16:
		widen(dst, p.Uint16s[start:])
	case Float32:
		widen(dst, p.Float32s[start:])
	case Float64:
		copy(dst, p.Float64s[start:])
	}
}

func widen[T uint8 | uint16 | float32](dst []float64, src []T) {
	for src = src[:len(dst)]; len(dst) >= 4 && len(src) >= 4; dst, src = dst[4:], src[4:] {
		dst[0], dst[1], dst[2], dst[3] = float64(src[0]), float64(src[1]), float64(src[2]), float64(src[3])
	}
	for i, v := range src {
		dst[i] = float64(v)
	}
}

// NonZero yields the index and stored value of each of the plane's voxels that
// is not zero, in order. NaN is not zero.
func (p *Plane) NonZero(voxels int) iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		var spans Spans
		var values [SpanVoxels]float64
		spans.Reset(voxels)
		spans.Add(*p, 0)
		for start, length := range spans.All() {
			p.Decode(values[:length], start)
			for i, v := range values[:length] {
				if v != 0 && !yield(start+i, v) {
					return
				}
			}
		}
	}
}
