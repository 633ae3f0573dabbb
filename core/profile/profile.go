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
	// Codes are tried first in a SEG. The first one goes into reports.
	Codes []study.Code `json:"codes,omitempty"`
	// Labels are the spellings of the SEG label, in any letter case.
	Labels []string `json:"labels,omitempty"`
	// Values are its values in a label map.
	Values []int `json:"values,omitempty"`
	// Channel is its index in a probability map.
	Channel  *int `json:"channel,omitempty"`
	Optional bool `json:"optional,omitempty"`
}

// Region is a sum of segments, less others, held to [0, 1] in each voxel.
type Region struct {
	// Title says in words what the region holds, for pages and reports.
	Title    string   `json:"title"`
	Add      []string `json:"add"`
	Subtract []string `json:"subtract,omitempty"`
}
