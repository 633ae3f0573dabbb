package images_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"

	"carepacs/adapters/dicom"
	"carepacs/adapters/images"
	"carepacs/core/archive"
	"carepacs/core/scan"
	"carepacs/core/study"
	"carepacs/internal/phantom"
)

func TestMain(m *testing.M) {
	if len(os.Args) != 3 || os.Args[1] != "worker" {
		os.Exit(m.Run())
	}
	memory, _ := strconv.ParseInt(os.Args[2], 10, 64)
	if images.Work(os.Stdin, os.Stdout, memory) != nil {
		os.Exit(1)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// pacs hands out files, and keeps the worker processes that were started for them.
type pacs struct {
	archive.SeriesFetcher
	files   [][]byte
	then    io.Reader
	workers []*exec.Cmd
}

func (p *pacs) FetchSeries(_ context.Context, _, _ string, each func(io.Reader) error) error {
	for _, file := range p.files {
		if err := each(iotest.HalfReader(bytes.NewReader(file))); err != nil {
			return err
		}
	}
	if p.then != nil {
		return each(p.then)
	}
	return nil
}

func (p *pacs) isolated(t *testing.T, memory int) images.Isolated {
	t.Cleanup(func() {
		for _, cmd := range p.workers {
			if cmd.ProcessState == nil {
				t.Error("a worker is still running")
			}
		}
	})
	return images.Isolated{SeriesFetcher: p, Command: func() *exec.Cmd {
		p.workers = append(p.workers, exec.Command(os.Args[0], "worker", strconv.Itoa(memory)))
		return p.workers[len(p.workers)-1]
	}}
}

type shown struct {
	Object study.Object
	Slice  scan.Slice
}

func collect(all *[]shown) func(study.Object, scan.Slice) error {
	return func(o study.Object, s scan.Slice) error {
		*all = append(*all, shown{o, s})
		return nil
	}
}

func ignore(study.Object, scan.Slice) error { return nil }

func syntheticMR() [][]byte { return must(phantom.New(phantom.Options{Seed: 1, Size: 16}).MR()) }

// changed returns an image with other attributes.
func changed(file []byte, change func(*dicom.DataSet)) []byte {
	d := must(dicom.Parse(file)).DataSet
	change(d)
	return must(dicom.EncodeFile(d, dicom.ExplicitLittleEndian))
}

// enlarged returns an image of side×side pixels.
func enlarged(file []byte, side int) []byte {
	return changed(file, func(d *dicom.DataSet) {
		pixels := bytes.Repeat([]byte{1, 0, 2, 0, 3, 0, 4, 0}, side*side/4)
		d.SetInts(dicom.Rows, side).SetInts(dicom.Columns, side).SetBytes(dicom.PixelData.As(dicom.OW), pixels)
	})
}

func TestAWorkerDecodesAsTheServiceWould(t *testing.T) {
	mr := syntheticMR()
	colour := changed(mr[0], func(d *dicom.DataSet) { d.Set(dicom.PhotometricInterpretation, "RGB") })
	p := &pacs{files: append([][]byte{colour, enlarged(mr[0], 1500)}, mr...)} // the second is too large to be held in memory
	var got, want []shown
	err := errors.Join(p.isolated(t, 1<<30).FetchSlices(t.Context(), "", "", collect(&got)),
		images.Archive{SeriesFetcher: p}.FetchSlices(t.Context(), "", "", collect(&want)))
	if err != nil || len(got) != len(mr)+1 || len(p.workers) != 1 || got[0].Object.Identity.PatientID == "" {
		t.Fatalf("got %d slices from %d workers: %v", len(got), len(p.workers), err)
	}
	if !cmp.Equal(got, want, cmp.Comparer(slices.Equal[[]float32])) {
		t.Error("the worker's slices differ")
	}
}

func TestEachFailureKeepsItsOwnCause(t *testing.T) {
	mr, lost := syntheticMR(), errors.New("the archive hung up")
	fetch := func(p *pacs, memory int, each func(study.Object, scan.Slice) error) error {
		return p.isolated(t, memory).FetchSlices(t.Context(), "", "", each)
	}
	killed, stopped := &pacs{files: mr}, &pacs{files: mr}
	ctx, stop := context.WithCancel(t.Context())
	for want, err := range map[string]error{
		"cut short":           fetch(&pacs{files: [][]byte{mr[0][:len(mr[0])-9]}}, 1<<30, ignore),
		"the archive hung up": fetch(&pacs{then: io.MultiReader(bytes.NewReader(mr[0]), iotest.ErrReader(lost))}, 1<<30, ignore),
		"ran out of memory":   fetch(&pacs{files: [][]byte{enlarged(mr[0], 4000)}}, 64<<20, ignore),
		"crashed":             fetch(killed, 1<<30, func(study.Object, scan.Slice) error { return killed.workers[0].Process.Kill() }),
		"another patient":     fetch(&pacs{files: mr}, 1<<30, func(study.Object, scan.Slice) error { return errors.New("another patient") }),
		"context canceled":    stopped.isolated(t, 1<<30).FetchSlices(ctx, "", "", func(study.Object, scan.Slice) error { stop(); return nil }),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
