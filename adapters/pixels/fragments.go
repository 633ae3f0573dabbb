package pixels

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/flate"

	"carepacs/adapters/dicom"
)

// fragments gives each frame's stored bytes (PS3.5 §A.4).
type fragments struct {
	Format
	r       io.ReaderAt
	extents []dicom.Extent
	// starts holds each frame's first fragment, and then the number of fragments.
	starts []int
}

func (f *Frames) openEncapsulated(r io.ReaderAt, file *dicom.File) error {
	all := codecs()
	i := slices.IndexFunc(all, func(c codec) bool { return c.UID == file.Syntax })
	if i < 0 {
		return fmt.Errorf("transfer syntax %.64q is not read; convert the file to explicit VR little endian", file.Syntax)
	}
	starts, err := frameStarts(r, file.Pixels, f.Count)
	if err != nil {
		return err
	}
	stored := fragments{f.Format, r, file.Pixels.Fragments, append(starts, len(file.Pixels.Fragments))}
	f.Lossy = all[i].Lossy
	switch {
	case file.Syntax == dicom.RLELossless:
		f.decoder = inProcess{stored, decodeRLE}
	case file.Syntax == dicom.DeflatedFrames:
		f.decoder = inProcess{stored, inflateFrame}
	case file.Syntax == dicom.EncapsulatedUncompressed:
		f.decoder = inProcess{stored, copyFrame}
	case all[i].programs == nil:
		return dicom.Faultf("its pixels are compressed, but its transfer syntax says that they are not")
	default:
		f.decoder, err = newExternal(stored, all[i])
	}
	return err
}

// frameStarts finds where frames begin: a fragment each, or by the offset table,
// or by the marker that opens every JPEG stream.
func frameStarts(r io.ReaderAt, pixels *dicom.Pixels, count int) ([]int, error) {
	if len(pixels.Fragments) < count {
		return nil, dicom.Faultf("it has %d frames but only %d compressed fragments", count, len(pixels.Fragments))
	}
	var table []byte
	if len(pixels.Fragments) > count && pixels.OffsetTable.Length == 4*int64(count) {
		table = make([]byte, 4*count)
		if err := readAt(r, table, pixels.OffsetTable.Offset); err != nil {
			return nil, err
		}
	}
	starts := make([]int, 1, count+1)
	for i := 1; i < len(pixels.Fragments); i++ {
		fragment, opens := pixels.Fragments[i], true
		switch {
		case len(pixels.Fragments) == count:
		case table != nil:
			opens = len(starts) < count &&
				int64(binary.LittleEndian.Uint32(table[4*len(starts):])) == fragment.Offset-pixels.Fragments[0].Offset
		default:
			start := make([]byte, min(fragment.Length, int64(len(jp2Signature))))
			if err := readAt(r, start, fragment.Offset); err != nil {
				return nil, err
			}
			opens = opensCodestream(start)
		}
		if opens {
			starts = append(starts, i)
		}
	}
	if len(starts) != count {
		return nil, dicom.Faultf("its %d compressed fragments cannot be divided into its %d frames", len(pixels.Fragments), count)
	}
	return starts, nil
}

// read joins a frame's fragments in b.stored.
func (s fragments) read(index int, b *Buffer) error {
	b.stored = b.stored[:0]
	for _, extent := range s.extents[s.starts[index]:s.starts[index+1]] {
		at := len(b.stored)
		// No codec makes a frame many times larger than its pixels.
		if int64(at)+extent.Length > 4*int64(max(s.frameBytes(), s.Pixels()))+1<<20 {
			return dicom.Faultf("it is far longer compressed than its pixels could be")
		}
		b.stored = slices.Grow(b.stored, int(extent.Length))[:at+int(extent.Length)]
		if err := readAt(s.r, b.stored[at:], extent.Offset); err != nil {
			return err
		}
	}
	return nil
}

// inProcess decodes each frame when it is asked for.
type inProcess struct {
	fragments
	// expand turns b.stored into b.frame.
	expand func(f Format, b *Buffer) error
}

func (d inProcess) decode(_ context.Context, index int, b *Buffer) error {
	if err := d.read(index, b); err != nil {
		return err
	}
	return d.expand(d.Format, b)
}

func (inProcess) Close() error { return nil }

var errFrameLength = dicom.Faultf("it does not decode to as many pixels as its rows and columns say")

func copyFrame(f Format, b *Buffer) error {
	if !isPadded(len(b.stored), f.frameBytes()) {
		return errFrameLength
	}
	b.frame = append(b.frame[:0], b.stored[:f.frameBytes()]...)
	return nil
}

// inflateFrame reads raw deflate, with no zlib header.
func inflateFrame(f Format, b *Buffer) error {
	if b.inflater == nil {
		b.inflater = flate.NewReader(nil)
	}
	if err := b.inflater.(flate.Resetter).Reset(bytes.NewReader(b.stored), nil); err != nil {
		return err
	}
	n := f.frameBytes()
	frame := bytes.NewBuffer(b.frame[:0])
	_, err := frame.ReadFrom(io.LimitReader(b.inflater, int64(n)+2))
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return dicom.ErrTruncated
	case err != nil:
		return dicom.Faultf("its deflated data is corrupt")
	case !isPadded(frame.Len(), n):
		return errFrameLength
	}
	b.frame = frame.Bytes()[:n]
	return nil
}
