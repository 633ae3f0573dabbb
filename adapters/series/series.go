// Package series decodes MR and CT instances, single-frame or enhanced, into
// slices for the viewer.
package series

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"math"

	"carepacs/adapters/dicom"
	"carepacs/adapters/pixels"
	"carepacs/core/scan"
	"carepacs/core/voxel"
)

const (
	frameVOILUTSequence = dicom.SQ | 0x0028_9132

	// Limits on one instance.
	maxFileBytes = 2 << 30
	maxFrames    = 1 << 16
)

// A frame is a slice that still lacks its values, and how to rescale them.
type frame struct {
	scan.Slice
	slope, intercept float64
}

// Decode calls each with every slice of one DICOM file, in the file's order.
// The slices are the caller's to keep.
func Decode(ctx context.Context, r io.Reader, each func(scan.Slice) error) error {
	data, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	if err != nil {
		return err
	}
	if len(data) > maxFileBytes {
		return fmt.Errorf("the image is larger than the limit of %d GiB", maxFileBytes>>30)
	}
	return DecodeAt(ctx, bytes.NewReader(data), int64(len(data)), each)
}

// DecodeAt is [Decode] for a file that need not be in memory.
func DecodeAt(ctx context.Context, r io.ReaderAt, size int64, each func(scan.Slice) error) error {
	file, frames, err := readFrames(r, size)
	if err != nil {
		return err
	}
	stored, err := pixels.Open(r, size, file)
	if err != nil {
		return err
	}
	defer stored.Close()
	if stored.Count != len(frames) {
		return fmt.Errorf("it has %d frames but places for %d: %w", stored.Count, len(frames), scan.ErrNotASlice)
	}
	var buffer pixels.Buffer
	var values []float64
	for i, f := range frames {
		samples, err := stored.Read(ctx, i, &buffer)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if values == nil {
			values = make([]float64, stored.Pixels())
		}
		stored.Values(values, samples)
		f.Columns, f.Rows, f.Values = stored.Columns, stored.Rows, f.rescaled(values)
		f.Lossy = f.Lossy || stored.Lossy
		if err := each(f.Slice); err != nil {
			return err
		}
	}
	return nil
}

func readFrames(r io.ReaderAt, size int64) (*dicom.File, []frame, error) {
	var frames []frame
	add := func(top, item *dicom.DataSet) error {
		if len(frames) == maxFrames {
			return fmt.Errorf("the image has more than the limit of %d frames", maxFrames)
		}
		f, err := frameOf(top, item)
		frames = append(frames, f)
		return err
	}
	file, err := dicom.Read(r, size, dicom.Options{EachFrame: add})
	if err == nil && len(frames) == 0 {
		err = add(file.DataSet, nil)
	}
	return file, frames, err
}

// frameOf takes each attribute from its functional group, or from the top level of a classic image.
func frameOf(top, item *dicom.DataSet) (f frame, err error) {
	in := func(group dicom.Tag) *dicom.DataSet { return cmp.Or(top.Group(item, group), top) }
	position := in(dicom.PlanePositionSequence).Floats(dicom.ImagePositionPatient)
	cosines := in(dicom.PlaneOrientationSequence).Floats(dicom.ImageOrientationPatient)
	spacing := in(dicom.PixelMeasuresSequence).Floats(dicom.PixelSpacing)
	photometric := top.String(dicom.PhotometricInterpretation)
	if photometric != "MONOCHROME1" && photometric != "MONOCHROME2" ||
		len(position) != 3 || !dicom.IsOrientation(cosines) || len(spacing) != 2 || min(spacing[0], spacing[1]) <= 0 {
		return f, scan.ErrNotASlice
	}
	f.Origin = voxel.Vector(position)
	for axis := range f.Origin { // Pixel Spacing gives the distance between rows first
		f.ColumnStep[axis], f.RowStep[axis] = cosines[axis]*spacing[1], cosines[3+axis]*spacing[0]
	}
	thickness, _ := in(dicom.PixelMeasuresSequence).Float(dicom.SliceThickness)
	f.ThicknessMM, f.FrameOfReferenceUID = math.Abs(thickness), top.String(dicom.FrameOfReferenceUID)
	f.Inverted, f.Lossy = photometric == "MONOCHROME1", top.String(dicom.LossyImageCompression) == "01"
	centre, hasCentre := in(frameVOILUTSequence).Float(dicom.WindowCenter)
	if width, _ := in(frameVOILUTSequence).Float(dicom.WindowWidth); hasCentre && width > 0 {
		f.Window = scan.Window{Centre: centre, Width: width}
	}
	f.slope, f.intercept, err = in(dicom.PixelValueTransformationSequence).Rescale()
	return f, err
}

// rescaled shows what is not a finite number as 0.
func (f frame) rescaled(stored []float64) []float32 {
	values := make([]float32, len(stored))
	for i, v := range stored {
		if v = v*f.slope + f.intercept; math.Abs(v) <= math.MaxFloat32 {
			values[i] = float32(v)
		}
	}
	return values
}
