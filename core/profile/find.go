package profile

import (
	"fmt"
	"slices"
	"strings"

	"carepacs/core/voxel"
)

// A Binding says where a file keeps each of a profile's segments.
type Binding struct {
	// Labelled is set where the file has one layer of label values.
	Labelled bool
	// Members has an entry for each of the profile's segments: the label values,
	// or else the indices of the layers, that add up to it. It is empty for a
	// segment that the file does not describe.
	Members [][]int
	// Background is the index of the background's layer, or -1.
	Background int
	// Overlapping is set where the layers are regions and not exclusive classes.
	Overlapping bool
	// WithBackground is the other reading of a file whose channel count fits
	// both with and without a background. Only its voxels can tell.
	WithBackground *Binding
	Warnings       []string
}

// Find looks for the profile's segments in a file's header. A segment that is
// not there is no error; a file that the profile cannot be laid over is.
func (p Profile) Find(h *voxel.Header) (Binding, error) {
	switch h.Layout {
	case voxel.Channels:
		return p.findChannels(h)
	case voxel.Described:
		return p.findDescribed(h.Layers)
	case voxel.DescribedLabels:
		return p.findDescribedLabels(h.Labels)
	}
	b := p.emptyBinding()
	if p.SingleVolume != "" {
		b.Members[p.Index(p.SingleVolume)] = []int{0}
		return b, nil
	}
	b.Labelled = true
	for i, s := range p.Segments {
		b.Members[i] = slices.Clone(s.Values)
	}
	for _, label := range h.Labels {
		if i := byLabel(p.targets(), label.Label); i >= 0 && !slices.Contains(b.Members[i], label.Number) {
			return Binding{}, fmt.Errorf("the dataset.json beside it calls label %d %q, but the profile %s does not: "+
				"use the model's profile or, if the labels have since been converted, move dataset.json away", label.Number, label.Label, p.Name)
		}
	}
	return b, nil
}

// Described says, for each of the profile's segments, whether the header has it.
func (p Profile) Described(h *voxel.Header) []bool {
	described := make([]bool, len(p.Segments))
	if b, err := p.Find(h); err == nil {
		for i, members := range b.Members {
			described[i] = len(members) > 0
		}
	}
	return described
}

func (p Profile) emptyBinding() Binding {
	return Binding{Members: make([][]int, len(p.Segments)), Background: -1, Overlapping: p.Regions}
}

// complete reports whether every required segment has members.
func (p Profile) complete(members [][]int) bool {
	for i, s := range p.Segments {
		if !s.Optional && len(members[i]) == 0 {
			return false
		}
	}
	return true
}

// targets are the segments as things to look for in a file.
func (p Profile) targets() []Tissue {
	targets := make([]Tissue, len(p.Segments))
	for i, s := range p.Segments {
		targets[i] = Tissue{Name: s.Name, Labels: s.Labels}
		if !p.Regions {
			targets[i].Codes = s.Codes
		}
	}
	return targets
}

func (p Profile) findDescribed(described []voxel.Segment) (Binding, error) {
	b := p.emptyBinding()
	b.Members, b.Warnings = match(p.targets(), described)
	if !p.complete(b.Members) && len(p.Tissues) > 0 {
		if members, warnings := p.assemble(described); p.complete(members) {
			b.Members, b.Warnings, b.Overlapping = members, warnings, false
		}
	}
	used := slices.Concat(b.Members...)
	var others []string
	for i, d := range described {
		switch {
		case slices.Contains(used, i):
		case d.Assigned:
			return b, fmt.Errorf("the profile %s has no segment %q; its segments are %s", p.Name, d.Label, p.segmentNames())
		case d.Background || fold(d.Label) == "background":
			b.Background = i
		default:
			others = append(others, fmt.Sprintf("%q", d.Label))
		}
	}
	if len(others) > 0 && !p.IgnoreOtherLabels {
		const most = 8
		if len(others) > most {
			others = append(others[:most], fmt.Sprintf("and %d more", len(others)-most))
		}
		b.Warnings = append(b.Warnings, "segments that the profile does not know were left out: "+strings.Join(others, ", "))
	}
	return b, nil
}

// assemble builds regions from their parts. A region lacking a part is missing.
func (p Profile) assemble(described []voxel.Segment) (members [][]int, warnings []string) {
	tissues, warnings := match(p.Tissues, described)
	members = make([][]int, len(p.Segments))
	for i, s := range p.Segments {
		for _, part := range s.Parts {
			found := tissues[p.tissueIndex(part)]
			if len(found) == 0 {
				members[i] = nil
				break
			}
			members[i] = append(members[i], found...)
		}
	}
	return members, warnings
}

func (p Profile) findDescribedLabels(labels []voxel.Segment) (Binding, error) {
	b, err := p.findDescribed(labels)
	values := make([][]int, len(b.Members))
	for i, outer := range p.Segments {
		for j, inner := range p.Segments {
			// A label map paints an inner region over the one around it.
			if i != j && (!b.Overlapping || len(b.Members[i]) == 0 || !outer.contains(inner)) {
				continue
			}
			for _, member := range b.Members[j] {
				values[i] = append(values[i], labels[member].Number)
			}
		}
	}
	b.Labelled, b.Members, b.Background = true, values, -1
	return b, err
}

// contains reports whether the inner segment lies within s by definition.
func (s Segment) contains(inner Segment) bool {
	return subset(inner.Values, s.Values) || subset(inner.Parts, s.Parts)
}

func subset[T comparable](inner, outer []T) bool {
	return len(inner) > 0 && !slices.ContainsFunc(inner, func(v T) bool { return !slices.Contains(outer, v) })
}

func (p Profile) segmentNames() string {
	names := make([]string, len(p.Segments))
	for i, s := range p.Segments {
		names[i] = s.Name
	}
	return strings.Join(names, ", ")
}
