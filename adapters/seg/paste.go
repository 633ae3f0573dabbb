package seg

import (
	"context"

	"carepacs/adapters/dicom"
	"carepacs/core/voxel"
)

// pasteFrames joins one layer's frames into a whole slice, for frames that do
// not line up as tiles. It fails if overlapping frames have different values.
func (w *worker) pasteFrames(ctx context.Context, frames []frame, to *voxel.Plane) (voxel.Plane, error) {
	size := w.blockRows * w.blockColumns
	w.covered = zeroed(w.covered, size)
	for i, f := range frames {
		from, err := w.readIdentical(ctx, frames[i:i+1], &w.spare)
		if err != nil {
			return voxel.Plane{}, err
		}
		to.Encoding, to.Maximum = from.Encoding, from.Maximum
		var same bool
		switch fresh := i == 0; from.Encoding {
		case voxel.Bits:
			same = w.pasteBits(f, &to.Bytes, from.Bytes, fresh)
		case voxel.Uint8:
			same = paste(w, f, &to.Bytes, from.Bytes, fresh)
		case voxel.Uint16:
			same = paste(w, f, &to.Uint16s, from.Uint16s, fresh)
		case voxel.Float32:
			same = paste(w, f, &to.Float32s, from.Float32s, fresh)
		default:
			same = paste(w, f, &to.Float64s, from.Float64s, fresh)
		}
		if !same {
			return voxel.Plane{}, dicom.Faultf("frame %d overlaps another of its segment with different values", f.index+1)
		}
	}
	return *to, nil
}

func zeroed[T any](s []T, n int) []T {
	s = resize(s, n)
	clear(s)
	return s
}

// eachPixel calls put with each of a frame's pixels and its place in the slice,
// until put returns false.
func (w *worker) eachPixel(f frame, put func(from, to int) bool) bool {
	for row := range w.pixels.Rows {
		for column := range w.pixels.Columns {
			at := (int(f.row)+row)*w.blockColumns + int(f.column) + column
			if !put(row*w.pixels.Columns+column, at) {
				return false
			}
			w.covered[at] = true
		}
	}
	return true
}

func paste[T comparable](w *worker, f frame, slice *[]T, values []T, fresh bool) bool {
	if fresh {
		*slice = zeroed(*slice, len(w.covered))
	}
	return w.eachPixel(f, func(from, to int) bool {
		same := !w.covered[to] || (*slice)[to] == values[from]
		(*slice)[to] = values[from]
		return same
	})
}

func (w *worker) pasteBits(f frame, slice *[]byte, bits []byte, fresh bool) bool {
	if fresh {
		*slice = zeroed(*slice, (len(w.covered)+7)/8)
	}
	return w.eachPixel(f, func(from, to int) bool {
		bit := bits[from/8] >> (from % 8) & 1
		same := !w.covered[to] || (*slice)[to/8]>>(to%8)&1 == bit
		(*slice)[to/8] |= bit << (to % 8)
		return same
	})
}
