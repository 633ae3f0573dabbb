package input

import (
	"errors"
	"fmt"

	"carepacs/adapters/rtstruct"
	"carepacs/adapters/seg"
	"carepacs/core/voxel"
)

// OpenTruth is [Open] for an expert's labels. It also reads an RT Structure
// Set, whose contours it draws on the prediction's grid.
func OpenTruth(path string, prediction *voxel.Header, o Options) (voxel.Source, error) {
	src, notSEG := Open(path, o)
	if !errors.Is(notSEG, seg.ErrOtherObject) {
		return src, notSEG
	}
	in := &opener{}
	defer in.close() //nolint:errcheck // the file is only read
	f, err := in.file(path)
	var set *rtstruct.Set
	if err == nil {
		set, err = rtstruct.Read(f.ReaderAt, f.Size)
	}
	if errors.Is(err, rtstruct.ErrOtherObject) {
		return nil, notSEG
	}
	if err == nil {
		src, err = set.Draw(prediction)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return src, nil
}
