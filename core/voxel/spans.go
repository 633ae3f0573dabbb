package voxel

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/bits"
)

// SpanVoxels is the length of a span: a run of voxels that is skipped or
// visited as one. Only a block's last span may be shorter.
const SpanVoxels = 16

// A group is the 16 spans that one word of a [Spans] stands for.
const (
	groupVoxels = 16 * SpanVoxels
	allSpans    = 1<<16 - 1
)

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
		s.groups[g] = allSpans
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
		if s.groups[g] != allSpans && !bytes.Equal(group, pattern[:len(group)]) {
			s.groups[g] |= differing(group, pattern, spanBytes)
		}
	}
}

// differing returns a bit for each of a group's spans that is not as in the
// pattern. Spans are too short for bytes.Equal to be worth its call, so the
// usual ones are compared a word at a time.
func differing(group, pattern []byte, spanBytes int) (spans uint16) {
	le := binary.LittleEndian
	word := le.Uint64(pattern)
	for bit := uint16(1); len(group) > 0; bit <<= 1 {
		span := group[:min(spanBytes, len(group))]
		var difference uint64
		switch group = group[len(span):]; {
		case len(span) == 16:
			difference = (le.Uint64(span) ^ word) | (le.Uint64(span[8:]) ^ word)
		case len(span) == 64:
			difference = (le.Uint64(span) ^ word) | (le.Uint64(span[8:]) ^ word) | (le.Uint64(span[16:]) ^ word) | (le.Uint64(span[24:]) ^ word) |
				(le.Uint64(span[32:]) ^ word) | (le.Uint64(span[40:]) ^ word) | (le.Uint64(span[48:]) ^ word) | (le.Uint64(span[56:]) ^ word)
		case !bytes.Equal(span, pattern[:len(span)]):
			difference = 1
		}
		if difference != 0 {
			spans |= bit
		}
	}
	return spans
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
