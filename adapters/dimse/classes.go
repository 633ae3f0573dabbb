package dimse

import (
	"strings"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
)

// Takes reports whether objects of a SOP class go to intake. Reports, summaries
// and rejection notes do, so that a rule that routes our own back here does not fail.
func Takes(class string) bool {
	return dicom.IsMeasurable(class) || dicom.IsReport(class) || class == dicom.SecondaryCaptureStorage || class == dicom.KeyObjectSelectionStorage
}

// isStorage knows the standard's storage classes by their root, and takes any
// private class for one.
func isStorage(class string) bool {
	return strings.HasPrefix(class, "1.2.840.10008.5.1.4.1.1.") || study.ValidUID(class) && !strings.HasPrefix(class, "1.2.840.10008.")
}

// drawback ranks transfer syntaxes that a sender offers together.
func drawback(syntax string) int {
	switch syntax {
	case dicom.JPEGBaseline, dicom.JPEGExtended, dicom.JPEGLSNearLossless, dicom.JPEG2000: // may be lossy
		return 2
	case dicom.ExplicitBigEndian:
		return 1
	}
	return 0
}
