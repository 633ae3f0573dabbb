package sums

import (
	"encoding/binary"
	"math/bits"

	"carepacs/core/voxel"
)

// countable reports whether the block can be summed by counting bits. That
// needs packed masks, which no option changes, and regions that are plain
// unions of them.
func (k *kernel) countable() bool {
	pl := k.plan
	if k.watcher != nil || pl.labels != nil || pl.logits || pl.classes || pl.binding.Overlapping ||
		len(pl.regions[numerator].subtract)+len(pl.regions[denominator].subtract) > 0 {
		return false
	}
	for c := range k.block.Planes {
		if e := k.block.Planes[c].Encoding; e != voxel.Bits && e != voxel.Empty {
			return false
		}
	}
	return true
}

const wordVoxels = 64

func (k *kernel) countBits() {
	k.markSpans()
	t := k.tallies[0]
	words := make([]uint64, len(k.plan.members))
	next, size := 0, (k.block.Voxels()+7)/8
	for start := range k.spans.All() {
		if start < next {
			continue
		}
		next = start + wordVoxels
		var taken, shared uint64
		for s, members := range k.plan.members {
			words[s] = 0
			for _, c := range members {
				if p := &k.block.Planes[c]; p.Encoding == voxel.Bits {
					word := firstWord(p.Bytes[start/8 : size])
					if words[s] |= word; k.plan.isExclusive[c] {
						taken, shared = taken|word, shared|taken&word
					}
				}
			}
			t[sumSegments+s] += float64(bits.OnesCount64(words[s]))
		}
		y, x := union(words, k.plan.regions[numerator].add), union(words, k.plan.regions[denominator].add)
		t[sumY] += float64(bits.OnesCount64(y))
		t[sumX] += float64(bits.OnesCount64(x))
		t[sumXY] += float64(bits.OnesCount64(x & y))
		t[sumShared] += float64(bits.OnesCount64(shared))
		if signs := &k.seen.signs; x != 0 && !signs.atBorder {
			signs.atBorder = k.wordReachesBorder(start, x)
		}
	}
	likely := &k.seen.signs.likely
	likely[numerator], likely[denominator] = likely[numerator] || t[sumY] > 0, likely[denominator] || t[sumX] > 0
	// Every power of 0 or 1 is itself.
	t[sumYY], t[sumXX] = t[sumY], t[sumX]
	t[sumXXX], t[sumXXY], t[sumXYY] = t[sumX], t[sumXY], t[sumXY]
	for _, other := range k.tallies[1:] {
		copy(other, t)
	}
}

func firstWord(packed []byte) uint64 {
	if len(packed) >= 8 {
		return binary.LittleEndian.Uint64(packed)
	}
	var padded [8]byte
	copy(padded[:], packed)
	return binary.LittleEndian.Uint64(padded[:])
}

func union(words []uint64, segments []int) (word uint64) {
	for _, s := range segments {
		word |= words[s]
	}
	return word
}
