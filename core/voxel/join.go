package voxel

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"carepacs/core/study"
)

// A Part is one of the files that make up a case.
type Part struct {
	// Name is the profile's segment that the file holds. Without one, the file
	// has to describe its own segments, as DICOM does.
	Name string
	// Title names the file in errors. Without a title, the part's number is used.
	Title  string
	Source Source
}

// Join makes one source of several, matching their voxels by position. Its grid
// spans them all. Closing it closes the parts;
// if Join fails, they are still the caller's to close.
//
// Files cannot be read in step, so the first Scan of a layer holds in memory
// the slices in which it is not empty.
func Join(parts []Part) (Source, error) {
	if len(parts) == 0 {
		return nil, errors.New("there are no files to join")
	}
	first := parts[0].Source.Header()
	j := &joined{parts: parts, header: Header{Format: first.Format, Layout: Described, Object: first.Object}}
	for i, part := range parts {
		if err := j.describe(i); err != nil {
			return nil, fmt.Errorf("%s: %w", part.title(i), err)
		}
	}
	if len(j.layers) > MaxLayers {
		return nil, fmt.Errorf("the files hold %d segments, over the limit of %d", len(j.layers), MaxLayers)
	}
	if err := j.place(); err != nil {
		return nil, err
	}
	return j, nil
}

func (p Part) title(i int) string {
	if p.Title != "" {
		return p.Title
	}
	return fmt.Sprintf("part %d", i+1)
}

type joined struct {
	parts    []Part
	mappings []Mapping
	header   Header
	layers   []*heldLayer
}

func (j *joined) Header() *Header { return &j.header }

func (j *joined) Close() error {
	var errs []error
	for _, part := range j.parts {
		errs = append(errs, part.Source.Close())
	}
	return errors.Join(errs...)
}

// describe adds a part's segments, model and warnings to the header.
func (j *joined) describe(i int) error {
	part, h := j.parts[i], j.parts[i].Source.Header()
	segments := h.Layers
	if h.Layout == DescribedLabels {
		segments = slices.DeleteFunc(slices.Clone(h.Labels), func(s Segment) bool { return s.Background || s.Number == 0 })
	}
	switch {
	case part.Name != "" && len(segments) != 1:
		return fmt.Errorf("it holds %d segments or channels; give a file of one", len(segments))
	case part.Name == "" && h.Layout != Described && h.Layout != DescribedLabels:
		return errors.New("it does not say which segment it holds; name one")
	case study.Differ(j.header.Model.Name, h.Model.Name) || study.Differ(j.header.Model.Version, h.Model.Version):
		return errors.New("it comes from another model or version than the files before it; give one model's files")
	}
	for layer, s := range segments {
		held := &heldLayer{part: i, layer: layer}
		if h.Layout == DescribedLabels {
			held.layer, held.label = 0, s.Number
		}
		if part.Name != "" {
			// The name that the user gave replaces the file's own description of the
			// segment. Some planning systems export every object as a MANUAL "Mass",
			// whatever it is and whoever made it.
			if s.AlgorithmType == Manual {
				j.warn("a file says that its segment is MANUAL; since it was named with --segment, it is taken for the model's")
			}
			s = Segment{Number: s.Number, Label: part.Name, Assigned: true}
		}
		j.layers, j.header.Layers = append(j.layers, held), append(j.header.Layers, s)
	}
	j.header.Model = Model{max(j.header.Model.Name, h.Model.Name), max(j.header.Model.Version, h.Model.Version)}
	j.header.SoftwareVersions = max(j.header.SoftwareVersions, h.SoftwareVersions)
	j.header.Unit = max(j.header.Unit, h.Unit)
	if h.Object == nil {
		j.header.Format = h.Format
	} else if first := j.header.Object; first == nil {
		j.header.Object = h.Object
	} else if study.Differ(first.Identity.PatientID, h.Object.Identity.PatientID) || study.Differ(first.FrameOfReferenceUID, h.Object.FrameOfReferenceUID) {
		return errors.New("it belongs to another patient or frame of reference than the files before it; give one case's files")
	}
	for _, warning := range h.Warnings {
		j.warn(warning)
	}
	return nil
}

func (j *joined) warn(warning string) {
	if !slices.Contains(j.header.Warnings, warning) {
		j.header.Warnings = append(j.header.Warnings, warning)
	}
}

// place finds the grid that spans the parts, and each part's mapping on to it.
func (j *joined) place() error {
	// A part with one slice may not know its thickness, so take the grid from a
	// part that does.
	known := slices.IndexFunc(j.parts, func(p Part) bool { return p.Source.Header().Grid.VoxelMM3 > 0 })
	grid := j.parts[max(0, known)].Source.Header().Grid
	low, high := Index{}, Index{}
	for i, part := range j.parts {
		g := part.Source.Header().Grid
		m, err := Align(g, grid)
		if err != nil {
			return fmt.Errorf("%s is not on the grid of the others: %w; resample them to one grid", part.title(i), err)
		}
		for _, corner := range []Index{m.Origin, m.Apply(Index{g.Columns - 1, g.Rows - 1, g.Slices - 1})} {
			for axis, v := range corner {
				low[axis], high[axis] = min(low[axis], v), max(high[axis], v)
			}
		}
		j.mappings, grid.Doubtful = append(j.mappings, m), grid.Doubtful || g.Doubtful
	}
	grid.Columns, grid.Rows, grid.Slices = high[0]-low[0]+1, high[1]-low[1]+1, high[2]-low[2]+1
	if area := float64(grid.Columns) * float64(grid.Rows); area > MaxSliceVoxels || area*float64(grid.Slices) > float64(MaxVoxels) {
		return errors.New("the files lie so far apart that no grid within the limits spans them; give one case's files")
	}
	if grid.Placement != nil {
		moved := *grid.Placement
		for axis, step := range moved.steps() {
			moved.Origin = moved.Origin.Plus(step, float64(low[axis]))
			for i := range j.mappings {
				j.mappings[i].Origin[axis] -= low[axis]
			}
		}
		grid.Placement = &moved
	}
	j.header.Grid = grid
	return nil
}

func (j *joined) Scan(ctx context.Context, layers []int, visit func(Block) error) error {
	grid, budget := j.header.Grid, MaxHeldBytes
	for _, layer := range layers {
		held := j.layers[layer]
		if err := held.load(ctx, j.parts[held.part].Source, j.mappings[held.part], grid, budget); err != nil {
			return fmt.Errorf("%s: %w", j.parts[held.part].title(held.part), err)
		}
		budget -= held.bytes
	}
	block := Block{Rows: grid.Rows, Columns: grid.Columns, Planes: make([]Plane, len(layers))}
	for block.Slice = range grid.Slices {
		if err := ctx.Err(); err != nil {
			return err
		}
		for i, layer := range layers {
			block.Planes[i] = Plane{}
			if plane := j.layers[layer].slices[block.Slice]; plane != nil {
				block.Planes[i] = *plane
			}
		}
		if err := visit(block); err != nil {
			return err
		}
	}
	return nil
}
