package dimse

import (
	"strings"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
)

// Takes reports whether objects of a SOP class go to intake. That includes
// reports, summaries and rejection notes, so that a PACS rule that routes our
// own documents back here does not fail.
func Takes(class string) bool {
	return dicom.IsMeasurable(class) || dicom.IsReport(class) || class == dicom.SecondaryCaptureStorage || class == dicom.KeyObjectSelectionStorage
}

// isStorage reports whether a UID is a storage SOP class. It recognises the
// standard's by their root, and assumes that any private class is one.
func isStorage(class string) bool {
	return strings.HasPrefix(class, "1.2.840.10008.5.1.4.1.1.") || study.ValidUID(class) && !strings.HasPrefix(class, "1.2.840.10008.")
}

// syntaxRank ranks the transfer syntaxes that a sender offers together. Lower
// is better.
func syntaxRank(syntax string) int {
	switch syntax {
	case dicom.JPEGBaseline, dicom.JPEGExtended, dicom.JPEGLSNearLossless, dicom.JPEG2000: // may be lossy
		return 2
	case dicom.ExplicitBigEndian:
		return 1
	}
	return 0
}
