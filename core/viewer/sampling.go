package viewer

import (
	"context"
	"math"

	"carepacs/core/record"
	"carepacs/core/sampling"
	"carepacs/core/voxel"
)

// gapTolerance is the share by which a gap between slices may differ from their mean. Headers round positions.
const gapTolerance = 0.1

// sourceFacts are what a scene keeps of the maps that it was made from.
type sourceFacts struct {
	grid             voxel.Grid
	frameOfReference string
	// shareOutside is the share of the segmentation that the images leave out.
	shareOutside float64
}

// Stack is a scene's slices, as measuring needs them.
type Stack struct {
	Grid    sampling.Grid
	Classes sampling.Classes
	// Extent is from the first to the last slice on which the model's most likely
	// class is in the denominator. It is nil where the model found nothing.
	Extent *sampling.Extent
}

// Stack describes the slices of [SourceSeries] or [MapsAlone] for measuring. An error that
// wraps [record.ErrState] says why they cannot be had, or why they would give wrong volumes.
func (v *Viewer) Stack(ctx context.Context, c record.Case, series string) (Stack, error) {
	e, err := v.entry(ctx, c, View{Series: series})
	if err != nil {
		return Stack{}, err
	}
	first, last := e.stack[0].plane, len(e.stack)-1
	s := Stack{Classes: e.scene.Classes, Grid: sampling.Grid{
		Columns: first.columns, Rows: first.rows, Slices: len(e.stack), Images: e.scene.Series != "",
		Origin: first.origin, Right: first.right, Down: first.down,
		Across: e.stack[last].plane.origin.Plus(first.origin, -1).Times(1 / float64(max(last, 1))),
	}}
	if s.Grid.VoxelMM3, err = e.voxelMM3(); err != nil {
		return Stack{}, err
	}
	for i, slice := range e.stack {
		if slice.inDenominator && s.Extent == nil {
			s.Extent = &sampling.Extent{First: i, Last: i}
		} else if slice.inDenominator {
			s.Extent.Last = i
		}
	}
	return s, nil
}

// voxelMM3 is the volume that one pixel of one slice stands for.
func (e *entry) voxelMM3() (float64, error) {
	switch maps := e.source.grid; {
	case e.scene.Series == "" && (maps.VoxelMM3 == 0 || maps.Doubtful):
		return 0, unavailablef("the file gives no sure voxel size, so no volume can be measured on it")
	case e.scene.Series == "":
		return maps.VoxelMM3, nil
	case e.source.shareOutside > maxShareOutside:
		return 0, unavailablef("%.0f%% of the segmentation lies outside the images, so a measurement on them would leave it out", 100*e.source.shareOutside)
	case len(e.stack) == 1:
		return 0, unavailablef("the series has only one slice")
	}
	first, meanMM := e.stack[0].plane, 2*halfGapMM(e.stack)
	for i := 1; i < len(e.stack); i++ {
		if gapMM := e.stack[i].depth(first.normal()) - e.stack[i-1].depth(first.normal()); math.Abs(gapMM-meanMM) > gapTolerance*meanMM {
			return 0, unavailablef("the slices are not evenly spaced, so sampling them would give wrong volumes: slices %d and %d are %.3g mm apart, and the mean is %.3g mm", i, i+1, gapMM, meanMM)
		}
	}
	return first.right.Cross(first.down).Length() * meanMM, nil
}
