package raster

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"slices"
	"sync"
	"unsafe"

	"carepacs/core/voxel"
)

// Type is a kind of stored number.
type Type int

// The types that are read.
const (
	Uint8 Type = iota
	Int8
	Uint16
	Int16
	Float16
	Uint32
	Int32
	Float32
	Uint64
	Int64
	Float64
)

// ErrLongDouble refuses 128-bit floats. They may be IEEE binary128, or x86's 80
// bits with padding that can hold anything, and neither header nor values tell which.
var ErrLongDouble = errors.New("it holds long doubles, whose layout depends on the machine that wrote them; write it as float32 or float64")

// Bytes is the size of one number.
func (t Type) Bytes() int {
	return [...]int{Uint8: 1, Int8: 1, Uint16: 2, Int16: 2, Float16: 2, Uint32: 4, Int32: 4, Float32: 4, Uint64: 8, Int64: 8, Float64: 8}[t]
}

type number interface {
	uint8 | int8 | uint16 | int16 | uint32 | int32 | float32 | uint64 | int64 | float64
}

// view reinterprets a slice's memory as another type. The memory must be
// aligned for that type.
func view[To, From number](from []From) []To {
	var f From
	var t To
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(from))), len(from)*int(unsafe.Sizeof(f))/int(unsafe.Sizeof(t)))
}

var zeros [4096]byte

func allZero(data []byte) bool {
	for part := range slices.Chunk(data, len(zeros)) {
		if !bytes.Equal(part, zeros[:len(part)]) {
			return false
		}
	}
	return true
}

// decode makes the block's i-th plane from its piece, in place where it can.
func (w *worker) decode(i int) {
	piece, plane := w.piece(i), &w.block.Planes[i]
	if (w.Slope == 0 || w.Intercept == 0) && allZero(piece) {
		*plane = voxel.Plane{}
		return
	}
	if hostIsBig := binary.NativeEndian.Uint16([]byte{0, 1}) == 1; w.BigEndian != hostIsBig {
		swap(piece, w.Type.Bytes())
	}
	switch plain := w.Slope == 0; {
	case plain && w.Type == Uint8:
		*plane = voxel.Plane{Encoding: voxel.Uint8, Bytes: piece}
	case plain && w.Type == Uint16:
		*plane = voxel.Plane{Encoding: voxel.Uint16, Uint16s: view[uint16](piece)}
	case plain && w.Type == Float32:
		*plane = voxel.Plane{Encoding: voxel.Float32, Float32s: view[float32](piece)}
	case plain && w.Type == Float64:
		*plane = voxel.Plane{Encoding: voxel.Float64, Float64s: view[float64](piece)}
	default:
		values := slices.Grow(w.widened[i][:0], w.block.Voxels())[:w.block.Voxels()]
		widen(values, piece, w.Type)
		if !plain {
			for j, v := range values {
				values[j] = float64(v*w.Slope) + w.Intercept // converted, so that no processor fuses the two
			}
		}
		w.widened[i], *plane = values, voxel.Plane{Encoding: voxel.Float64, Float64s: values}
	}
}

func swap(data []byte, width int) {
	switch width {
	case 1:
	case 2:
		for i, v := range view[uint16](data) {
			view[uint16](data)[i] = bits.ReverseBytes16(v)
		}
	case 4:
		for i, v := range view[uint32](data) {
			view[uint32](data)[i] = bits.ReverseBytes32(v)
		}
	default:
		for value := range slices.Chunk(data, width) {
			slices.Reverse(value)
		}
	}
}

func widen(dst []float64, data []byte, t Type) {
	switch t {
	case Uint8:
		convert(dst, data)
	case Int8:
		convert(dst, view[int8](data))
	case Uint16:
		convert(dst, view[uint16](data))
	case Int16:
		convert(dst, view[int16](data))
	case Uint32:
		convert(dst, view[uint32](data))
	case Int32:
		convert(dst, view[int32](data))
	case Float32:
		convert(dst, view[float32](data))
	case Uint64:
		convert(dst, view[uint64](data))
	case Int64:
		convert(dst, view[int64](data))
	case Float64:
		convert(dst, view[float64](data))
	case Float16:
		table := halves()
		for i, v := range view[uint16](data) {
			dst[i] = float64(table[v])
		}
	}
}

func convert[T number](dst []float64, src []T) {
	for i, v := range src[:len(dst)] {
		dst[i] = float64(v)
	}
}

// halves gives the value of every IEEE 754 binary16.
var halves = sync.OnceValue(func() *[1 << 16]float32 {
	table := new([1 << 16]float32)
	for h := range 1 << 15 {
		exponent, fraction := h>>10, float64(h&0x3FF)
		var v float64
		switch {
		case exponent == 0:
			v = math.Ldexp(fraction, -24)
		case exponent < 31:
			v = math.Ldexp(1024+fraction, exponent-25)
		case fraction == 0:
			v = math.Inf(1)
		default:
			v = math.NaN()
		}
		table[h], table[h|1<<15] = float32(v), float32(-v)
	}
	return table
})
