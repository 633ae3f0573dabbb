package dicom

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/flate"
)

// Limits on one data set. They lie far above any real file's needs.
const (
	maxDepth         = 64        // sequences within sequences
	maxElements      = 1 << 13   // in one data set or item
	maxElementBytes  = 64 << 20  // one value, other than the pixels
	maxHeldBytes     = 256 << 20 // all that is held in memory
	maxInflatedBytes = 128 << 30 // a deflated data set
	// maxHeaderBytes bounds the time that parsing can take.
	maxHeaderBytes = 2 << 30
)

// ErrTruncated means that a file is shorter than its own lengths say.
var ErrTruncated = errors.New("the file is cut short; copy or send it again")

const bufferBytes = 32 << 10

// A stream is a data set's bytes in order. It knows its position, and skips
// without reading where it can.
type stream struct {
	buffer   *bufio.Reader
	file     *io.SectionReader // nil while inflating
	position int64
}

func newStream(r io.ReaderAt, size int64) stream {
	file := io.NewSectionReader(r, 0, size)
	return stream{buffer: bufio.NewReaderSize(file, int(min(size, bufferBytes))), file: file}
}

// inflate makes the rest of the stream the inflated data set, from position 0.
func (s *stream) inflate() {
	*s = stream{buffer: bufio.NewReaderSize(flate.NewReader(s.buffer), bufferBytes)}
}

// peek returns up to n bytes and leaves them to be read.
func (s *stream) peek(n int) []byte {
	b, _ := s.buffer.Peek(n) // the next read meets the same error
	return b
}

func (s *stream) atEnd() bool {
	_, err := s.buffer.Peek(1)
	return errors.Is(err, io.EOF)
}

// next returns a few bytes, which are valid until the next call.
func (s *stream) next(n int) ([]byte, error) {
	b, err := s.buffer.Peek(n)
	if err != nil {
		return nil, readError(err)
	}
	_, _ = s.buffer.Discard(n) // they are in the buffer
	s.position += int64(n)
	return b, nil
}

// appendTo reads n bytes and appends them to b. It allocates only as bytes
// arrive, so that a false length costs nothing.
func (s *stream) appendTo(b []byte, n int) ([]byte, error) {
	for n > 0 {
		step := min(n, max(bufferBytes, len(b)))
		b = slices.Grow(b, step)
		if _, err := io.ReadFull(s.buffer, b[len(b):len(b)+step]); err != nil {
			return nil, readError(err)
		}
		b, n = b[:len(b)+step], n-step
		s.position += int64(step)
	}
	return b, nil
}

func (s *stream) skip(n int64) error {
	s.position += n
	switch {
	case s.file == nil && s.position > maxInflatedBytes:
		return fmt.Errorf("it inflates to more than the limit of %d GiB", maxInflatedBytes>>30)
	case s.file == nil || n <= int64(s.buffer.Buffered()):
		_, err := s.buffer.Discard(int(n))
		return readError(err)
	case s.position > s.file.Size():
		return ErrTruncated
	}
	_, err := s.file.Seek(s.position, io.SeekStart)
	s.buffer.Reset(s.file)
	return err
}

func readError(err error) error {
	var corrupt flate.CorruptInputError
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return ErrTruncated
	case errors.As(err, &corrupt):
		return malformed("its deflated data is corrupt")
	}
	return err
}

func malformed(format string, args ...any) error {
	return Faultf("malformed DICOM: %s", fmt.Sprintf(format, args...))
}
