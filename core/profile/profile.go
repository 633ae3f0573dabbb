// Package profile defines a biomarker: how to find each segment in a file, and
// which segments make the numerator and the denominator of its ratio.
package profile

import "carepacs/core/study"

// Profile is one biomarker for one family of models. The JSON names are also
// the keys of a profile's YAML file, and stored results keep a copy.
type Profile struct {
	Version   int    `json:"version"`
	Name      string `json:"name"`
	Biomarker string `json:"biomarker"` // "NTR"
	Title     string `json:"title"`     // "Necrosis-to-tumor volume ratio"

	// Site and Procedure code the organ and the examination in reports.
	Site      study.Code `json:"site,omitzero"`
	Procedure study.Code `json:"procedure,omitzero"`

	Segments    []Segment `json:"segments"`
	Numerator   Region    `json:"numerator"`
	Denominator Region    `json:"denominator"`
	// TumourSize names the region whose volume is the tumour's size:
	// "numerator" or "denominator".
	TumourSize string `json:"tumour_size"`
	// NumeratorInside says that the numerator lies within the rest of the
	// denominator, as necrosis does. If it lies outside in a file whose labels
	// have no names, the case goes to review.
	NumeratorInside bool `json:"numerator_inside,omitempty"`

	// Regions says that the segments overlap, as whole tumour and core do. Their
	// channels are separate sigmoids, with no background among them. Otherwise
	// channel 0 is the background.
	Regions bool `json:"regions,omitempty"`
	// Tissues are what the Parts of such segments name.
	Tissues []Tissue `json:"tissues,omitempty"`
	// Groups are names for several segments together, such as "whole tumour".
	// They let a region model's dataset.json be checked against the profile.
	Groups []Group `json:"groups,omitempty"`
	// Ignore lists labels, type meanings and anatomic regions whose segments are left out.
	Ignore []string `json:"ignore,omitempty"`
	// SiteParts lists anatomic regions that count as the Site.
	SiteParts []string `json:"site_parts,omitempty"`
	// ExclusiveValues lists sets of label values of which a file may hold only one.
	ExclusiveValues [][]int `json:"exclusive_values,omitempty"`
	// IgnoreOtherLabels takes unknown label values and further channels for
	// background. Without it they are refused.
	IgnoreOtherLabels bool `json:"ignore_other_labels,omitempty"`
	// SingleVolume names the segment whose probabilities a file of one volume
	// holds. Without it, such a file is a label map.
	SingleVolume string `json:"single_volume,omitempty"`

	Thresholds []float64 `json:"thresholds"`
	// IllustrativeThresholds marks thresholds that no one has validated.
	// Results carry a warning until a site sets its own.
	IllustrativeThresholds bool    `json:"illustrative_thresholds,omitempty"`
	Method                 string  `json:"method"`
	Confidence             float64 `json:"confidence"`
}

// Segment says how to find one tissue in each kind of file.
type Segment struct {
	Name string `json:"name"`
	// Codes are tried first in a SEG, except for regions, which have no codes of
	// their own in common use. The first one goes into reports.
	Codes []study.Code `json:"codes,omitempty"`
	// Labels are spellings of the SEG label or channel name, besides Name.
	Labels []string `json:"labels,omitempty"`
	// Values are its values in a label map.
	Values []int `json:"values,omitempty"`
	// Channel is its index in a probability map.
	Channel  *int `json:"channel,omitempty"`
	Optional bool `json:"optional,omitempty"`
	// Parts are the tissues that make up a region, for a SEG that describes
	// those instead of the region itself.
	Parts []string `json:"parts,omitempty"`
}

// Tissue says how to find a part of a region in a SEG.
type Tissue struct {
	Name   string       `json:"name"`
	Codes  []study.Code `json:"codes,omitempty"`
	Labels []string     `json:"labels,omitempty"`
	// Optional says that a file may lack it.
	Optional bool `json:"optional,omitempty"`
}

// Group is a name for the union of some segments.
type Group struct {
	Name   string   `json:"name"`
	Labels []string `json:"labels,omitempty"`
	Parts  []string `json:"parts"`
}

// Region is a sum of segments, minus others, clamped to [0, 1] in each voxel.
type Region struct {
	// Title says in words what the region holds, for pages and reports.
	Title    string   `json:"title"`
	Add      []string `json:"add"`
	Subtract []string `json:"subtract,omitempty"`
}

// TumourIsNumerator reports which of the two regions gives the tumour's size.
func (p Profile) TumourIsNumerator() bool { return p.TumourSize == "numerator" }
