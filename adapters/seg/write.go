package seg

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// A Segmentation is what [Encode] writes.
type Segmentation struct {
	// Object gives the patient and study. UIDs that it leaves empty are
	// generated. Where it has a source for each slice, in order, each frame
	// refers to its own.
	Object study.Object
	Model  voxel.Model
	Time   time.Time
	// Grid needs a placement.
	Grid voxel.Grid
	// Fractional writes the values as probabilities out of 255. Otherwise the
	// file is BINARY, and any value but 0 is inside the segment.
	Fractional bool
	// Segments are numbered from 1, in this order.
	Segments []Segment
}

// A Segment is one tissue's voxels, slice after slice and row after row.
type Segment struct {
	Label string
	// Type is the segmented property type. Left empty, it is SCT 85756007, Tissue.
	Type   study.Code
	Values []byte
}

// Encode returns a SEG file in explicit little endian. It leaves out empty frames.
func Encode(s Segmentation) ([]byte, error) {
	if s.Grid.Placement == nil || s.Grid.Voxels() <= 0 || len(s.Segments) == 0 {
		return nil, errors.New("a segmentation needs a grid with a placement, and a segment")
	}
	for _, segment := range s.Segments {
		if int64(len(segment.Values)) != s.Grid.Voxels() {
			return nil, fmt.Errorf("segment %q has %d values for %d voxels", segment.Label, len(segment.Values), s.Grid.Voxels())
		}
	}
	d := dicom.New()
	s.setObject(d)
	s.setSegments(d)
	s.setSharedGroups(d)
	s.setFrames(d)
	return dicom.EncodeFile(d, dicom.ExplicitLittleEndian)
}

func (s Segmentation) setObject(d *dicom.DataSet) {
	o, when := s.Object, cmp.Or(s.Time, time.Now())
	o.Identity.StudyUID = cmp.Or(o.Identity.StudyUID, study.NewUID())
	d.SetIdentity(o.Identity).
		Set(dicom.SOPClassUID, dicom.SegmentationStorage).
		Set(dicom.SOPInstanceUID, cmp.Or(o.Instance.UID, study.NewUID())).
		Set(dicom.SeriesInstanceUID, cmp.Or(o.Instance.SeriesUID, study.NewUID())).
		Set(dicom.FrameOfReferenceUID, cmp.Or(o.FrameOfReferenceUID, study.NewUID())).
		Set(dicom.PositionReferenceIndicator).
		Set(dicom.Modality, "SEG").SetInts(dicom.SeriesNumber, 300).SetInts(dicom.InstanceNumber, 1).
		SetText(dicom.SeriesDescription, cmp.Or(o.SeriesDescription, "Segmentation")).
		SetText(dicom.Manufacturer, cmp.Or(o.Manufacturer, "carepacs")).
		SetText(dicom.ManufacturerModelName, cmp.Or(o.ManufacturerModel, "carepacs")).
		Set(dicom.DeviceSerialNumber, "0").Set(dicom.SoftwareVersions, dicom.ImplementationVersion).
		Set(dicom.ContentDate, when.Format("20060102")).Set(dicom.ContentTime, when.Format("150405")).
		Set(dicom.ImageType, "DERIVED", "PRIMARY").Set(dicom.LossyImageCompression, "00").
		Set(contentLabel, "SEGMENTATION").Set(contentDescription).Set(contentCreatorName)
	if len(o.Sources) == 0 {
		return
	}
	references := make([]*dicom.DataSet, len(o.Sources))
	for i, image := range o.Sources {
		references[i] = referenceTo(image)
	}
	d.SetItems(dicom.ReferencedSeriesSequence, dicom.New().
		Set(dicom.SeriesInstanceUID, cmp.Or(o.SourceSeriesUID, o.Sources[0].SeriesUID)).
		SetItems(dicom.ReferencedInstanceSequence, references...))
}

func referenceTo(image study.Instance) *dicom.DataSet {
	return dicom.New().Set(dicom.ReferencedSOPClassUID, image.ClassUID).Set(dicom.ReferencedSOPInstanceUID, image.UID)
}

func (s Segmentation) setSegments(d *dicom.DataSet) {
	tissue := study.Code{Value: "85756007", Scheme: "SCT", Meaning: "Tissue"}
	items := make([]*dicom.DataSet, len(s.Segments))
	for i, segment := range s.Segments {
		code := cmp.Or(segment.Type, tissue)
		code.Meaning = cmp.Or(code.Meaning, segment.Label)
		items[i] = dicom.New().SetInts(segmentNumber, i+1).SetText(segmentLabel, cmp.Or(segment.Label, code.Meaning)).
			SetCode(segmentedPropertyCategoryCodeSequence, tissue).SetCode(segmentedPropertyTypeCodeSequence, code).
			Set(segmentAlgorithmType, "MANUAL")
		if s.Model.Name == "" {
			continue
		}
		items[i].Set(segmentAlgorithmType, "AUTOMATIC").Set(segmentAlgorithmName, s.Model.Name)
		if s.Model.Version != "" {
			items[i].SetItems(segmentationAlgorithmIdentificationSequence, dicom.New().
				SetCode(algorithmFamilyCodeSequence, study.Code{Value: "123110", Scheme: "DCM", Meaning: "Artificial Intelligence"}).
				Set(algorithmName, s.Model.Name).Set(algorithmVersion, s.Model.Version))
		}
	}
	d.SetItems(segmentSequence, items...)
}

func (s Segmentation) setSharedGroups(d *dicom.DataSet) {
	p := s.Grid.Placement
	across, down := p.ColumnStep.Unit(), p.RowStep.Unit()
	spacingMM := math.Abs(p.SliceStep.Dot(across.Cross(down)))
	d.SetItems(dicom.SharedFunctionalGroupsSequence, dicom.New().
		SetItems(dicom.PlaneOrientationSequence, dicom.New().SetFloats(dicom.ImageOrientationPatient, slices.Concat(across[:], down[:])...)).
		SetItems(dicom.PixelMeasuresSequence, dicom.New().
			SetFloats(dicom.PixelSpacing, p.RowStep.Length(), p.ColumnStep.Length()).
			SetFloats(dicom.SliceThickness, spacingMM).SetFloats(dicom.SpacingBetweenSlices, spacingMM)))

	organization := study.DeriveUID("dimensions", d.String(dicom.SOPInstanceUID))
	dimension := func(attribute, group dicom.Tag) *dicom.DataSet {
		return dicom.New().Set(dimensionOrganizationUID, organization).
			SetInts(dimensionIndexPointer, int(attribute.Number())).SetInts(functionalGroupPointer, int(group.Number()))
	}
	d.SetItems(dimensionOrganizationSequence, dicom.New().Set(dimensionOrganizationUID, organization)).
		SetItems(dimensionIndexSequence,
			dimension(referencedSegmentNumber, segmentIdentificationSequence),
			dimension(dicom.ImagePositionPatient, dicom.PlanePositionSequence))
}

func (s Segmentation) setFrames(d *dicom.DataSet) {
	size := s.Grid.Rows * s.Grid.Columns
	var items []*dicom.DataSet
	var values []byte
	for i, segment := range s.Segments {
		for slice := range s.Grid.Slices {
			frame := segment.Values[slice*size:][:size]
			// A file needs at least one frame, even if all segments are empty.
			isLastChance := len(items) == 0 && i == len(s.Segments)-1 && slice == s.Grid.Slices-1
			if isLastChance || slices.Max(frame) > 0 {
				items, values = append(items, s.frameItem(i+1, slice)), append(values, frame...)
			}
		}
	}
	bits := 8
	if s.Fractional {
		d.Set(segmentationType, "FRACTIONAL").Set(segmentationFractionalType, "PROBABILITY").SetInts(maximumFractionalValue, math.MaxUint8)
	} else {
		d.Set(segmentationType, "BINARY")
		packed := make([]byte, (len(values)+7)/8)
		for i, v := range values {
			packed[i/8] |= min(v, 1) << (i % 8)
		}
		bits, values = 1, packed
	}
	d.SetItems(dicom.PerFrameFunctionalGroupsSequence, items...).SetInts(dicom.NumberOfFrames, len(items)).
		SetInts(dicom.Rows, s.Grid.Rows).SetInts(dicom.Columns, s.Grid.Columns).
		SetInts(dicom.SamplesPerPixel, 1).Set(dicom.PhotometricInterpretation, "MONOCHROME2").SetInts(dicom.PixelRepresentation, 0).
		SetInts(dicom.BitsAllocated, bits).SetInts(dicom.BitsStored, bits).SetInts(dicom.HighBit, bits-1).
		SetBytes(dicom.PixelData, values)
}

func (s Segmentation) frameItem(number, slice int) *dicom.DataSet {
	position := s.Grid.Placement.Origin.Plus(s.Grid.Placement.SliceStep, float64(slice))
	item := dicom.New().
		SetItems(frameContentSequence, dicom.New().SetInts(dimensionIndexValues, number, slice+1)).
		SetItems(dicom.PlanePositionSequence, dicom.New().SetFloats(dicom.ImagePositionPatient, position[:]...)).
		SetItems(segmentIdentificationSequence, dicom.New().SetInts(referencedSegmentNumber, number))
	if len(s.Object.Sources) == s.Grid.Slices {
		purpose := study.Code{Value: "121322", Scheme: "DCM", Meaning: "Source image for image processing operation"}
		item.SetItems(derivationImageSequence, dicom.New().
			SetCode(derivationCodeSequence, study.Code{Value: "113076", Scheme: "DCM", Meaning: "Segmentation"}).
			SetItems(dicom.SourceImageSequence, referenceTo(s.Object.Sources[slice]).SetCode(purposeOfReferenceCodeSequence, purpose)))
	}
	return item
}
