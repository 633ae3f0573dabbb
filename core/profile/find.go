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
	// WithBackground is the other reading of a file whose channel count fits both
	// with and without a background. Only the voxels can show which is right.
	WithBackground *Binding
	// Others are the label values, or else the layers, that are known and are not
	// part of the ratio.
	Others []int
	// Renumbered is set where names put the segments elsewhere than the profile's numbers do.
	Renumbered bool
	// Doubts may or may not apply. The voxels decide.
	Doubts   []Doubt
	Warnings []string
}

// Find looks for the profile's segments in a file's header, by code, label,
// legend or position. A missing segment is not an error. A file whose layout
// does not fit the profile is.
func (p Profile) Find(h *voxel.Header) (Binding, error) {
	b, err := finder{p, true}.find(h)
	for _, sentence := range h.Doubts {
		b.Doubts = append(b.Doubts, Doubt{Sentence: sentence})
	}
	return b, err
}

// FindUnchecked is Find as release 0.1.0 had it, for replaying its results. It
// uses only type codes, labels and positions, and reports no doubts.
func (p Profile) FindUnchecked(h *voxel.Header) (Binding, error) {
	b, err := finder{p, false}.find(h)
	b.Doubts = nil
	return b, err
}

// A finder binds files to a profile.
type finder struct {
	Profile
	checked bool
}

func (p finder) find(h *voxel.Header) (Binding, error) {
	switch {
	case h.Layout == voxel.Channels:
		return p.findChannels(h)
	case h.Layout == voxel.Described:
		return p.findDescribed(h.Layers, "segment")
	case h.Layout == voxel.DescribedLabels:
		return p.findDescribedLabels(h.Labels)
	case p.SingleVolume != "":
		b := p.emptyBinding()
		b.Members[p.Index(p.SingleVolume)] = []int{0}
		return b, nil
	case p.checked:
		return p.findLabels(Legends(h)), nil
	}
	return p.findLabels(nil), nil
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

// Doubts reports whether a file has a segment that may be part of the ratio,
// though the profile does not account for it. Such a file must not be skipped.
func (p Profile) Doubts(h *voxel.Header) bool {
	b, err := p.Find(h)
	return err == nil && len(b.Doubts) > 0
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

// findDescribed binds segments or named channels. kind is "segment" or
// "channel", for messages.
func (p finder) findDescribed(described []voxel.Segment, kind string) (Binding, error) {
	b, candidates := p.emptyBinding(), slices.Clone(described)
	for i, d := range described {
		if p.checked && p.excluded(d) {
			candidates[i].Background, b.Others = true, append(b.Others, i)
		}
	}
	targets := p.targets()
	matched := match(targets, candidates)
	b.Members = matched
	if !p.complete(b.Members) && len(p.Tissues) > 0 {
		tissues := match(p.Tissues, candidates)
		if members := p.assemble(tissues); p.complete(members) {
			b.Members, b.Overlapping, targets, matched = members, false, p.Tissues, tissues
		}
	}
	used := slices.Concat(b.Members...)
	for t, members := range matched {
		for _, i := range members {
			if sentence := p.doubtMeasured(described[i], targets[t], targets); sentence != "" {
				b.Doubts = append(b.Doubts, Doubt{Members: []int{i}, Sentence: sentence})
			}
		}
	}
	var leftOut []string
	for i, d := range described {
		switch {
		case slices.Contains(used, i):
		case d.Assigned:
			return b, fmt.Errorf("the profile %s has no segment %q; its segments are %s", p.Name, d.Label, p.segmentNames())
		case d.Background || fold(d.Label) == "background":
			b.Background = i
		case slices.Contains(b.Others, i):
			leftOut = append(leftOut, describeSegment(d))
		default:
			leftOut = append(leftOut, describeSegment(d))
			if doubt, unclear := p.doubtLeftOut(d, fmt.Sprint(kind, " ", d.Number)); unclear {
				doubt.Members = []int{i}
				b.Doubts = append(b.Doubts, doubt)
			} else {
				b.Others = append(b.Others, i)
			}
		}
	}
	b.Warnings = p.warnOfLeftOut(leftOut)
	return b, nil
}

func describeSegment(d voxel.Segment) string {
	if d.Region.Meaning != "" {
		return fmt.Sprintf("%q in %q", d.Label, d.Region.Meaning)
	}
	return fmt.Sprintf("%q", d.Label)
}

func (p Profile) warnOfLeftOut(names []string) []string {
	const most = 8
	if len(names) == 0 || p.IgnoreOtherLabels {
		return nil
	}
	if len(names) > most {
		names = append(names[:most], fmt.Sprintf("and %d more", len(names)-most))
	}
	return []string{"segments that are no part of the ratio were left out: " + strings.Join(names, ", ")}
}

// assemble builds regions from the members of their parts. A region that lacks
// a required part counts as missing.
func (p Profile) assemble(tissues [][]int) [][]int {
	members := make([][]int, len(p.Segments))
	for i, s := range p.Segments {
		for _, part := range s.Parts {
			t := p.tissueIndex(part)
			if len(tissues[t]) == 0 && !p.Tissues[t].Optional {
				members[i] = nil
				break
			}
			members[i] = append(members[i], tissues[t]...)
		}
	}
	return members
}

func (p finder) findDescribedLabels(labels []voxel.Segment) (Binding, error) {
	b, err := p.findDescribed(labels, "segment")
	valuesOf := func(members []int) (values []int) {
		for _, member := range members {
			values = append(values, labels[member].Number)
		}
		return values
	}
	values := make([][]int, len(b.Members))
	for i, outer := range p.Segments {
		for j, inner := range p.Segments {
			// A label map paints an inner region over the one around it.
			if i == j || b.Overlapping && len(b.Members[i]) > 0 && outer.Contains(inner) {
				values[i] = append(values[i], valuesOf(b.Members[j])...)
			}
		}
	}
	for i := range b.Doubts {
		b.Doubts[i].Members = valuesOf(b.Doubts[i].Members)
	}
	b.Labelled, b.Members, b.Others, b.Background = true, values, valuesOf(b.Others), -1
	return b, err
}

// Contains reports whether the inner segment lies within s by definition.
func (s Segment) Contains(inner Segment) bool {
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
