package voxel

import "context"

// A LayerScanner is a [Source] that is cheaper to read layer after layer, as a
// compressed NIfTI is.
type LayerScanner interface {
	ScanLayers(ctx context.Context, visit func(layer int, b Block) error) error
}

// ScanLayers visits all of a source's voxels, in blocks of one plane each, for
// work that does not need the layers side by side. The rules of Source.Scan hold.
func ScanLayers(ctx context.Context, src Source, visit func(layer int, b Block) error) error {
	if scanner, ok := src.(LayerScanner); ok {
		return scanner.ScanLayers(ctx, visit)
	}
	for layer := range src.Header().Layers {
		if err := src.Scan(ctx, []int{layer}, func(b Block) error { return visit(layer, b) }); err != nil {
			return err
		}
	}
	return nil
}
