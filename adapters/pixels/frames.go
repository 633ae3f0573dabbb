package pixels

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/core/voxel"
)

// Limits on one file.
const (
	// MaxFrames lies well above 2,000 slices of 120 segments.
	MaxFrames       = 1 << 20
	maxDecodedBytes = 128 << 30
)

// Frames gives a file's frames in any order, to several goroutines at once.
type Frames struct {
	Format
	Count int
	// Lossy is set where the transfer syntax allows pixels to change.
	Lossy bool
	// SurplusBytes is how many bytes follow the last frame, padding aside.
	SurplusBytes int64

	decoder decoder
}

type decoder interface {
	// decode leaves the frame in b.frame.
	decode(ctx context.Context, index int, b *Buffer) error
	io.Closer
}

// A Buffer is memory that one goroutine uses again for each frame. The zero value is ready.
type Buffer struct {
	frame, stored, scratch []byte
	inflater               io.Reader
}

func resize(b []byte, n int) []byte { return slices.Grow(b[:0], n)[:n] }

// Open checks that a file's pixels are what its attributes say, and reads none
// of them. The file is the result of [dicom.Read] on r.
func Open(r io.ReaderAt, size int64, file *dicom.File) (*Frames, error) {
	if file.Pixels == nil {
		return nil, errors.New("it has no pixel data, so it may be cut short; copy or send it again")
	}
	format, err := formatOf(file)
	if err != nil {
		return nil, err
	}
	f := &Frames{Format: format, Count: 1}
	if file.String(dicom.NumberOfFrames) != "" {
		f.Count, _ = file.Int(dicom.NumberOfFrames)
	}
	switch {
	case f.Count < 1:
		return nil, dicom.Faultf("its number of frames is not a positive number")
	case f.Count > MaxFrames:
		return nil, fmt.Errorf("it claims %d frames, over the limit of %d", f.Count, MaxFrames)
	case f.Pixels() > voxel.MaxSliceVoxels:
		return nil, fmt.Errorf("its frames have %d pixels, over the limit of %d", f.Pixels(), voxel.MaxSliceVoxels)
	case int64(f.Count)*int64(f.frameBytes()) > maxDecodedBytes:
		return nil, fmt.Errorf("its pixels decode to more than the limit of %d GiB", maxDecodedBytes>>30)
	case file.Pixels.Encapsulated:
		err = f.openEncapsulated(r, file)
	default:
		err = f.openNative(r, size, file)
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Read returns a frame, valid until the buffer's next use. Samples are little
// endian. A frame of 1-bit pixels starts on a byte, lowest bit first, and its
// spare bits are zero.
func (f *Frames) Read(ctx context.Context, index int, b *Buffer) ([]byte, error) {
	if err := f.decoder.decode(ctx, index, b); err != nil {
		return nil, fmt.Errorf("frame %d: %w", index+1, err)
	}
	if used := f.Pixels() * f.BitsAllocated % 8; used != 0 {
		b.frame[len(b.frame)-1] &= 1<<used - 1
	}
	return b.frame, nil
}

// Close frees any temporary file. It leaves the reader open.
func (f *Frames) Close() error { return f.decoder.Close() }

func readAt(r io.ReaderAt, b []byte, offset int64) error {
	n, err := r.ReadAt(b, offset)
	switch {
	case n == len(b):
		return nil
	case errors.Is(err, io.EOF):
		return dicom.ErrTruncated
	}
	return err
}
