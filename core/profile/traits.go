package profile

import (
	"slices"

	"carepacs/core/voxel"
)

// Traits are what a file looks like under a profile. A calibration keeps those
// of its inputs, so that a file of another kind can be noticed.
type Traits struct {
	// Kind is "labels" or "channels" for a file that goes by numbers, "segments"
	// for one that describes its segments, and empty where the user named them.
	Kind string `json:"kind,omitempty"`
	// Channels is their number, where the Kind is "channels".
	Channels int `json:"channels,omitempty"`
	// Numbering gives each segment's label values or channels, if they are not the profile's own.
	Numbering string `json:"numbering,omitempty"`
	// Legend names the label values or channels, where anything does.
	Legend *voxel.Legend `json:"legend,omitempty"`
	// Segments are those of the profile that the file describes, where the Kind is "segments".
	Segments []string `json:"segments,omitempty"`
	// Maker is set for a DICOM file.
	Maker Maker `json:"maker,omitzero"`
	// AlgorithmTypes say who drew the segments that are measured, in order of name.
	AlgorithmTypes []string `json:"algorithm_types,omitempty"`
}

// The kinds of file in [Traits].
const (
	KindLabels   = "labels"
	KindChannels = "channels"
	KindSegments = "segments"
)

// Maker is the program that wrote a DICOM file.
type Maker struct {
	Manufacturer     string `json:"manufacturer,omitempty"`
	Model            string `json:"manufacturer_model,omitempty"`
	SoftwareVersions string `json:"software_versions,omitempty"`
}

// Traits describes a file by the segments that the profile measures. If the
// profile finds none, it uses all the file's segments.
func (p Profile) Traits(h *voxel.Header) Traits {
	b, _ := p.Find(h) // a file that does not fit has no members
	var t Traits
	switch {
	case h.Layout == voxel.Volume:
		t.Kind = KindLabels
	case h.Layout == voxel.Channels:
		t.Kind, t.Channels = KindChannels, len(h.Layers)
	case !slices.ContainsFunc(h.Layers, func(s voxel.Segment) bool { return s.Assigned }):
		t.Kind = KindSegments
		for i, members := range b.Members {
			if len(members) > 0 {
				t.Segments = append(t.Segments, p.Segments[i].Name)
			}
		}
	}
	if legends := Legends(h); len(legends) > 0 {
		t.Legend = &legends[0]
	}
	if b.Renumbered {
		t.Numbering = p.describeMembers(b.Members)
	}
	if h.Object != nil {
		t.Maker = Maker{h.Object.Manufacturer, h.Object.ManufacturerModel, h.SoftwareVersions}
	}
	for _, s := range measured(h, b) {
		if s.AlgorithmType != "" && !s.Background {
			t.AlgorithmTypes = append(t.AlgorithmTypes, s.AlgorithmType)
		}
	}
	slices.Sort(t.AlgorithmTypes)
	t.AlgorithmTypes = slices.Compact(t.AlgorithmTypes)
	return t
}

func measured(h *voxel.Header, b Binding) []voxel.Segment {
	used := slices.Concat(b.Members...)
	if len(used) == 0 {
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
