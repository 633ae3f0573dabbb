package stored

import (
	"context"
	"fmt"
	"io"

	"carepacs/core/record"
)

// Bytes opens a stored file as it was received.
func (f *Files) Bytes(ctx context.Context, hash string) (io.ReadCloser, error) {
	files, release, err := fetch(ctx, f.Blobs, []record.Input{{Hash: hash}})
	if err != nil {
		return nil, err
	}
	defer release() // an open file outlives its name
	files[0].rehash = true
	file, err := files[0].openBytes()
	if err != nil {
		return nil, blame(fmt.Errorf("opening a stored file: %w", err))
	}
	return file, nil
}
