package voxel

// A Legend names the label values or channels of a file whose format has no
// segment descriptions. It comes from nnU-Net's dataset.json, a NIfTI
// extension, or a calibration. Calibrations and results store it.
type Legend struct {
	// Source says where the names come from, as a sentence would: "dataset.json".
	Source string `json:"source"`
	// Regions is set where the entries overlap, and the channels have no background among them.
	Regions bool `json:"regions,omitempty"`
	// Entries are in the order of the channels.
	Entries []LegendEntry `json:"entries"`
}

// A LegendEntry is one tissue or region.
type LegendEntry struct {
	Name string `json:"name"`
	// Values are its values in a label map. The background's is 0.
	Values []int `json:"values"`
}
