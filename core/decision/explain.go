package decision

// Reasons lists every reason, in the order that a result gives them.
func Reasons() []Reason {
	return []Reason{
		CrossesThreshold, NoCalibration, CalibrationTooSmall, CalibrationMismatch, EmptyDenominator, EmptyNumerator,
		MissingSegment, InvalidVoxels, UnknownGeometry, OutsideCalibratedRange, Conflict, Drift,
	}
}

// Explain gives the reason in plain words, as a sentence without its full stop
// and of at most 64 characters, so that it can be a DICOM code's meaning.
func (r Reason) Explain() string {
	switch r {
	case CrossesThreshold:
		return "The interval crosses a threshold"
	case NoCalibration:
		return "The model has no calibration, so there is no interval"
	case CalibrationTooSmall:
		return "The calibration has too few cases for this confidence"
	case CalibrationMismatch:
		return "The calibration was made for another model or kind of input"
	case EmptyDenominator:
		return "The model found nothing to measure, so there is no ratio"
	case EmptyNumerator:
		return "The model found none of the numerator, and may have missed it"
	case MissingSegment:
		return "The file lacks a segment that the ratio needs"
	case InvalidVoxels:
		return "Some voxels are not numbers, and were counted as empty"
	case UnknownGeometry:
		return "The size of a voxel is missing or contradictory"
	case OutsideCalibratedRange:
		return "The case is far smaller or larger than any calibration case"
	case Conflict:
		return "Another object with different content has the same UID"
	case Drift:
		return "The model's recent cases differ from its calibration cases"
	}
	return string(r)
}
