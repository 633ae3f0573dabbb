package raster

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"carepacs/core/voxel"
)

// This file holds what NRRD and MetaImage share: a header of text lines, with
// the voxels after it or in a file that it names.

// maxHeaderBytes leaves room for 3D Slicer's description of thousands of segments.
const maxHeaderBytes = 4 << 20

// Detached opens the data file that a header names. The name is the header's
// own text, so the function has to decide whether it may be opened.
type Detached func(name string) (*io.SectionReader, error)

// ReadLines gives each line of a header to visit, without its line end, until
// visit reports the last one or the file ends. It returns the bytes after that line.
func ReadLines(file *io.SectionReader, visit func(line string) (last bool, err error)) (*io.SectionReader, error) {
	lines := bufio.NewReader(io.NewSectionReader(file, 0, maxHeaderBytes+1))
	for at := int64(0); ; {
		line, readErr := lines.ReadString('\n')
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return nil, fmt.Errorf("reading its header: %w", readErr)
		}
		if at += int64(len(line)); at > maxHeaderBytes {
			return nil, fmt.Errorf("its header is over the limit of %d MiB; export it again", maxHeaderBytes>>20)
		}
		last, err := visit(strings.TrimRight(line, "\r\n"))
		if err != nil {
			return nil, err
		}
		if last || readErr != nil {
			return After(file, at), nil
		}
	}
}

// After returns what follows the first bytes of a file, which may be nothing.
func After(file *io.SectionReader, skip int64) *io.SectionReader {
	skip = min(skip, file.Size())
	return io.NewSectionReader(file, skip, file.Size()-skip)
}

// Floats parses count numbers that spaces separate. It returns nil if the text holds anything else.
func Floats(text string, count int) []float64 {
	var values []float64
	for word := range strings.FieldsSeq(text) {
		v, err := strconv.ParseFloat(word, 64)
		if err != nil || len(values) == count {
			return nil
		}
		values = append(values, v)
	}
	if len(values) < count {
		return nil
	}
	return values
}

// Sizes is [Floats] for the lengths of an array's axes.
func Sizes(text string, count int) (sizes []int64) {
	for _, v := range Floats(text, count) {
		if v != math.Trunc(v) || v < 1 || v > math.MaxInt32 {
			return nil
		}
		sizes = append(sizes, int64(v))
	}
	return sizes
}

// SetGeometry gives a header its voxel volume. If placed is set, the steps and
// the origin are in patient coordinates, and become its placement too.
func SetGeometry(h *voxel.Header, p voxel.Placement, placed bool) {
	// The bounds exclude volumes that are almost zero, or would overflow a sum.
	if volume := p.VoxelMM3(); volume > 1e-30 && volume < 1e30 {
		h.Grid.VoxelMM3 = volume
	} else {
		h.Warnings = append(h.Warnings, "the header gives no voxel size, so there are no volumes")
		return
	}
	if placed && p.Origin.Length() < math.MaxFloat64 {
		h.Grid.Placement = &p
	}
}

// Bytes is the size of all the voxels of a header from [Describe].
func Bytes(h voxel.Header, t Type) int64 { return h.Grid.Voxels() * int64(len(h.Layers)*t.Bytes()) }

// Whole reports whether an array's data has been written to its end. For plain
// data, [Open] has already checked that.
func (a Array) Whole(ctx context.Context, h voxel.Header) bool {
	if a.Plain != nil {
		return true
	}
	r, err := a.Inflate()
	if err != nil {
		return false
	}
	need := &io.LimitedReader{R: r, N: a.Offset + Bytes(h, a.Type)}
	return Drain(ctx, need) == nil && need.N == 0 && Drain(ctx, r) == nil
}
