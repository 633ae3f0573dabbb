package folder

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"

	"carepacs/adapters/dicom"
	"carepacs/adapters/nifti"
	"carepacs/adapters/npz"
	"carepacs/adapters/raster"
)

// shape is what a file's container says of it. A writer may pause for longer
// than a file takes to settle, so being unchanged does not make it whole.
type shape int

const (
	incomplete shape = iota
	// wholeArray is NIfTI or npz, which needs a sidecar.
	wholeArray
	wholeDICOM
)

// shapeOf decodes no voxels: that is left to a worker, which can afford to crash.
func shapeOf(ctx context.Context, file io.ReaderAt, size int64) shape {
	start := make([]byte, 132)
	n, _ := file.ReadAt(start, 0) // what cannot be read is incomplete
	start = start[:n]
	var err error
	switch {
	case bytes.HasPrefix(start, []byte("\x1f\x8b")):
		err = inflates(ctx, io.NewSectionReader(file, 0, size))
	case npz.Sniff(start): // a zip's directory comes last
		_, err = zip.NewReader(file, size)
	default:
		if err = opensAsNIfTI(file, size); err == nil {
			break
		}
		// An image is never called whole, and so never removed, since intake may drop it.
		if parsed, err := dicom.Read(file, size, dicom.Options{}); err == nil && parsed.Pixels != nil && dicom.IsMeasurable(parsed.String(dicom.SOPClassUID)) {
			return wholeDICOM
		}
	}
	if err != nil {
		return incomplete
	}
	return wholeArray
}

// inflates checks a gzip stream's length and checksum, which end it.
func inflates(ctx context.Context, file io.Reader) error {
	stream, err := gzip.NewReader(file)
	for total := int64(0); err == nil && total <= raster.MaxBytes; total += 16 << 20 {
		if _, err = io.CopyN(io.Discard, stream, 16<<20); errors.Is(err, io.EOF) {
			return nil
		}
		err = errors.Join(err, ctx.Err())
	}
	return err
}

func opensAsNIfTI(file io.ReaderAt, size int64) error {
	noPair := func() (nifti.File, error) { return nifti.File{}, errors.ErrUnsupported }
	source, err := nifti.Open(nifti.File{ReaderAt: file, Size: size}, noPair)
	if err != nil {
		return err
	}
	return source.Close()
}
