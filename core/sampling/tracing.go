package sampling

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"carepacs/core/estimate"
	"carepacs/core/voxel"
)

// Version is the version of the JSON in which a [Tracing] is stored.
const Version = 1

// Grid is the stack that the expert draws on, with its slices turned as the viewer shows them.
type Grid struct {
	Columns  int     `json:"columns"`
	Rows     int     `json:"rows"`
	Slices   int     `json:"slices"`
	VoxelMM3 float64 `json:"voxel_mm3"`
	// Origin is the centre of the first slice's top left pixel, in the patient.
	// Right, Down and Across are the steps to the next column, row and slice.
	Origin voxel.Vector `json:"origin"`
	Right  voxel.Vector `json:"right"`
	Down   voxel.Vector `json:"down"`
	Across voxel.Vector `json:"across"`
	// Images is false where the grid is the segmentation's own, and no images were shown.
	Images bool `json:"images"`
}

// Slice is the expert's work on one slice.
type Slice struct {
	// Runs is a run-length encoding of the slice, row after row: a label, its
	// length, the next label, and so on.
	Runs      []int `json:"runs"`
	Confirmed bool  `json:"confirmed"`
}

// A Tracing is an expert's corrected slices, with all that is needed to compute their estimate.
type Tracing struct {
	Version int     `json:"version"`
	Grid    Grid    `json:"grid"`
	Classes Classes `json:"classes"`
	Extent  Extent  `json:"extent"`
	Lattice Lattice `json:"lattice"`
	// Slices holds, by index, the lattice slices that the expert has drawn on or confirmed.
	Slices map[int]Slice `json:"slices"`
}

// NewTracing starts a tracing with about perExtent slices within the extent. The random start is in [0, 1).
func NewTracing(grid Grid, classes Classes, extent Extent, perExtent int, start float64) (*Tracing, error) {
	t := &Tracing{Version: Version, Grid: grid, Classes: classes, Extent: extent, Slices: map[int]Slice{}}
	t.Lattice = NewLattice(grid.Slices, extent, perExtent, start)
	return t, t.validate()
}

// ParseTracing reads and checks what [Tracing.Bytes] wrote.
func ParseTracing(content []byte) (*Tracing, error) {
	t := &Tracing{}
	if err := json.Unmarshal(content, t); err != nil {
		return nil, fmt.Errorf("the corrected slices cannot be read: %w", err)
	}
	if t.Slices == nil {
		t.Slices = map[int]Slice{}
	}
	return t, t.validate()
}

// Bytes returns the stored form. The same tracing always gives the same bytes.
func (t *Tracing) Bytes() []byte {
	content, _ := json.Marshal(t) // validate has refused any number that is not finite
	return content
}

func (t *Tracing) validate() error {
	const maxSide, maxSlices, largest = 1 << 16, 1 << 20, 1e12
	g, l := t.Grid, t.Lattice
	switch {
	case t.Version != Version:
		return fmt.Errorf("the corrected slices have version %d, and this release reads version %d", t.Version, Version)
	case min(g.Columns, g.Rows, g.Slices) < 1 || max(g.Columns, g.Rows) > maxSide || g.Slices > maxSlices,
		!(g.VoxelMM3 > 0 && g.VoxelMM3+g.Origin.Length()+g.Right.Length()+g.Down.Length()+g.Across.Length() < largest):
		return errors.New("the slices have no valid size or voxel volume")
	case t.Extent.First < 0 || t.Extent.First > t.Extent.Last || t.Extent.Last >= g.Slices:
		return fmt.Errorf("the first and last slice must be in order, from 1 to %d", g.Slices)
	case l.Slices != g.Slices || !(l.Step >= 1 && l.Step <= maxSlices && l.Offset >= 0 && l.Offset <= maxSlices):
		return errors.New("the sampled slices have no valid step or start")
	}
	indices := l.Indices()
	for index, slice := range t.Slices {
		if err := t.check(indices, index, slice); err != nil {
			return err
		}
	}
	return nil
}

func (t *Tracing) check(indices []int, index int, s Slice) error {
	if _, found := slices.BinarySearch(indices, index); !found {
		return fmt.Errorf("slice %d is not one of the sampled slices", index+1)
	}
	left := t.Grid.Columns * t.Grid.Rows
	for run := range slices.Chunk(s.Runs, 2) {
		if len(run) < 2 || run[0] < 0 || run[0] > len(t.Classes) || run[1] < 1 || run[1] > left {
			return fmt.Errorf("slice %d has an unknown label, or more pixels than the image", index+1)
		}
		left -= run[1]
	}
	if left > 0 {
		return fmt.Errorf("slice %d has fewer pixels than the image", index+1)
	}
	return nil
}

// Put replaces the work on one lattice slice. A slice that was not asked for is thereby added.
func (t *Tracing) Put(index int, s Slice) error {
	err := t.check(t.Lattice.Indices(), index, s)
	if err == nil {
		t.Slices[index] = s
	}
	return err
}

// counts returns the counts of the confirmed slices.
func (t *Tracing) counts() map[int]Count {
	counts := map[int]Count{}
	for index, s := range t.Slices {
		if !s.Confirmed {
			continue
		}
		var count Count
		for run := range slices.Chunk(s.Runs, 2) {
			if label := run[0]; label > 0 && t.Classes[label-1].Denominator {
				count.Denominator += int64(run[1])
				if t.Classes[label-1].Numerator {
					count.Numerator += int64(run[1])
				}
			}
		}
		counts[index] = count
	}
	return counts
}

// Confirmed counts the slices that are confirmed.
func (t *Tracing) Confirmed() int { return len(t.counts()) }

// Asked lists the slices that must be confirmed. It grows while the slice at either end holds tissue.
func (t *Tracing) Asked() []int {
	return t.Lattice.Asked(t.Extent, slices.Collect(maps.Keys(t.Slices)), t.counts())
}

// The reasons why a tracing has no figures.
var (
	ErrUnconfirmed = errors.New("some of the sampled slices are not confirmed yet")
	ErrTooSparse   = fmt.Errorf("fewer than %d of the slices hold any tissue, which is too few to state an error", fewestWithTissue)
	ErrEmpty       = errors.New("no slice holds any tissue, so there is no ratio")
)

// Figures are what a finished tracing gives. A review stores them, so they hold no outline and no patient data.
type Figures struct {
	Estimate
	Lattice  Lattice `json:"lattice"`
	VoxelMM3 float64 `json:"voxel_mm3"`
	// Counts has each confirmed slice, by its index.
	Counts map[int]Count `json:"counts"`
	// Images is false where the expert saw no source images.
	Images bool `json:"images"`
}

// Figures computes the estimate, once every slice that is asked for has been confirmed.
func (t *Tracing) Figures() (Figures, error) {
	counts := t.counts()
	if len(counts) < len(t.Asked()) { // every confirmed slice is among those asked for
		return Figures{}, ErrUnconfirmed
	} else if t.Lattice.tooSparse(counts) {
		return Figures{}, ErrTooSparse
	}
	f := Figures{Estimate: t.Lattice.Estimate(counts), Lattice: t.Lattice, VoxelMM3: t.Grid.VoxelMM3, Counts: counts, Images: t.Grid.Images}
	if f.DenominatorVoxels == 0 {
		return Figures{}, ErrEmpty
	}
	return f, nil
}

// ReachesEnd reports whether the lattice's first or last slice holds tissue, so that the scan may cut some off.
func (f Figures) ReachesEnd() bool {
	indices := f.Lattice.Indices()
	return f.Counts[indices[0]].Denominator > 0 || f.Counts[indices[len(indices)-1]].Denominator > 0
}

// NumeratorML is the numerator's volume.
func (f Figures) NumeratorML() float64 { return estimate.VolumeML(f.NumeratorVoxels, f.VoxelMM3) }

// DenominatorML is the denominator's volume.
func (f Figures) DenominatorML() float64 { return estimate.VolumeML(f.DenominatorVoxels, f.VoxelMM3) }
