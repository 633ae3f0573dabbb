package input

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"

	"carepacs/adapters/dicom"
	"carepacs/adapters/metaimage"
	"carepacs/adapters/nifti"
	"carepacs/adapters/npz"
	"carepacs/adapters/nrrd"
	"carepacs/adapters/raster"
	"carepacs/adapters/seg"
	"carepacs/core/voxel"
)

// A format is one kind of file that carepacs reads.
type format struct {
	// names are what help texts and errors call it.
	names []string
	// extensions are left out of a case's name. They never decide the format.
	extensions []string
	// dataExtensions are those of files that hold only the voxels of a header beside them.
	dataExtensions []string
	// labelExtension is set where nnU-Net can write its label image in this format.
	labelExtension string
	// namesStudy is set where a file names its own patient and study, and so needs no sidecar.
	namesStudy bool
	// sniff reports whether the first sniffBytes of a file are in this format.
	sniff func(start []byte) bool
	open  func(*opener, nifti.File) (voxel.Source, error)
	// whole reports whether a file has been written to its end. It decodes no voxels.
	whole func(context.Context, nifti.File) bool
}

const sniffBytes = 132

// formats is the one list of formats, in the order in which they are tried. A
// row here makes a format known to every command, the watched folder and the upload.
func formats() []format {
	return []format{
		{
			names: []string{"DICOM-SEG", "Parametric Map"}, extensions: []string{".seg.dcm", ".dcm", ".dicom", ".seg"}, namesStudy: true,
			// A preamble may hold anything, even another format's header, so this row is first.
			sniff: func(start []byte) bool { return len(start) == sniffBytes && string(start[128:]) == "DICM" },
			open:  openDICOM, whole: wholeDICOM,
		},
		{
			names: []string{"NIfTI"}, extensions: []string{".nii", ".hdr"}, dataExtensions: []string{".img"}, labelExtension: ".nii",
			sniff: sniffNIfTI, whole: wholeNIfTI,
			open: func(in *opener, f nifti.File) (voxel.Source, error) { return nifti.Open(f, in.imageOfPair) },
		},
		{
			names: []string{"NRRD"}, extensions: []string{".seg.nrrd", ".nrrd", ".seg.nhdr", ".nhdr"}, labelExtension: ".nrrd",
			dataExtensions: []string{".seg.raw", ".raw.bz2", ".raw"},
			sniff:          nrrd.Sniff,
			open:           func(in *opener, f nifti.File) (voxel.Source, error) { return nrrd.Open(section(f), in.detached) },
			whole:          func(ctx context.Context, f nifti.File) bool { return nrrd.Whole(ctx, section(f)) },
		},
		{
			names: []string{"MetaImage"}, extensions: []string{".mha", ".mhd"}, labelExtension: ".mha",
			dataExtensions: []string{".raw", ".zraw"},
			sniff:          metaimage.Sniff,
			open:           func(in *opener, f nifti.File) (voxel.Source, error) { return metaimage.Open(section(f), in.detached) },
			whole:          func(ctx context.Context, f nifti.File) bool { return metaimage.Whole(ctx, section(f)) },
		},
		{
			names: []string{"npz"}, extensions: []string{".npz"},
			sniff: npz.Sniff, open: (*opener).readNPZ, whole: wholeZip,
		},
		// DICOM without a preamble has no magic number, so this row is last.
		{namesStudy: true, sniff: dicom.Sniff, open: openDICOM, whole: wholeDICOM},
	}
}

// Formats names the formats that are read, for a help text: "DICOM-SEG, … or npz".
func Formats() string {
	var names []string
	for _, f := range formats() {
		names = append(names, f.names...)
	}
	return strings.Join(names[:len(names)-1], ", ") + " or " + names[len(names)-1]
}

// sniff returns the format of a file's content, and the bytes that showed it.
// The format is nil if there is none.
func sniff(f io.ReaderAt) (*format, []byte, error) {
	start := make([]byte, sniffBytes)
	n, err := f.ReadAt(start, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, fmt.Errorf("reading its first bytes: %w", err)
	}
	for _, candidate := range formats() {
		if n > 0 && candidate.sniff(start[:n]) {
			return &candidate, start[:n], nil
		}
	}
	return nil, start[:n], nil
}

// Whole reports whether a file is a segmentation or probability map that has
// been written to its end, and whether its format names the study. It decodes no
// voxels, and reads no other file.
func Whole(ctx context.Context, r io.ReaderAt, size int64) (whole, namesStudy bool) {
	found, _, _ := sniff(r) // what cannot be read is not whole
	if found == nil {
		return false, false
	}
	return found.whole(ctx, nifti.File{ReaderAt: r, Size: size}), found.namesStudy
}

// Stem is a path without the extension of any format that is read.
func Stem(path string) string {
	stem, _ := split(path)
	return stem
}

// split separates a path into its stem and its extension, which it returns in
// lower case and without any .gz. Only a known extension counts, since UIDs are
// full of dots.
func split(path string) (stem, extension string) {
	ends := func(suffix string) bool {
		return len(stem) >= len(suffix) && strings.EqualFold(stem[len(stem)-len(suffix):], suffix)
	}
	if stem = path; ends(".gz") {
		stem = stem[:len(stem)-len(".gz")]
	}
	for _, f := range formats() {
		for _, known := range slices.Concat(f.extensions, f.dataExtensions) {
			if ends(known) {
				return stem[:len(stem)-len(known)], known
			}
		}
	}
	return stem, ""
}

// accompanies reports whether a file belongs to another one of the same stem: as
// the voxels of a header, or as the label image of an .npz.
func accompanies(extension string, present func(extension string) bool) bool {
	return slices.ContainsFunc(formats(), func(f format) bool {
		return slices.Contains(f.dataExtensions, extension) && slices.ContainsFunc(f.extensions, present) ||
			extension != "" && extension == f.labelExtension && present(".npz")
	})
}

// labelImage finds the label image that nnU-Net wrote beside an .npz, if any.
func (in *opener) labelImage() string {
	for _, f := range formats() {
		if f.labelExtension == "" {
			continue
		}
		if path := in.sibling(f.labelExtension); path != "" {
			return path
		}
	}
	return ""
}

// gridOf reads only the geometry of a label image.
func gridOf(f nifti.File) (voxel.Grid, error) {
	found, start, _ := sniff(f) // a failure shows again on the next read
	if found == nil || found.labelExtension == "" || sniffNIfTI(start) {
		return nifti.Grid(f)
	}
	src, err := found.open(&opener{Options: Options{Alone: true}}, f)
	if err != nil {
		return voxel.Grid{}, err
	}
	return src.Header().Grid, src.Close()
}

func section(f nifti.File) *io.SectionReader { return io.NewSectionReader(f, 0, f.Size) }

func openDICOM(_ *opener, f nifti.File) (voxel.Source, error) { return seg.Open(f.ReaderAt, f.Size) }

// wholeDICOM is false for any object that cannot be measured, such as an image.
// Intake may drop such an object, so the watched folder must not remove it.
func wholeDICOM(_ context.Context, f nifti.File) bool {
	parsed, err := dicom.Read(f.ReaderAt, f.Size, dicom.Options{})
	return err == nil && parsed.Pixels != nil && dicom.IsMeasurable(parsed.String(dicom.SOPClassUID))
}

// wholeZip reads the archive's directory, which comes last.
func wholeZip(_ context.Context, f nifti.File) bool {
	_, err := zip.NewReader(f, f.Size)
	return err == nil
}

const gzipMagic = "\x1f\x8b"

// sniffNIfTI looks for gzip's magic number, or the size of either header in
// either byte order.
func sniffNIfTI(start []byte) bool {
	marks := []string{gzipMagic, "\x5c\x01\x00\x00", "\x00\x00\x01\x5c", "\x1c\x02\x00\x00", "\x00\x00\x02\x1c"}
	return slices.ContainsFunc(marks, func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) })
}

func wholeNIfTI(ctx context.Context, f nifti.File) bool {
	start := make([]byte, len(gzipMagic))
	if n, _ := f.ReadAt(start, 0); string(start[:n]) == gzipMagic {
		stream, err := gzip.NewReader(section(f))
		return err == nil && raster.Drain(ctx, stream) == nil
	}
	src, err := nifti.Open(f, func() (nifti.File, error) { return nifti.File{}, errors.ErrUnsupported })
	return err == nil && src.Close() == nil
}
