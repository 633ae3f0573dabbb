package stored

import (
	"context"
	"fmt"
	"io"
	"os"
)

// Bytes opens a stored file as it was received.
func (f *Files) Bytes(ctx context.Context, hash string) (io.ReadCloser, error) {
	path, release, err := f.Blobs.Fetch(ctx, hash)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		release()
		return nil, fmt.Errorf("opening a stored file: %w", err)
	}
	return fetchedFile{file, release}, nil
}

type fetchedFile struct {
	io.ReadCloser
	release func()
}

func (f fetchedFile) Close() error {
	defer f.release()
	return f.ReadCloser.Close()
}
