package input

import (
	"context"
	"errors"
	"fmt"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/core/inspect"
)

// Describe inspects any file that [Open] reads, and any other DICOM file. Its
// errors name the file.
func Describe(ctx context.Context, path string, o Options) (d inspect.Description, err error) {
	in := &opener{Options: o}
	defer func() {
		if err = errors.Join(err, in.close()); err != nil {
			err = fmt.Errorf("%s: %w", path, err)
		}
	}()
	src, err := in.open(path)
	if errors.Is(err, seg.ErrOtherObject) {
		return in.describeObject()
	}
	if err != nil {
		return d, err
	}
	defer src.Close()
	return inspect.Source(ctx, src)
}

func (in *opener) describeObject() (inspect.Description, error) {
	f, err := in.file(in.path)
	if err != nil {
		return inspect.Description{}, err
	}
	parsed, err := dicom.Read(f, f.Size, dicom.Options{})
	if err != nil {
		return inspect.Description{}, err
	}
	return inspect.Object(dicom.Describe(parsed.DataSet)), nil
}
