package report

import (
	"cmp"
	"slices"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// NewEvidence lists what a case was measured from. It takes the header of each
// of the case's files, as opened and before they are joined.
func NewEvidence(p profile.Profile, headers ...*voxel.Header) Evidence {
	var e Evidence
	seen := map[string]bool{}
	for _, h := range headers {
		if h.Object == nil {
			continue
		}
		e.Inputs = append(e.Inputs, h.Object.Instance)
		e.SourceSeriesUID = cmp.Or(e.SourceSeriesUID, h.Object.SourceSeriesUID)
		for _, source := range h.Object.Sources {
			if !seen[source.UID] {
				seen[source.UID] = true
				e.Sources = append(e.Sources, source)
			}
		}
		if h.Format == voxel.FormatSEG {
			e.Segments = append(e.Segments, segmentsIn(p, h)...)
		}
	}
	return e
}

func segmentsIn(p profile.Profile, h *voxel.Header) (references []SegmentReference) {
	binding, err := p.Find(h)
	if err != nil {
		return nil // the object is still listed, as an input
	}
	for i, members := range binding.Members {
		numbers := slices.Clone(members)
		if h.Layout == voxel.Described {
			for j, layer := range members {
				numbers[j] = h.Layers[layer].Number
			}
		}
		if len(numbers) > 0 {
			slices.Sort(numbers)
			references = append(references, SegmentReference{Name: p.Segments[i].Name, Instance: h.Object.Instance, Numbers: numbers})
		}
	}
	return references
}
