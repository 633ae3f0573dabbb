package images

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http/httputil"

	"carepacs/adapters/dicom"
	"carepacs/adapters/internal/worker"
	"carepacs/adapters/scratch"
	"carepacs/adapters/series"
	"carepacs/core/scan"
)

// maxFileBytes is the largest instance that is decoded, as for [series.Decode].
const maxFileBytes = 2 << 30

// Work is the worker process of an [Isolated] archive. It decodes files until its input ends.
func Work(in io.Reader, out io.Writer, memoryBytes int64) error {
	if err := worker.Begin(out, memoryBytes); err != nil {
		return err
	}
	defer worker.WatchMemory(memoryBytes)()
	files, w := bufio.NewReaderSize(in, 64<<10), &sliceWriter{out: out}
	for {
		if _, err := files.Peek(1); errors.Is(err, io.EOF) {
			return nil
		}
		file := httputil.NewChunkedReader(files)
		var last message
		if err := w.decode(file); err != nil && !errors.Is(err, scan.ErrNotASlice) {
			last.Error = err.Error()
		}
		// The service reads no answer until it has sent the whole file.
		if _, err := io.Copy(io.Discard, file); err != nil {
			return nil // the service has given up on the file, or has gone
		}
		if err := w.write(last, nil); err != nil {
			return err
		}
	}
}

// sliceWriter answers the service, and keeps its buffers from one file to the next.
type sliceWriter struct {
	out     io.Writer
	head    bytes.Buffer
	encoded []byte
}

// decode holds a small file in memory. A large one, such as an enhanced CT, goes to a
// temporary file, so that the worker's memory does not limit its size.
func (w *sliceWriter) decode(file io.Reader) error {
	w.head.Reset()
	size, err := w.head.ReadFrom(io.LimitReader(file, headBytes))
	if err != nil {
		return err
	}
	var content io.ReaderAt = bytes.NewReader(w.head.Bytes())
	head, _ := dicom.Read(content, size, dicom.Options{HeaderOnly: true})
	object := new(dicom.Describe(head.DataSet)) // what it lacks stays empty, and then matches no case
	if size == headBytes {
		spooled, err := scratch.File("")
		if err == nil {
			defer spooled.Close()
			size, err = io.Copy(spooled, io.LimitReader(io.MultiReader(&w.head, file), maxFileBytes+1))
		}
		if err != nil {
			return fmt.Errorf("cannot use the temporary folder: %w; free some space or set TMPDIR", err)
		} else if size > maxFileBytes {
			return fmt.Errorf("the image is larger than the limit of %d GiB", maxFileBytes>>30)
		}
		content = spooled
	}
	return series.DecodeAt(context.Background(), content, size, func(s scan.Slice) error {
		m, values := message{Object: object, Slice: &s}, s.Values
		object, s.Values = nil, nil
		return w.write(m, values)
	})
}

func (w *sliceWriter) write(m message, values []float32) error {
	line, err := json.Marshal(m)
	if err != nil {
		return errors.New("the image's position or spacing is not a finite number")
	}
	w.encoded = append(append(w.encoded[:0], line...), '\n')
	for _, v := range values {
		w.encoded = binary.LittleEndian.AppendUint32(w.encoded, math.Float32bits(v))
	}
	_, err = w.out.Write(w.encoded)
	return err
}
