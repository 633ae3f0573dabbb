package folder

import (
	"context"
	"io"

	"carepacs/adapters/input"
)

// shape says whether a file is complete, and whether it is DICOM. Being
// unchanged is not enough: a writer may pause for longer than Watcher.Settle.
type shape int

const (
	incomplete shape = iota
	// wholeArray is any format but DICOM. It needs a sidecar.
	wholeArray
	wholeDICOM
)

// shapeOf checks a file's container. It decodes no voxels: that is left to a
// worker process, whose crash does no harm.
func shapeOf(ctx context.Context, file io.ReaderAt, size int64) shape {
	switch whole, namesStudy := input.Whole(ctx, file, size); {
	case !whole:
		return incomplete
	case namesStudy:
		return wholeDICOM
	}
	return wholeArray
}
