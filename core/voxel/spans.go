package voxel

import (
	"bytes"
	"iter"
	"math/bits"
	"unsafe"
)

// SpanVoxels is the length of a span: a run of voxels that is skipped or
// visited as one. Only a block's last span may be shorter.
const SpanVoxels = 16

// A group is the 16 spans that one word of a [Spans] stands for.
const groupVoxels = 16 * SpanVoxels

// Spans is a set of one block's spans. Most of a segmentation is empty, and
// comparing its memory in bulk is far quicker than looking at each voxel.
type Spans struct {
	voxels int
	groups []uint16
}

// Reset empties the set, for a block of so many voxels.
func (s *Spans) Reset(voxels int) {
	s.voxels = voxels
	s.groups = append(s.groups[:0], make([]uint16, (voxels+groupVoxels-1)/groupVoxels)...)
}

// AddAll adds every span.
func (s *Spans) AddAll() {
	for g := range s.groups {
		s.groups[g] = 1<<16 - 1
	}
}

// Add adds the spans in which a plane holds any value other than rest. An Empty
// plane adds none.
func (s *Spans) Add(p Plane, rest float64) {
	if p.Encoding == Empty {
		return
	}
	var buffer [groupVoxels]float64
	memory, bitsEach := p.memory()
	memory = memory[:(s.voxels*bitsEach+7)/8]
	groupBytes, spanBytes := groupVoxels*bitsEach/8, SpanVoxels*bitsEach/8
	pattern := bytesOf(buffer[:])[:groupBytes]
	if rest != 0 {
		fillPattern(pattern, p.Encoding, rest)
	}
	for g := range s.groups {
		group := memory[g*groupBytes : min((g+1)*groupBytes, len(memory))]
		if bytes.Equal(group, pattern[:len(group)]) {
			continue
		}
		for bit := uint16(1); len(group) > 0; bit <<= 1 {
			n := min(spanBytes, len(group))
			if s.groups[g]&bit == 0 && !bytes.Equal(group[:n], pattern[:n]) {
				s.groups[g] |= bit
			}
			group = group[n:]
		}
	}
}

// All yields each span's first voxel and length, in order.
func (s *Spans) All() iter.Seq2[int, int] {
	return func(yield func(start, length int) bool) {
		for g, group := range s.groups {
			for ; group != 0; group &= group - 1 {
				start := g*groupVoxels + bits.TrailingZeros16(group)*SpanVoxels
				if start >= s.voxels || !yield(start, min(SpanVoxels, s.voxels-start)) {
					return
				}
			}
		}
	}
}

func fillPattern(pattern []byte, encoding Encoding, value float64) {
	var one []byte
	switch encoding {
	case Bits:
		one = []byte{0xFF}
	case Uint8:
		one = []byte{byte(value)}
	case Uint16:
		one = bytesOf([]uint16{uint16(value)})
	case Float32:
		one = bytesOf([]float32{float32(value)})
	default:
		one = bytesOf([]float64{value})
	}
	for n := copy(pattern, one); n < len(pattern); {
		n += copy(pattern[n:], pattern[:n])
	}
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
	for i, v := range src[:len(dst)] {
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
