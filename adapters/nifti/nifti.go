// Package nifti reads NIfTI-1 and NIfTI-2 files, single or in pairs, plain or
// gzipped, in either byte order.
package nifti

import (
	"bytes"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"

	"carepacs/adapters/raster"
	"carepacs/core/voxel"
)

// ErrNotNIfTI is the error for a file that does not start as a NIfTI header does.
var ErrNotNIfTI = errors.New("it is not a NIfTI file")

// A File is a file's bytes.
type File struct {
	io.ReaderAt
	Size int64
}

// Open reads a file's header. Where that is one half of a pair, it calls image
// for the other. The caller must close the files.
func Open(f File, image func() (File, error)) (voxel.Source, error) {
	raw, err := readHeader(f)
	if err != nil {
		return nil, err
	}
	header, err := raw.describe()
	if err != nil {
		return nil, err
	}
	array, err := raw.array()
	if err != nil {
		return nil, err
	}
	raw.readNames(f, &header)
	compressed := f.gzipped()
	if raw.pair {
		if f, err = image(); err != nil {
			return nil, err
		}
		// Raw voxels may start with gzip's magic number by chance, but then the
		// file has exactly the expected size.
		compressed = f.gzipped() && f.Size != array.Offset+header.Grid.Voxels()*int64(len(header.Layers)*array.Type.Bytes())
	}
	if array.Size = f.Size; compressed {
		array.Inflate = f.inflate
	} else {
		array.Plain = f
	}
	return raster.Open(header, array)
}

// Grid reads only a file's geometry.
func Grid(f File) (voxel.Grid, error) {
	raw, err := readHeader(f)
	if err != nil {
		return voxel.Grid{}, err
	}
	header, err := raw.describe()
	return header.Grid, err
}

func (f File) gzipped() bool {
	start := make([]byte, 3)
	n, _ := f.ReadAt(start, 0) // a failure shows again on the next read
	return bytes.Equal(start[:n], []byte{0x1F, 0x8B, 8})
}

func (f File) inflate() (io.Reader, error) {
	return gzip.NewReader(raster.Buffered(io.NewSectionReader(f, 0, f.Size)))
}

// content reads the file from its start, inflated if it is gzipped.
func (f File) content() (io.Reader, error) {
	if f.gzipped() {
		return f.inflate()
	}
	return io.NewSectionReader(f, 0, f.Size), nil
}

func readHeader(f File) (*header, error) {
	r, err := f.content()
	if err != nil {
		return nil, raster.Explain(err)
	}
	start := make([]byte, headerBytes2)
	n, readErr := io.ReadFull(r, start)
	// A file may be shorter than the longer header. Any error in the data after
	// the header is reported later, by the scan.
	if readErr != nil && n < headerBytes1 && !errors.Is(readErr, io.EOF) && !errors.Is(readErr, io.ErrUnexpectedEOF) {
		return nil, raster.Explain(readErr)
	}
	h, err := parseHeader(start[:n])
	if errors.Is(err, ErrNotNIfTI) && f.gzipped() {
		if n < 4 {
			return nil, raster.ErrCutShort
		}
		return nil, errors.New("it is gzipped, but holds no NIfTI; unzip it first")
	}
	return h, err
}
