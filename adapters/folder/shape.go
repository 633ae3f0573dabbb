package folder

import (
	"context"
	"io"

	"carepacs/adapters/input"
)

// shape is what a file's container says of it. A writer may pause for longer
// than a file takes to settle, so being unchanged does not make it whole.
type shape int

const (
	incomplete shape = iota
	// wholeArray is any format but DICOM. It needs a sidecar.
	wholeArray
	wholeDICOM
)

// shapeOf decodes no voxels: that is left to a worker, which can afford to crash.
func shapeOf(ctx context.Context, file io.ReaderAt, size int64) shape {
	switch whole, namesStudy := input.Whole(ctx, file, size); {
	case !whole:
		return incomplete
	case namesStudy:
		return wholeDICOM
	}
	return wholeArray
}
