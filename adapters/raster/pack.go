package raster

import (
	"bytes"
	"encoding/binary"
	"sync"
)

// packed is a run-length encoded piece. It removes repeats, such as zeros or a
// background's ones. It is a list of runs: the length of some literal bytes,
// the bytes, and how many bytes after them repeat their last stride. A piece of
// all zeros is nil.
type packed []byte

const (
	// stride is a multiple of every type's size.
	stride = 32
	// packedOverhead is what an empty packed costs.
	packedOverhead = 24
)

var packBuffers = sync.Pool{New: func() any { return new([]byte) }}

func pack(data []byte) packed {
	if allZero(data) {
		return nil
	}
	repeats := func(at, n int) bool {
		return at+n <= len(data) && bytes.Equal(data[at:at+n], data[at-stride:at-stride+n])
	}
	buffer := packBuffers.Get().(*[]byte)
	defer packBuffers.Put(buffer)
	out := (*buffer)[:0]
	for at := 0; at < len(data); {
		end := at + stride
		for end < len(data) && !repeats(end, stride) {
			end += stride
		}
		end = min(end, len(data))
		out = append(binary.AppendUvarint(out, uint64(end-at)), data[at:end]...)
		at = end
		for _, n := range [...]int{32 * stride, 4 * stride, stride} {
			for repeats(at, n) {
				at += n
			}
		}
		out = binary.AppendUvarint(out, uint64(at-end))
	}
	*buffer = out
	return bytes.Clone(out)
}

func (p packed) unpack(dst []byte) {
	if p == nil {
		clear(dst)
	}
	for at := 0; len(p) > 0; {
		literal, n := binary.Uvarint(p)
		at += copy(dst[at:], p[n:n+int(literal)])
		p = p[n+int(literal):]
		repeated, n := binary.Uvarint(p)
		p = p[n:]
		for from, end := at-stride, at+int(repeated); at < end; {
			at += copy(dst[at:end], dst[from:at])
		}
	}
}
