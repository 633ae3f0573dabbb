package pixels

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/klauspost/compress/flate"

	"carepacs/adapters/dicom"
	"carepacs/adapters/scratch"
)

const (
	// spoolMemoryBytes is the most that a spool holds without a temporary file.
	spoolMemoryBytes = 4 << 20
	pageBytes        = 4096
)

// A spool holds decoded pixels that cannot be decoded in any order, so that
// memory does not grow with the file. Its file has holes where the pixels are zero.
type spool struct {
	size   int64
	once   sync.Once
	memory []byte
	file   *os.File
	err    error
}

func (s *spool) create() {
	if s.size <= spoolMemoryBytes {
		s.memory = make([]byte, s.size)
	} else if s.file, s.err = scratch.File(""); s.err == nil {
		s.err = s.file.Truncate(s.size)
	}
}

func (s *spool) write(b []byte, offset int64) error {
	s.once.Do(s.create)
	if s.memory != nil {
		copy(s.memory[offset:], b)
		return nil
	}
	var zeros [pageBytes]byte
	err := s.err
	for ; len(b) > 0 && err == nil; offset += pageBytes {
		page := b[:min(len(b), pageBytes)]
		if b = b[len(page):]; !bytes.Equal(page, zeros[:len(page)]) {
			_, err = s.file.WriteAt(page, offset)
		}
	}
	return tempFileError(err)
}

func tempFileError(err error) error {
	if err != nil {
		return fmt.Errorf("cannot use the temporary folder: %w; free some space or set TMPDIR", err)
	}
	return nil
}

// ReadAt reads what has been written.
func (s *spool) ReadAt(b []byte, offset int64) (int, error) {
	if s.memory != nil {
		return copy(b, s.memory[offset:]), nil
	}
	return s.file.ReadAt(b, offset)
}

func (s *spool) Close() error {
	if s.file != nil {
		return s.file.Close()
	}
	return nil
}

// A step is work that is done once. Unlike sync.Once, it is tried again after a
// cancelled context.
type step struct {
	mutex sync.Mutex
	done  bool
	err   error
}

func (s *step) do(ctx context.Context, work func() error) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if !s.done {
		s.err = work()
		s.done = s.err == nil || ctx.Err() == nil
	}
	return s.err
}

// inflated is the pixel data of a deflated data set, inflated when first needed.
type inflated struct {
	spool
	deflated *io.SectionReader
	offset   int64
	filled   step
}

func newInflated(deflated *io.SectionReader, pixels dicom.Extent) *inflated {
	return &inflated{spool: spool{size: pixels.Length}, deflated: deflated, offset: pixels.Offset}
}

func (s *inflated) fill(ctx context.Context) error {
	return s.filled.do(ctx, func() error {
		r := flate.NewReader(io.NewSectionReader(s.deflated, 0, s.deflated.Size()))
		if _, err := io.CopyN(io.Discard, r, s.offset); err != nil {
			return err
		}
		chunk := make([]byte, min(s.size, 64*pageBytes))
		for at := int64(0); at < s.size; at += int64(len(chunk)) {
			chunk = chunk[:min(int64(len(chunk)), s.size-at)]
			if _, err := io.ReadFull(r, chunk); err != nil {
				return err
			}
			if err := errors.Join(ctx.Err(), s.write(chunk, at)); err != nil {
				return err
			}
		}
		return nil
	})
}
