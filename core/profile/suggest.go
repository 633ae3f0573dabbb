package profile

import (
	"slices"

	"carepacs/core/voxel"
)

var suggestions = func() []Profile { return nil }

// SetSuggestions gives the profiles that [Profile.Alternatives] chooses from.
// It must be called before any file is read, as from an init function.
func SetSuggestions(profiles func() []Profile) { suggestions = profiles }

// Alternatives lists the other profiles that fit a file's header, with those
// for the same biomarker first. Numbers alone cannot tell a brain from a
// kidney, so for a file without names it lists only those for the same
// biomarker.
func (p Profile) Alternatives(h *voxel.Header) []Profile {
	var same, other []Profile
	named := h.Layout == voxel.Described || h.Layout == voxel.DescribedLabels || len(Legends(h)) > 0
	for _, candidate := range suggestions() {
		b, err := candidate.Find(h)
		switch {
		case candidate.Name == p.Name || err != nil || !candidate.complete(b.Members):
		case named && slices.ContainsFunc(b.Doubts, func(d Doubt) bool { return !d.IfOutside }):
		case candidate.Biomarker == p.Biomarker:
			same = append(same, candidate)
		case named && candidate.Site != p.Site:
			other = append(other, candidate)
		}
	}
	return append(same, other...)
}
