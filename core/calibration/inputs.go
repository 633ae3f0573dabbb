package calibration

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"carepacs/core/profile"
	"carepacs/core/study"
	"carepacs/core/typed"
	"carepacs/core/voxel"
)

// Inputs describes the prediction files that a calibration was made from. Each
// list has the distinct values among them, and is empty if no file stated one.
type Inputs struct {
	// Legend names the labels or channels, if all the numbered files had the same
	// names. It is used for later files that have no names.
	Legend *voxel.Legend `json:"legend,omitempty"`
	// LabelLayouts and ChannelLayouts say how the label maps and the probability maps were numbered.
	LabelLayouts   []string `json:"label_layouts,omitempty"`
	ChannelLayouts []string `json:"channel_layouts,omitempty"`
	// Segments are those that any SEG described, and UsualSegments those that every one did.
	Segments      []string `json:"segments,omitempty"`
	UsualSegments []string `json:"usual_segments,omitempty"`

	AlgorithmTypes     []string `json:"algorithm_types,omitempty"`
	Manufacturers      []string `json:"manufacturers,omitempty"`
	ManufacturerModels []string `json:"manufacturer_models,omitempty"`
	SoftwareVersions   []string `json:"software_versions,omitempty"`
}

// Summarise returns what some predictions looked like, or nil if there are none.
func Summarise(files []profile.Traits) *Inputs {
	if len(files) == 0 {
		return nil
	}
	in := new(Inputs)
	var legends []*voxel.Legend
	var segments [][]string
	for _, t := range files {
		switch t.Kind {
		case profile.KindLabels:
			in.LabelLayouts, legends = include(in.LabelLayouts, layoutOf(t)), append(legends, t.Legend)
		case profile.KindChannels:
			in.ChannelLayouts, legends = include(in.ChannelLayouts, layoutOf(t)), append(legends, t.Legend)
		case profile.KindSegments:
			in.Segments, segments = include(in.Segments, t.Segments...), append(segments, t.Segments)
		}
		in.AlgorithmTypes = include(in.AlgorithmTypes, t.AlgorithmTypes...)
		in.Manufacturers = include(in.Manufacturers, t.Maker.Manufacturer)
		in.ManufacturerModels = include(in.ManufacturerModels, t.Maker.Model)
		in.SoftwareVersions = include(in.SoftwareVersions, t.Maker.SoftwareVersions)
	}
	for _, name := range in.Segments {
		if !slices.ContainsFunc(segments, func(own []string) bool { return !slices.Contains(own, name) }) {
			in.UsualSegments = append(in.UsualSegments, name)
		}
	}
	differs := func(l *voxel.Legend) bool { return l == nil || !reflect.DeepEqual(l.Entries, legends[0].Entries) }
	if len(legends) > 0 && !slices.ContainsFunc(legends, differs) {
		in.Legend = &voxel.Legend{Source: "the calibration's " + strings.TrimPrefix(legends[0].Source, "the "), Regions: legends[0].Regions, Entries: legends[0].Entries}
	}
	return in
}

// include adds values to a sorted set, leaving out the empty one.
func include(set []string, values ...string) []string {
	for _, v := range values {
		if at, there := slices.BinarySearch(set, v); !there && v != "" {
			set = slices.Insert(set, at, v)
		}
	}
	return set
}

func layoutOf(t profile.Traits) string {
	numbering := cmp.Or(t.Numbering, "as in the profile")
	if t.Kind == profile.KindChannels {
		return fmt.Sprintf("%d channels, %s", t.Channels, numbering)
	}
	return numbering
}

// DifferenceKind is a way in which a file can be unlike a calibration's inputs.
type DifferenceKind string

// The kinds, as accept_differences names them.
const (
	Layout            DifferenceKind = "layout"
	Segments          DifferenceKind = "segments"
	AlgorithmType     DifferenceKind = "algorithm_type"
	AlgorithmVersion  DifferenceKind = "algorithm_version"
	Manufacturer      DifferenceKind = "manufacturer"
	ManufacturerModel DifferenceKind = "manufacturer_model"
	SoftwareVersions  DifferenceKind = "software_versions"
)

// A Difference is one way in which a file is unlike a calibration's inputs.
type Difference struct {
	Kind DifferenceKind
	// Value is the file's.
	Value    string
	Sentence string
}

// Differences compares a file with the calibration's inputs. It skips anything
// that either side does not state. traits may be nil.
func (c *Contents) Differences(model voxel.Model, traits *profile.Traits) (found []Difference) {
	if study.Differ(c.Model.Version, model.Version) {
		found = append(found, Difference{AlgorithmVersion, model.Version, c.CheckModel(voxel.Model{Version: model.Version}).Error()})
	}
	in := c.Inputs
	if in == nil || traits == nil {
		return found
	}
	compare := func(kind DifferenceKind, what, value string, known []string) {
		if value != "" && len(known) > 0 && !slices.ContainsFunc(known, func(k string) bool { return strings.EqualFold(k, value) }) {
			found = append(found, Difference{kind, value, fmt.Sprintf("the file's %s is %q, and that of the calibration's inputs was %s", what, value, quoted(known))})
		}
	}
	switch traits.Kind {
	case profile.KindLabels:
		compare(Layout, "label layout", layoutOf(*traits), in.LabelLayouts)
	case profile.KindChannels:
		compare(Layout, "channel layout", layoutOf(*traits), in.ChannelLayouts)
	case profile.KindSegments:
		found = append(found, c.segmentDifferences(traits.Segments)...)
	}
	for _, kind := range traits.AlgorithmTypes {
		compare(AlgorithmType, "algorithm type", kind, in.AlgorithmTypes)
	}
	compare(Manufacturer, "Manufacturer", traits.Maker.Manufacturer, in.Manufacturers)
	compare(ManufacturerModel, "ManufacturerModelName", traits.Maker.Model, in.ManufacturerModels)
	compare(SoftwareVersions, "SoftwareVersions", traits.Maker.SoftwareVersions, in.SoftwareVersions)
	return found
}

// segmentDifferences compares a file's segments with those of the calibration's
// inputs. It skips a required segment that the file lacks, which goes to review
// for that reason.
func (c *Contents) segmentDifferences(described []string) (found []Difference) {
	for _, s := range c.Profile.Segments {
		switch has := slices.Contains(described, s.Name); {
		case has && len(c.Inputs.Segments) > 0 && !slices.Contains(c.Inputs.Segments, s.Name):
			found = append(found, Difference{Segments, s.Name, fmt.Sprintf("the file has a segment for %s, which none of the calibration's inputs had", s.Name)})
		case !has && s.Optional && slices.Contains(c.Inputs.UsualSegments, s.Name):
			found = append(found, Difference{Segments, s.Name, fmt.Sprintf("the file has no segment for %s, which all of the calibration's inputs had", s.Name)})
		}
	}
	return found
}

func quoted(values []string) string {
	each := make([]string, len(values))
	for i, v := range values {
		each[i] = fmt.Sprintf("%q", v)
	}
	return strings.Join(each, " or ")
}

// Setting is the entry of accept_differences that accepts this difference and no other.
func (d Difference) Setting() string {
	if d.Kind == Layout {
		return string(d.Kind) // its value is a description, too long to type
	}
	return string(d.Kind) + "=" + d.Value
}

// AcceptedBy reports whether one of the entries names the difference's kind, alone or with its value.
func (d Difference) AcceptedBy(entries []string) bool {
	return slices.ContainsFunc(entries, func(entry string) bool {
		kind, value, one := strings.Cut(entry, "=")
		return typed.Fold(kind) == typed.Fold(string(d.Kind)) && (!one || strings.EqualFold(typed.Trim(value), d.Value))
	})
}

// CheckAccepted refuses an entry of accept_differences that names no kind of difference.
func CheckAccepted(entries []string) error {
	var names []string
	for _, kind := range []DifferenceKind{Layout, Segments, AlgorithmType, AlgorithmVersion, Manufacturer, ManufacturerModel, SoftwareVersions} {
		names = append(names, string(kind))
	}
	for _, entry := range entries {
		kind, _, _ := strings.Cut(entry, "=")
		if !slices.ContainsFunc(names, func(name string) bool { return typed.Fold(name) == typed.Fold(kind) }) {
			return fmt.Errorf("accept_differences: there is no kind of difference %s: %s", typed.Quote(kind), typed.Hint(kind, names))
		}
	}
	return nil
}
