package dicom

// Transfer syntaxes (PS3.6 table A-1).
const (
	ImplicitLittleEndian = "1.2.840.10008.1.2"
	ExplicitLittleEndian = "1.2.840.10008.1.2.1"
	ExplicitBigEndian    = "1.2.840.10008.1.2.2"
	// Deflated deflates the whole data set, and DeflatedFrames each frame.
	Deflated                 = "1.2.840.10008.1.2.1.99"
	DeflatedFrames           = "1.2.840.10008.1.2.8.1"
	EncapsulatedUncompressed = "1.2.840.10008.1.2.1.98"
	RLELossless              = "1.2.840.10008.1.2.5"
	JPEGBaseline             = "1.2.840.10008.1.2.4.50"
	JPEGExtended             = "1.2.840.10008.1.2.4.51"
	JPEGLossless             = "1.2.840.10008.1.2.4.57"
	JPEGLosslessSV1          = "1.2.840.10008.1.2.4.70"
	JPEGLSLossless           = "1.2.840.10008.1.2.4.80"
	JPEGLSNearLossless       = "1.2.840.10008.1.2.4.81"
	JPEG2000Lossless         = "1.2.840.10008.1.2.4.90"
	JPEG2000                 = "1.2.840.10008.1.2.4.91"
)

// SOP classes (PS3.6 table A-1).
const (
	Verification                = "1.2.840.10008.1.1"
	CTImageStorage              = "1.2.840.10008.5.1.4.1.1.2"
	MRImageStorage              = "1.2.840.10008.5.1.4.1.1.4"
	SecondaryCaptureStorage     = "1.2.840.10008.5.1.4.1.1.7"
	ParametricMapStorage        = "1.2.840.10008.5.1.4.1.1.30"
	SegmentationStorage         = "1.2.840.10008.5.1.4.1.1.66.4"
	LabelMapSegmentationStorage = "1.2.840.10008.5.1.4.1.1.66.7"
	EnhancedSRStorage           = "1.2.840.10008.5.1.4.1.1.88.22"
	ComprehensiveSRStorage      = "1.2.840.10008.5.1.4.1.1.88.33"
	Comprehensive3DSRStorage    = "1.2.840.10008.5.1.4.1.1.88.34"
)

// IsMeasurable reports whether objects of a SOP class hold a segmentation or a probability map.
func IsMeasurable(class string) bool {
	return class == SegmentationStorage || class == LabelMapSegmentationStorage || class == ParametricMapStorage
}

// KeyObjectSelectionStorage is the SOP class of a rejection note.
const KeyObjectSelectionStorage = "1.2.840.10008.5.1.4.1.1.88.59"

// IsReport reports whether a SOP class is one that a measurement report can have.
func IsReport(class string) bool {
	return class == EnhancedSRStorage || class == ComprehensiveSRStorage || class == Comprehensive3DSRStorage
}

// How this product names itself in files and associations (PS3.7 §D.3.3.2).
const (
	ImplementationClassUID = "2.25.201938176255047219566309127410863544911"
	ImplementationVersion  = "CAREPACS_1"
)
