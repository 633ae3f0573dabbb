package images

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http/httputil"
	"os/exec"

	"carepacs/adapters/internal/worker"
	"carepacs/core/archive"
	"carepacs/core/scan"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// Isolated is an [Archive] that parses and decodes each series in a worker process of its
// own, so that no image can crash the service or use up its memory.
type Isolated struct {
	archive.SeriesFetcher
	// Command makes a process that calls [Work].
	Command func() *exec.Cmd
}

// A message is one line of JSON from the worker. The service sends it a file in HTTP's chunked
// coding, and gets a message for each slice and then one without a slice, which ends the file.
type message struct {
	// Object comes with a file's first slice only.
	Object *study.Object
	// Slice has no values. They follow the line, as little-endian float32.
	Slice *scan.Slice
	Error string
}

// FetchSlices is as for [Archive].
func (a Isolated) FetchSlices(ctx context.Context, studyUID, seriesUID string, each func(study.Object, scan.Slice) error) error {
	d := decoder{command: a.Command}
	defer d.stop()
	return a.FetchSeries(ctx, studyUID, seriesUID, func(file io.Reader) error { return d.decode(ctx, file, each) })
}

// decoder starts its worker when a file comes.
type decoder struct {
	command func() *exec.Cmd
	process *worker.Process
	values  []byte
}

func (d *decoder) stop() (how string) {
	if d.process != nil {
		how = d.process.End()
	}
	d.process = nil
	return how
}

// brokenPipe marks an error in talking to the worker, as opposed to one of the archive or the caller.
type brokenPipe struct{ error }

func (d *decoder) decode(ctx context.Context, file io.Reader, each func(study.Object, scan.Slice) error) (err error) {
	if d.process == nil {
		if d.process, err = worker.Start(d.command()); err != nil {
			return err
		}
	}
	defer context.AfterFunc(ctx, d.process.Kill)()
	if err = d.send(file); err == nil {
		err = d.receive(each)
	}
	if err == nil {
		return ctx.Err()
	}
	// The worker may be in the middle of a file. If the retrieval is tried another way, it gets a new worker.
	how := d.stop()
	if ctx.Err() != nil {
		return ctx.Err()
	} else if errors.As(err, new(brokenPipe)) {
		return errors.New("the worker that decodes them " + how)
	}
	return err
}

// pipeWriter marks its errors as a [brokenPipe].
type pipeWriter struct{ io.Writer }

func (w pipeWriter) Write(b []byte) (int, error) {
	n, err := w.Writer.Write(b)
	if err != nil {
		return n, brokenPipe{err}
	}
	return n, nil
}

func (d *decoder) send(file io.Reader) error {
	chunks := httputil.NewChunkedWriter(pipeWriter{d.process.In})
	if _, err := io.Copy(chunks, file); err != nil {
		return err
	}
	return chunks.Close()
}

func (d *decoder) receive(each func(study.Object, scan.Slice) error) error {
	var object study.Object
	for {
		m, err := d.next()
		switch {
		case err != nil:
			return brokenPipe{err}
		case m.Error != "":
			return errors.New(m.Error)
		case m.Slice == nil:
			return nil
		case m.Object != nil:
			object = *m.Object
		}
		if err := each(object, *m.Slice); err != nil {
			return err
		}
	}
}

func (d *decoder) next() (m message, err error) {
	line, err := d.process.Out.ReadBytes('\n')
	if err != nil {
		return m, err
	}
	if err := json.Unmarshal(line, &m); err != nil || m.Slice == nil {
		return m, err
	}
	s := m.Slice
	if min(s.Columns, s.Rows) < 1 || s.Rows > voxel.MaxSliceVoxels/s.Columns {
		return m, fmt.Errorf("a slice of %d×%d pixels", s.Columns, s.Rows)
	}
	s.Values = make([]float32, s.Columns*s.Rows)
	if len(d.values) != 4*len(s.Values) {
		d.values = make([]byte, 4*len(s.Values))
	}
	if _, err := io.ReadFull(d.process.Out, d.values); err != nil {
		return m, err
	}
	for i := range s.Values {
		s.Values[i] = math.Float32frombits(binary.LittleEndian.Uint32(d.values[4*i:]))
	}
	return m, nil
}
