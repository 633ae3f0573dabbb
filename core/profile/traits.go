package profile

import (
	"slices"

	"carepacs/core/voxel"
)

// Traits are what a file looks like under a profile. A calibration keeps those
// of its inputs, so that a file of another kind can be noticed.
type Traits struct {
	// AlgorithmTypes say who drew the segments that are measured, in order of name.
	AlgorithmTypes []string `json:"algorithm_types,omitempty"`
}

// Traits describes a file by the segments that the profile measures. If it
// finds none, all the file's segments count.
func (p Profile) Traits(h *voxel.Header) Traits {
	var t Traits
	for _, s := range p.measured(h) {
		if s.AlgorithmType != "" && !s.Background {
			t.AlgorithmTypes = append(t.AlgorithmTypes, s.AlgorithmType)
		}
	}
	slices.Sort(t.AlgorithmTypes)
	t.AlgorithmTypes = slices.Compact(t.AlgorithmTypes)
	return t
}

func (p Profile) measured(h *voxel.Header) []voxel.Segment {
	b, err := p.Find(h)
	used := slices.Concat(b.Members...)
	if err != nil || len(used) == 0 {
		return slices.Concat(h.Layers, h.Labels)
	}
	if b.Labelled {
		return slices.DeleteFunc(slices.Clone(h.Labels), func(s voxel.Segment) bool { return !slices.Contains(used, s.Number) })
	}
	segments := make([]voxel.Segment, len(used))
	for i, layer := range used {
		segments[i] = h.Layers[layer]
	}
	return segments
}
