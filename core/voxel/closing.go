package voxel

import (
	"context"
	"errors"
)

// Closing returns a source that calls after when it is closed, for example to
// close the underlying file.
func Closing(src Source, after func() error) Source { return closing{src, after} }

type closing struct {
	Source
	after func() error
}

func (c closing) Close() error { return errors.Join(c.Source.Close(), c.after()) }

// ScanLayers forwards to the wrapped source, so that a [LayerScanner] is still
// used as one.
func (c closing) ScanLayers(ctx context.Context, visit func(layer int, b Block) error) error {
	return ScanLayers(ctx, c.Source, visit)
}
