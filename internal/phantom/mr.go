package phantom

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
)

// The attributes of the MR Image IOD (PS3.3 §A.4) that nothing else here needs.
const (
	bodyPartExamined  = dicom.CS | 0x0018_0015
	scanningSequence  = dicom.CS | 0x0018_0020
	sequenceVariant   = dicom.CS | 0x0018_0021
	scanOptions       = dicom.CS | 0x0018_0022
	mrAcquisitionType = dicom.CS | 0x0018_0023
	repetitionTime    = dicom.DS | 0x0018_0080
	echoTime          = dicom.DS | 0x0018_0081
	echoTrainLength   = dicom.IS | 0x0018_0091
	patientPosition   = dicom.CS | 0x0018_5100
)

// The descriptions of the MR series that the segmentations are made from, and of the second one.
const (
	SeriesDescription = "Synthetic T1 with contrast"
	FLAIRDescription  = "Synthetic FLAIR"
)

// MR returns a file for each of [Phantom.Images]: a head with the true tumour in it.
func (p *Phantom) MR() ([][]byte, error) {
	return p.series(1, SeriesDescription, p.Images(), t1Brightness())
}

// FLAIR returns a file for each of [Phantom.FLAIRImages]: the same head, with bright oedema.
func (p *Phantom) FLAIR() ([][]byte, error) {
	return p.series(2, FLAIRDescription, p.FLAIRImages(), flairBrightness())
}

func (p *Phantom) series(number int, description string, images []study.Instance, brightness [matters]float64) ([][]byte, error) {
	const noiseSD = 14
	rng := rand.New(rand.NewPCG(p.seed, uint64(number)))
	perSlice, at := p.grid.Rows*p.grid.Columns, p.grid.Placement
	var files [][]byte
	for slice, image := range images {
		pixels := make([]byte, 0, 2*perSlice)
		for i := slice * perSlice; i < (slice+1)*perSlice; i++ {
			tissue := slices.IndexFunc(p.truth[:], func(inside []byte) bool { return inside[i] > 0 })
			pixels = binary.LittleEndian.AppendUint16(pixels, uint16(math.Abs(brightness[matterAt(p.position(i), tissue)]+noiseSD*rng.NormFloat64())))
		}
		corner := p.position(slice * perSlice)
		file, err := dicom.EncodeFile(dicom.New().SetIdentity(p.Identity).
			Set(dicom.SOPClassUID, image.ClassUID).Set(dicom.SOPInstanceUID, image.UID).Set(dicom.SeriesInstanceUID, image.SeriesUID).
			Set(dicom.Modality, "MR").Set(dicom.SeriesDescription, description).Set(dicom.Manufacturer, manufacturer).
			SetInts(dicom.SeriesNumber, number).SetInts(dicom.InstanceNumber, slice+1).Set(dicom.ImageType, "DERIVED", "SECONDARY", "OTHER").
			Set(bodyPartExamined, "BRAIN").Set(patientPosition, "HFS").
			Set(scanningSequence, "RM").Set(sequenceVariant, "NONE").Set(scanOptions).Set(mrAcquisitionType).
			Set(repetitionTime).Set(echoTime).Set(echoTrainLength).
			Set(dicom.FrameOfReferenceUID, p.uid("frame")).Set(dicom.PositionReferenceIndicator).
			SetFloats(dicom.ImagePositionPatient, corner[:]...).SetInts(dicom.ImageOrientationPatient, 1, 0, 0, 0, 1, 0).
			SetFloats(dicom.PixelSpacing, at.RowStep[1], at.ColumnStep[0]).SetFloats(dicom.SliceThickness, at.SliceStep[2]).
			SetInts(dicom.Rows, p.grid.Rows).SetInts(dicom.Columns, p.grid.Columns).
			SetInts(dicom.SamplesPerPixel, 1).Set(dicom.PhotometricInterpretation, "MONOCHROME2").SetInts(dicom.PixelRepresentation, 0).
			SetInts(dicom.BitsAllocated, 16).SetInts(dicom.BitsStored, 12).SetInts(dicom.HighBit, 11).
			SetInts(dicom.WindowCenter, 500).SetInts(dicom.WindowWidth, 1000).
			SetBytes(dicom.PixelData.As(dicom.OW), pixels), dicom.ExplicitLittleEndian)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}
