package voxel_test

import (
	"context"
	"testing"

	"carepacs/core/voxel"
)

// onePass counts its passes, and has nothing else to be read by.
type onePass struct {
	voxel.Source
	passes int
}

func (s *onePass) ScanLayers(context.Context, func(int, voxel.Block) error) error {
	s.passes++
	return nil
}

func TestClosingKeepsASourcesOwnScanOfItsLayers(t *testing.T) {
	source := new(onePass)
	if err := voxel.ScanLayers(t.Context(), voxel.Closing(source, nil), nil); err != nil || source.passes != 1 {
		t.Errorf("it made %d passes (%v)", source.passes, err)
	}
}
