package pixels

import (
	"context"
	"encoding/binary"
	"errors"
	"io"

	"carepacs/adapters/dicom"
)

// native reads uncompressed frames.
type native struct {
	Format
	data io.ReaderAt
	// wordBytes is the size of the words whose bytes are in reverse, or 1.
	wordBytes int64
}

func (f *Frames) openNative(r io.ReaderAt, size int64, file *dicom.File) error {
	// All frames make one stream of bits, padded only at its end (PS3.5 §8.1.1).
	need, have := (int64(f.Count)*int64(f.Pixels())*int64(f.BitsAllocated)+7)/8, file.Pixels.Length
	f.SurplusBytes = max(0, have-need-need%2)
	if have < need || f.SurplusBytes > 0 && have >= 2*need {
		return dicom.Faultf("its pixel data has %d bytes, but %d frames of %d×%d with %d bits allocated need %d",
			have, f.Count, f.Columns, f.Rows, f.BitsAllocated, need)
	}
	n := &native{Format: f.Format, data: io.NewSectionReader(r, file.Pixels.Offset, have), wordBytes: 1}
	switch file.Syntax {
	case dicom.Deflated:
		n.data = newInflated(io.NewSectionReader(r, file.Offset, size-file.Offset), file.Pixels.Extent)
	case dicom.ExplicitBigEndian:
		// OW is a run of 16-bit words whatever it holds, so smaller samples swap places too.
		switch {
		case f.BitsAllocated == 32 && !f.Float:
			return errors.New("writers disagree on the order of 32-bit integers in big endian; convert the file to little endian")
		case f.BitsAllocated > 8:
			n.wordBytes = int64(f.BitsAllocated / 8)
		case file.Pixels.Tag.VR() == dicom.OW:
			n.wordBytes = 2
		}
	}
	f.decoder = n
	return nil
}

func (n *native) decode(ctx context.Context, index int, b *Buffer) error {
	if source, ok := n.data.(*inflated); ok {
		if err := source.fill(ctx); err != nil {
			return err
		}
	}
	frameBits := int64(n.Pixels()) * int64(n.BitsAllocated)
	firstBit, wordBits := int64(index)*frameBits, 8*n.wordBytes
	start := firstBit / wordBits * n.wordBytes
	end := (firstBit + frameBits + wordBits - 1) / wordBits * n.wordBytes
	b.frame = resize(b.frame, int(end-start))
	if err := readAt(n.data, b.frame, start); err != nil {
		return err
	}
	dicom.SwapWords(b.frame, int(n.wordBytes))
	if skip := firstBit - 8*start; skip > 0 {
		shiftDown(b.frame, b.frame[skip/8:], uint(skip%8))
	}
	b.frame = b.frame[:n.frameBytes()]
	return nil
}

// shiftDown copies a stream of bits, less its first few. from may lie later within to.
func shiftDown(to, from []byte, bits uint) {
	i := 0
	for ; i+8 < len(from); i += 8 {
		binary.LittleEndian.PutUint64(to[i:], binary.LittleEndian.Uint64(from[i:])>>bits|uint64(from[i+8])<<(64-bits))
	}
	for ; i < len(from); i++ {
		v := from[i] >> bits
		if i+1 < len(from) {
			v |= from[i+1] << (8 - bits)
		}
		to[i] = v
	}
}

func (n *native) Close() error {
	if source, ok := n.data.(*inflated); ok {
		return source.Close()
	}
	return nil
}
