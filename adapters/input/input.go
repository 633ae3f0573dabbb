// Package input opens any file that carepacs reads. It detects the format from
// the content. It uses file names only to find companion files, such as the
// .hdr of an .img.
package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"

	"carepacs/adapters/nifti"
	"carepacs/core/voxel"
)

// Options supply what a file may lack.
type Options struct {
	// VoxelMM3 is used if the file has no voxel volume of its own. An .npz never
	// has one.
	VoxelMM3 float64
	// Model is used if the file names no model.
	Model voxel.Model
	// Alone keeps Open from looking at any file beside the one named.
	Alone bool
	// Beside holds what was read from the companions of a stored file.
	Beside *voxel.Beside
}

// Open opens a segmentation or probability map. Its errors name the file.
func Open(path string, o Options) (voxel.Source, error) {
	in := &opener{Options: o}
	src, err := in.open(path)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), in.close())
	}
	return voxel.Closing(src, in.close), nil
}

// Read opens a file that has nothing beside it. The caller keeps r open until
// the source is closed, and names the file in any error.
func Read(r io.ReaderAt, size int64, o Options) (voxel.Source, error) {
	o.Alone = true
	return (&opener{Options: o}).read(nifti.File{ReaderAt: r, Size: size})
}

// A SegmentFile holds one of a profile's segments.
type SegmentFile struct{ Name, Path string }

// OpenSegments opens a case that has a file for each segment.
func OpenSegments(files []SegmentFile, o Options) (voxel.Source, error) {
	var parts []voxel.Part
	fail := func(err error) (voxel.Source, error) {
		for _, part := range parts {
			err = errors.Join(err, part.Source.Close())
		}
		return nil, err
	}
	for _, f := range files {
		src, err := Open(f.Path, o)
		if err != nil {
			return fail(err)
		}
		parts = append(parts, voxel.Part{Name: f.Name, Title: f.Path, Source: src})
	}
	src, err := voxel.Join(parts)
	if err != nil {
		return fail(err)
	}
	return src, nil
}

// An opener holds the state of one case while it is opened, including the files
// to close.
type opener struct {
	Options
	path  string
	files []*os.File
}

func (in *opener) close() error {
	var errs []error
	for _, f := range in.files {
		errs = append(errs, f.Close())
	}
	return errors.Join(errs...)
}

func (in *opener) file(path string) (nifti.File, error) {
	// Opening a pipe would wait for its writer, so look first.
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return nifti.File{}, errors.New("it is a folder, pipe or device; name an ordinary file")
	}
	var f *os.File
	if err == nil {
		f, err = os.Open(path)
	}
	if cause := (*fs.PathError)(nil); errors.As(err, &cause) {
		return nifti.File{}, fmt.Errorf("%w; check the path and its permissions", cause.Err)
	}
	in.files = append(in.files, f)
	return nifti.File{ReaderAt: f, Size: info.Size()}, nil
}

func (in *opener) open(path string) (voxel.Source, error) {
	in.path = path
	f, err := in.file(path)
	if err != nil {
		return nil, err
	}
	if header := in.headerOfPair(); header != "" {
		if _, err := nifti.Grid(f); err != nil { // it really is bare voxels
			h, err := in.file(header)
			if err != nil {
				return nil, fmt.Errorf("its header, %s: %w", header, err)
			}
			return in.complete(nifti.Open(h, func() (nifti.File, error) { return f, nil }))
		}
	}
	return in.read(f)
}

func (in *opener) read(f nifti.File) (voxel.Source, error) {
	found, start, err := sniff(f)
	switch {
	case err != nil:
		return nil, err
	case len(start) == 0:
		return nil, errors.New("the file is empty; copy or export it again")
	case found != nil:
		if src, err := found.open(in, f); !errors.Is(err, nifti.ErrNotNIfTI) {
			return in.complete(src, err)
		}
	case bytes.HasPrefix(start, []byte("\x93NUMPY")):
		return nil, errors.New("it is a bare .npy array; save it with numpy.savez_compressed, under the key probabilities")
	}
	if _, extension := split(in.path); extension == ".img" {
		return nil, errors.New("it seems to be the voxels of a NIfTI pair, without its .hdr; put that beside it, or write one .nii file")
	}
	return nil, fmt.Errorf("it is not DICOM, NIfTI or .npz, nor another format that is read; convert it to %s", Formats())
}

// complete fills in from the options what a source's header lacks.
func (in *opener) complete(src voxel.Source, err error) (voxel.Source, error) {
	if err != nil {
		return nil, err
	}
	if !(in.VoxelMM3 >= 0) || math.IsInf(in.VoxelMM3, 0) {
		return nil, errors.Join(fmt.Errorf("the voxel volume given is %v mm³; it must be above 0", in.VoxelMM3), src.Close())
	}
	h := src.Header()
	in.nameLabels(h)
	if h.Model.Name == "" {
		h.Model.Name = in.Model.Name
	}
	if h.Model.Version == "" {
		h.Model.Version = in.Model.Version
	}
	grid, borrowed := &h.Grid, h.Format == voxel.FormatNPZ
	if in.VoxelMM3 > 0 && grid.VoxelMM3 > 0 && !voxel.Agree(in.VoxelMM3, grid.VoxelMM3) {
		format := "the voxel volume given, %.6g mm³, was not used, since the file has its own, %.6g mm³"
		if borrowed {
			format = "the voxel volume given, %.6g mm³, was used, though the image beside the file has %.6g mm³"
		}
		h.Warnings = append(slices.Clip(h.Warnings), fmt.Sprintf(format, in.VoxelMM3, grid.VoxelMM3))
	}
	if in.VoxelMM3 > 0 && (borrowed || grid.VoxelMM3 == 0) {
		grid.VoxelMM3, grid.Doubtful = in.VoxelMM3, false
	}
	if borrowed && grid.VoxelMM3 == 0 {
		h.Warnings = append(h.Warnings, "an .npz has no spacing, so there are no volumes; put its label image beside it, or give --voxel-mm3")
	}
	return src, nil
}
