package pixels

import (
	"encoding/binary"
	"slices"

	"carepacs/adapters/dicom"
)

const rleHeaderBytes = 64

// decodeRLE reads PS3.5 annex G: a run-length coded segment for each byte of a
// sample, the most significant first.
func decodeRLE(f Format, b *Buffer) error {
	count := (f.BitsAllocated + 7) / 8
	if len(b.stored) < rleHeaderBytes || int(binary.LittleEndian.Uint32(b.stored)) != count {
		return dicom.Faultf("its RLE header does not suit %d bits a pixel", f.BitsAllocated)
	}
	pixels := f.Pixels()
	for i := range count {
		start, end := int(binary.LittleEndian.Uint32(b.stored[4+4*i:])), len(b.stored)
		if i+1 < count {
			end = int(binary.LittleEndian.Uint32(b.stored[8+4*i:]))
		}
		if start < rleHeaderBytes || start > end || end > len(b.stored) {
			return dicom.Faultf("its RLE header points outside the frame")
		}
		b.scratch = expandRuns(b.scratch[:0], b.stored[start:end], pixels+1)
		// Writers differ on whether 1-bit runs hold packed bits or a byte for each pixel.
		packed := f.BitsAllocated == 1 && len(b.scratch) != pixels && isPadded(len(b.scratch), f.frameBytes())
		if !packed && !isPadded(len(b.scratch), pixels) {
			return errFrameLength
		}
		b.frame = resize(b.frame, f.frameBytes())
		switch {
		case packed || f.BitsAllocated == 8:
			copy(b.frame, b.scratch)
		case f.BitsAllocated == 1:
			return packBits(b.frame, b.scratch[:pixels], 1)
		default:
			for pixel, v := range b.scratch[:pixels] {
				b.frame[pixel*count+count-1-i] = v
			}
		}
	}
	return nil
}

// isPadded reports whether length is n, or n made even.
func isPadded(length, n int) bool { return length == n || length == n+n%2 }

// expandRuns stops soon after limit bytes. A last lone byte is padding.
func expandRuns(to, runs []byte, limit int) []byte {
	for len(runs) > 1 && len(to) <= limit {
		switch n := int(int8(runs[0])); {
		case n >= 0:
			literal := runs[1:min(n+2, len(runs))]
			to, runs = append(to, literal...), runs[1+len(literal):]
		case n == -128:
			runs = runs[1:]
		default:
			at := len(to)
			to = slices.Grow(to, 1-n)[:at+1-n]
			if run := to[at:]; runs[1] == 0 {
				clear(run)
			} else {
				for i := range run {
					run[i] = runs[1]
				}
			}
			runs = runs[2:]
		}
	}
	return to
}
