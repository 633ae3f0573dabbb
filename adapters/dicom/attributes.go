package dicom

// File meta information (PS3.10 §7.1).
const (
	MediaStorageSOPClassUID    = UI | 0x0002_0002
	MediaStorageSOPInstanceUID = UI | 0x0002_0003
	TransferSyntaxUID          = UI | 0x0002_0010
)

// The patient and the study.
const (
	PatientName            = PN | 0x0010_0010
	PatientID              = LO | 0x0010_0020
	IssuerOfPatientID      = LO | 0x0010_0021
	PatientBirthDate       = DA | 0x0010_0030
	PatientSex             = CS | 0x0010_0040
	StudyInstanceUID       = UI | 0x0020_000D
	StudyID                = SH | 0x0020_0010
	StudyDate              = DA | 0x0008_0020
	StudyTime              = TM | 0x0008_0030
	StudyDescription       = LO | 0x0008_1030
	AccessionNumber        = SH | 0x0008_0050
	ReferringPhysicianName = PN | 0x0008_0090
)

// The series, the equipment and the instance.
const (
	SpecificCharacterSet       = CS | 0x0008_0005
	ImageType                  = CS | 0x0008_0008
	SOPClassUID                = UI | 0x0008_0016
	SOPInstanceUID             = UI | 0x0008_0018
	ContentDate                = DA | 0x0008_0023
	ContentTime                = TM | 0x0008_0033
	Modality                   = CS | 0x0008_0060
	Manufacturer               = LO | 0x0008_0070
	SeriesDescription          = LO | 0x0008_103E
	ManufacturerModelName      = LO | 0x0008_1090
	DeviceSerialNumber         = LO | 0x0018_1000
	SoftwareVersions           = LO | 0x0018_1020
	SeriesInstanceUID          = UI | 0x0020_000E
	SeriesNumber               = IS | 0x0020_0011
	InstanceNumber             = IS | 0x0020_0013
	FrameOfReferenceUID        = UI | 0x0020_0052
	PositionReferenceIndicator = LO | 0x0020_1040
)

// Codes and references.
const (
	CodeValue                  = SH | 0x0008_0100
	CodingSchemeDesignator     = SH | 0x0008_0102
	CodeMeaning                = LO | 0x0008_0104
	LongCodeValue              = UC | 0x0008_0119
	URNCodeValue               = UR | 0x0008_0120
	ReferencedSeriesSequence   = SQ | 0x0008_1115
	ReferencedInstanceSequence = SQ | 0x0008_114A
	ReferencedSOPClassUID      = UI | 0x0008_1150
	ReferencedSOPInstanceUID   = UI | 0x0008_1155
	SourceImageSequence        = SQ | 0x0008_2112
)

// Pixels, and where they lie.
const (
	SamplesPerPixel           = US | 0x0028_0002
	PhotometricInterpretation = CS | 0x0028_0004
	PlanarConfiguration       = US | 0x0028_0006
	NumberOfFrames            = IS | 0x0028_0008
	Rows                      = US | 0x0028_0010
	Columns                   = US | 0x0028_0011
	BitsAllocated             = US | 0x0028_0100
	BitsStored                = US | 0x0028_0101
	HighBit                   = US | 0x0028_0102
	PixelRepresentation       = US | 0x0028_0103
	LossyImageCompression     = CS | 0x0028_2110
	WindowCenter              = DS | 0x0028_1050
	WindowWidth               = DS | 0x0028_1051
	RescaleIntercept          = DS | 0x0028_1052
	RescaleSlope              = DS | 0x0028_1053
	SliceThickness            = DS | 0x0018_0050
	SpacingBetweenSlices      = DS | 0x0018_0088
	PixelSpacing              = DS | 0x0028_0030
	ImagePositionPatient      = DS | 0x0020_0032
	ImageOrientationPatient   = DS | 0x0020_0037
	FloatPixelData            = OF | 0x7FE0_0008
	DoubleFloatPixelData      = OD | 0x7FE0_0009
	PixelData                 = OB | 0x7FE0_0010
)

// Functional groups (PS3.3 §C.7.6.16).
const (
	SharedFunctionalGroupsSequence   = SQ | 0x5200_9229
	PerFrameFunctionalGroupsSequence = SQ | 0x5200_9230
	PixelMeasuresSequence            = SQ | 0x0028_9110
	PlanePositionSequence            = SQ | 0x0020_9113
	PlaneOrientationSequence         = SQ | 0x0020_9116
	PixelValueTransformationSequence = SQ | 0x0028_9145
)
