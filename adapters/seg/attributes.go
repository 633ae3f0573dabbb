package seg

import "carepacs/adapters/dicom"

// Segments (PS3.3 §C.8.20).
const (
	anatomicRegionSequence                      = dicom.SQ | 0x0008_2218
	segmentationType                            = dicom.CS | 0x0062_0001
	segmentSequence                             = dicom.SQ | 0x0062_0002
	segmentedPropertyCategoryCodeSequence       = dicom.SQ | 0x0062_0003
	segmentNumber                               = dicom.US | 0x0062_0004
	segmentLabel                                = dicom.LO | 0x0062_0005
	segmentationAlgorithmIdentificationSequence = dicom.SQ | 0x0062_0007
	segmentAlgorithmType                        = dicom.CS | 0x0062_0008
	segmentAlgorithmName                        = dicom.LO | 0x0062_0009
	segmentIdentificationSequence               = dicom.SQ | 0x0062_000A
	referencedSegmentNumber                     = dicom.US | 0x0062_000B
	maximumFractionalValue                      = dicom.US | 0x0062_000E
	segmentedPropertyTypeCodeSequence           = dicom.SQ | 0x0062_000F
	segmentationFractionalType                  = dicom.CS | 0x0062_0010
	algorithmFamilyCodeSequence                 = dicom.SQ | 0x0066_002F
	algorithmVersion                            = dicom.LO | 0x0066_0031
	algorithmName                               = dicom.LO | 0x0066_0036
	pixelPaddingValue                           = dicom.US | 0x0028_0120
	contentLabel                                = dicom.CS | 0x0070_0080
	contentDescription                          = dicom.LO | 0x0070_0081
	contentCreatorName                          = dicom.PN | 0x0070_0084
)

// Frames: their order, and the images that they were made from.
const (
	concatenationUID               = dicom.UI | 0x0020_9161
	inConcatenationTotalNumber     = dicom.US | 0x0020_9163
	frameContentSequence           = dicom.SQ | 0x0020_9111
	dimensionIndexValues           = dicom.UL | 0x0020_9157
	dimensionOrganizationUID       = dicom.UI | 0x0020_9164
	dimensionIndexPointer          = dicom.AT | 0x0020_9165
	functionalGroupPointer         = dicom.AT | 0x0020_9167
	dimensionOrganizationSequence  = dicom.SQ | 0x0020_9221
	dimensionIndexSequence         = dicom.SQ | 0x0020_9222
	dimensionOrganizationType      = dicom.CS | 0x0020_9311
	derivationImageSequence        = dicom.SQ | 0x0008_9124
	derivationCodeSequence         = dicom.SQ | 0x0008_9215
	purposeOfReferenceCodeSequence = dicom.SQ | 0x0040_A170
	referencedFrameNumber          = dicom.IS | 0x0008_1160
)

// Tiles.
const (
	totalPixelMatrixColumns               = dicom.UL | 0x0048_0006
	totalPixelMatrixRows                  = dicom.UL | 0x0048_0007
	totalPixelMatrixFocalPlanes           = dicom.UL | 0x0048_0303
	planePositionSlideSequence            = dicom.SQ | 0x0048_021A
	columnPositionInTotalImagePixelMatrix = dicom.SL | 0x0048_021E
	rowPositionInTotalImagePixelMatrix    = dicom.SL | 0x0048_021F
	zOffsetInSlideCoordinateSystem        = dicom.DS | 0x0040_074A
)

// Real-world values (PS3.3 §C.7.6.16.2.11).
const (
	realWorldValueMappingSequence             = dicom.SQ | 0x0040_9096
	realWorldValueFirstValueMapped            = dicom.US | 0x0040_9216
	realWorldValueLastValueMapped             = dicom.US | 0x0040_9211
	realWorldValueLUTData                     = dicom.FD | 0x0040_9212
	realWorldValueIntercept                   = dicom.FD | 0x0040_9224
	realWorldValueSlope                       = dicom.FD | 0x0040_9225
	measurementUnitsCodeSequence              = dicom.SQ | 0x0040_08EA
	parametricMapFrameTypeSequence            = dicom.SQ | 0x0040_9092
	doubleFloatRealWorldValueLastValueMapped  = dicom.FD | 0x0040_9213
	doubleFloatRealWorldValueFirstValueMapped = dicom.FD | 0x0040_9214
	derivationAlgorithmSequence               = dicom.SQ | 0x0022_1612
	lutLabel                                  = dicom.SH | 0x0040_9210
	lutExplanation                            = dicom.LO | 0x0028_3003
	quantityDefinitionSequence                = dicom.SQ | 0x0040_9220
	conceptNameCodeSequence                   = dicom.SQ | 0x0040_A043
	conceptCodeSequence                       = dicom.SQ | 0x0040_A168
	floatPixelPaddingValue                    = dicom.FL | 0x0028_0122
	floatPixelPaddingRangeLimit               = dicom.FL | 0x0028_0124
	doubleFloatPixelPaddingValue              = dicom.FD | 0x0028_0123
	doubleFloatPixelPaddingRangeLimit         = dicom.FD | 0x0028_0125
	pixelPaddingRangeLimit                    = dicom.US | 0x0028_0121
	contributingEquipmentSequence             = dicom.SQ | 0x0018_A001
)
