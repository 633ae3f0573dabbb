package decision

import "slices"

// reasonEntry gives a reason its code in structured reports and its wording.
type reasonEntry struct {
	reason Reason
	// code has at most 16 characters, which is all that old receivers read. It never changes once released.
	code string
	// wording has at most 64 characters, so that it can be a DICOM code's meaning.
	wording string
}

// reasonTable has every reason, in the order that a result gives them.
var reasonTable = []reasonEntry{
	{CrossesThreshold, "CROSSESTHRESHOLD", "The interval crosses a threshold"},
	{WithinRiskBand, "WITHINRISKBAND", "The ratio is too near a threshold for the accepted risk"},
	{NoCalibration, "NOCALIBRATION", "The model has no calibration, so there is no interval"},
	{CalibrationTooSmall, "CALTOOSMALL", "The calibration has too few cases for this confidence"},
	{CalibrationMismatch, "CALMISMATCH", "The calibration was made for another model or kind of input"},
	{EmptyDenominator, "EMPTYDENOMINATOR", "The model found nothing to measure, so there is no ratio"},
	{EmptyNumerator, "EMPTYNUMERATOR", "The model found none of the numerator, and may have missed it"},
	{MissingSegment, "MISSINGSEGMENT", "The file lacks a segment that the ratio needs"},
	{InvalidVoxels, "INVALIDVOXELS", "Some voxels are not numbers, and were counted as empty"},
	{UnknownGeometry, "UNKNOWNGEOMETRY", "The size of a voxel is missing or contradictory"},
	{OutsideCalibratedRange, "OUTSIDERANGE", "The case is far smaller or larger than any calibration case"},
	{Conflict, "CONFLICT", "Another object with different content conflicts with this one"},
	{Drift, "DRIFT", "The model's recent cases differ from its calibration cases"},
	{UnclearSegments, "UNCLEARSEGMENTS", "It is not clear what the file's segments stand for"},
	{CutOff, "CUTOFF", "The scan ends inside the region that is measured"},
	{ManualSegmentation, "MANUALSEG", "A person made or edited the segmentation, not the model alone"},
	{ResultsDisagree, "RESULTSDISAGREE", "Another segmentation of this scan gives a different answer"},
	{ChangedSinceReview, "CHANGED", "The case has changed since it was signed or retracted"},
	{ExpertDisagrees, "EXPERTDISAGREES", "An expert's measurement contradicts the earlier answer"},
}

// Reasons lists every reason, in the order that a result gives them.
func Reasons() []Reason {
	reasons := make([]Reason, len(reasonTable))
	for i, entry := range reasonTable {
		reasons[i] = entry.reason
	}
	return reasons
}

// Explain gives the reason in plain words, as a sentence without its full stop
// and of at most 64 characters, so that it can be a DICOM code's meaning.
func (r Reason) Explain() string { return r.entry().wording }

// Code is the reason's code value in structured reports.
func (r Reason) Code() string { return r.entry().code }

func (r Reason) entry() reasonEntry {
	if i := slices.IndexFunc(reasonTable, func(e reasonEntry) bool { return e.reason == r }); i >= 0 {
		return reasonTable[i]
	}
	return reasonEntry{r, string(r), string(r)}
}
