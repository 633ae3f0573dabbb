// Package scan holds the MR or CT images that a segmentation was made from, as
// plain slices for showing.
package scan

import (
	"errors"

	"carepacs/core/voxel"
)

// ErrNotASlice marks an object that is valid but cannot be shown under a
// segmentation, since it has no greyscale pixels or no place in the patient.
var ErrNotASlice = errors.New("it is not a greyscale image with a place in the patient")

// A Slice is one image. The centre of its pixel (column, row) is at
// Origin + column·ColumnStep + row·RowStep.
type Slice struct {
	Columns, Rows               int
	Origin, ColumnStep, RowStep voxel.Vector
	// ThicknessMM is 0 where the file does not state it.
	ThicknessMM float64
	// FrameOfReferenceUID names the coordinates. Positions under different ones cannot be compared.
	FrameOfReferenceUID string

	// Values are finite and in the modality's units, such as Hounsfield's, row after row.
	Values []float32
	// Window is the file's first suggestion. Its width is 0 where it makes none.
	Window Window
	// Inverted is set where the lowest value is shown white (MONOCHROME1).
	Inverted bool
	// Lossy is set where the image has been through lossy compression.
	Lossy bool
}

// A Window is the range of values that is spread from black to white.
type Window struct {
	Centre, Width float64
}
