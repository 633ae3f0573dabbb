package voxel

import (
	"context"
	"errors"
)

// Closing returns a source that calls after once it is closed, as for the file under it.
func Closing(src Source, after func() error) Source { return closing{src, after} }

type closing struct {
	Source
	after func() error
}

func (c closing) Close() error { return errors.Join(c.Source.Close(), c.after()) }

// ScanLayers keeps a [LayerScanner] one.
func (c closing) ScanLayers(ctx context.Context, visit func(layer int, b Block) error) error {
	return ScanLayers(ctx, c.Source, visit)
}
