// Package npz reads the probability maps that nnU-Net v1 and v2 save with numpy.
// Such a file has neither spacing nor names, so the caller passes what lies
// beside it. The .pkl beside it is a pickle, and is never read.
package npz

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/flate"

	"carepacs/adapters/raster"
	"carepacs/core/voxel"
)

// The zip members that hold the probabilities.
const (
	memberV1 = "softmax.npy"
	memberV2 = "probabilities.npy"
)

// Beside is what the files beside an .npz say of it. Any of it may be absent.
type Beside struct {
	// Image is the grid of the label image.
	Image *voxel.Grid
	// Channels and Regions come from dataset.json.
	Channels []string
	Regions  bool
}

// ErrOtherImage is the error for a label image of another shape than the array.
var ErrOtherImage = errors.New("move the image away, or give the voxel volume with --voxel-mm3")

// Sniff reports whether a file starts as a zip archive does.
func Sniff(start []byte) bool {
	return bytes.HasPrefix(start, []byte("PK\x03\x04")) || bytes.HasPrefix(start, []byte("PK\x05\x06"))
}

// Open reads a file's header. The caller must close the file.
func Open(r io.ReaderAt, size int64, beside Beside) (voxel.Source, error) {
	archive, err := zip.NewReader(r, size)
	if err != nil {
		return nil, fmt.Errorf("it is a zip archive without a readable index: %w", raster.ErrCutShort)
	}
	archive.RegisterDecompressor(zip.Deflate, func(r io.Reader) io.ReadCloser { return flate.NewReader(raster.Buffered(r)) })
	member, err := choose(archive.File)
	if err != nil {
		return nil, err
	}
	inflate := func() (io.Reader, error) { return member.Open() }
	stream, err := inflate()
	if err != nil {
		return nil, fmt.Errorf("its array cannot be unpacked (%w); save it again with numpy.savez_compressed", err)
	}
	array, shape, err := readNPY(stream)
	if err != nil {
		return nil, err
	}
	array.Inflate, array.Size = inflate, int64(min(member.CompressedSize64, uint64(size)))

	if len(shape) == 3 {
		shape = append([]int64{1}, shape...)
	}
	if len(shape) != 4 {
		return nil, fmt.Errorf("its array has %d dimensions; save it as (channel, z, y, x)", len(shape))
	}
	// In C order, (z, y, x) lies in memory as NIfTI's (x, y, z) does.
	x, y, z := shape[3], shape[2], shape[1]
	header, err := raster.Describe(voxel.FormatNPZ, x, y, z, shape[0])
	if err == nil {
		err = beside.setGeometry(&header, member.Name == memberV1)
	}
	if err == nil {
		err = beside.name(&header)
	}
	if err != nil {
		return nil, err
	}
	if array.Interleaved {
		if _, err := raster.Describe(voxel.FormatNPZ, z, y, x, shape[0]); err != nil {
			return nil, err
		}
		transpose(&header.Grid)
	}
	return raster.Open(header, array)
}

func choose(members []*zip.File) (*zip.File, error) {
	known := slices.DeleteFunc(slices.Clone(members), func(f *zip.File) bool { return f.Name != memberV1 && f.Name != memberV2 })
	switch {
	case len(known) == 1:
		return known[0], nil
	case len(members) == 1 && strings.HasSuffix(members[0].Name, ".npy"):
		return members[0], nil
	}
	return nil, errors.New("it is a zip archive, but not of one array named probabilities or softmax; unzip it, or save the map under one of those keys")
}

// transpose swaps a grid's first and last axes, for Fortran order, in which z
// runs fastest.
func transpose(g *voxel.Grid) {
	g.Columns, g.Slices = g.Slices, g.Columns
	if p := g.Placement; p != nil {
		g.Placement = &voxel.Placement{Origin: p.Origin, ColumnStep: p.SliceStep, RowStep: p.RowStep, SliceStep: p.ColumnStep}
	}
}

// setGeometry takes the spacing from the label image. It also takes the
// placement, if the array has the image's shape.
func (b Beside) setGeometry(h *voxel.Header, mayBeCropped bool) error {
	if b.Image == nil {
		return nil
	}
	own, image := h.Grid.Size(), b.Image.Size()
	sorted := func(size voxel.Index) voxel.Index { slices.Sort(size[:]); return size }
	switch {
	case own == image:
		h.Grid = *b.Image
		return nil
	case mayBeCropped && own[0] <= image[0] && own[1] <= image[1] && own[2] <= image[2]:
		h.Warnings = append(h.Warnings, "the array is cropped from the image beside it, so its volumes are known but not its position")
	case sorted(own) == sorted(image):
		h.Warnings = append(h.Warnings, "the array's axes are in another order than those of the image beside it, so its volumes are known but not its position")
	default:
		return fmt.Errorf("its array has %v voxels but the image beside it %v, so that cannot give its spacing; %w", own, image, ErrOtherImage)
	}
	h.Grid.VoxelMM3, h.Grid.Doubtful = b.Image.VoxelMM3, b.Image.Doubtful
	return nil
}

func (b Beside) name(h *voxel.Header) error {
	if len(b.Channels) == 0 || h.Layout != voxel.Channels {
		return nil
	}
	if len(b.Channels) != len(h.Layers) {
		return fmt.Errorf("it has %d channels but the dataset.json beside it names %d; put the model's own dataset.json there, or none", len(h.Layers), len(b.Channels))
	}
	h.Regions = b.Regions
	for i, name := range b.Channels {
		h.Layers[i].Label = name
	}
	h.Layers[0].Background = !b.Regions
	return nil
}
