// Package summary draws a result as a Secondary Capture image: the key slice,
// the interval against the thresholds, and the decision. Many viewers do not
// show a structured report that refers to a segmentation, but all show this.
package summary

import (
	"context"
	"fmt"

	"carepacs/adapters/dicom"
	"carepacs/adapters/sr"
	"carepacs/core/report"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// The attributes of the Secondary Capture Image IOD (PS3.3 §A.8.1).
const (
	conversionType     = dicom.CS | 0x0008_0064
	patientOrientation = dicom.CS | 0x0020_0020
	laterality         = dicom.CS | 0x0020_0060
	burnedInAnnotation = dicom.CS | 0x0028_0301
)

// seriesNumber follows that of the structured reports.
const seriesNumber = 9002

// Encode returns a report's summary as a DICOM file in explicit little endian,
// the same bytes each time. A series holds one modality, so r.Instance must not
// share its series with structured reports; its class is set here.
//
// The source holds the case's voxels, to be read with the options that they were
// measured with. It is not read where r.Image is set. Without either, the summary has no key slice.
func Encode(ctx context.Context, r report.Report, source voxel.Source, options sums.Options) ([]byte, error) {
	if err := r.Validate(); err != nil {
		return nil, fmt.Errorf("cannot write the summary: %w", err)
	}
	var key *keySlice
	absence := "The segmentation is no longer kept."
	if source != nil && r.Image == nil && r.Retraction == "" {
		var err error
		if key, err = findKeySlice(ctx, source, r.Profile, options); err != nil {
			return nil, fmt.Errorf("cannot draw the key slice: %w", err)
		}
		absence = "The segmentation is empty."
	}
	drawn, err := picture(r, key, absence)
	if err != nil {
		return nil, err
	}
	pixels := make([]byte, 0, 3*width*height)
	for i := 0; i < len(drawn.Pix); i += 4 {
		pixels = append(pixels, drawn.Pix[i:i+3]...)
	}

	// The picture names no patient, but what people typed into it may, and so may a source image.
	annotated := "NO"
	if r.Image != nil || r.Verification != nil || r.Retraction != "" {
		annotated = "YES"
	}
	r.Instance.ClassUID = dicom.SecondaryCaptureStorage
	return dicom.EncodeFile(sr.Header(r, "summary").
		Set(dicom.Modality, "OT").
		SetInts(dicom.SeriesNumber, seriesNumber).
		Set(dicom.ImageType, "DERIVED", "SECONDARY").
		Set(conversionType, "SYN").
		Set(patientOrientation).
		Set(laterality).
		Set(burnedInAnnotation, annotated).
		SetInts(dicom.SamplesPerPixel, 3).
		Set(dicom.PhotometricInterpretation, "RGB").
		SetInts(dicom.PlanarConfiguration, 0).
		SetInts(dicom.Rows, height).
		SetInts(dicom.Columns, width).
		SetInts(dicom.BitsAllocated, 8).
		SetInts(dicom.BitsStored, 8).
		SetInts(dicom.HighBit, 7).
		SetInts(dicom.PixelRepresentation, 0).
		SetBytes(dicom.PixelData, pixels), dicom.ExplicitLittleEndian)
}
