// Package rtstruct reads a DICOM RT Structure Set (PS3.3 §A.19) as an expert's
// truth. Contours have no voxels, so they are drawn on another file's grid.
package rtstruct

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// StorageClass is the SOP class of an RT Structure Set.
const StorageClass = "1.2.840.10008.5.1.4.1.1.481.3"

const (
	anatomicRegionSequence                = dicom.SQ | 0x0008_2218
	segmentedPropertyCategoryCodeSequence = dicom.SQ | 0x0062_0003
	referencedFrameOfReferenceSequence    = dicom.SQ | 0x3006_0010
	rtReferencedStudySequence             = dicom.SQ | 0x3006_0012
	rtReferencedSeriesSequence            = dicom.SQ | 0x3006_0014
	structureSetROISequence               = dicom.SQ | 0x3006_0020
	roiNumber                             = dicom.IS | 0x3006_0022
	referencedFrameOfReferenceUID         = dicom.UI | 0x3006_0024
	roiName                               = dicom.LO | 0x3006_0026
	roiContourSequence                    = dicom.SQ | 0x3006_0039
	contourSequence                       = dicom.SQ | 0x3006_0040
	contourGeometricType                  = dicom.CS | 0x3006_0042
	numberOfContourPoints                 = dicom.IS | 0x3006_0046
	contourData                           = dicom.DS | 0x3006_0050
	rtROIObservationsSequence             = dicom.SQ | 0x3006_0080
	referencedROINumber                   = dicom.IS | 0x3006_0084
	rtROIIdentificationCodeSequence       = dicom.SQ | 0x3006_0086
)

// maxPoints lies well above a whole-body set of a hundred organs.
const maxPoints = 1 << 23

// ErrOtherObject means that a file is DICOM, but not an RT Structure Set.
var ErrOtherObject = errors.New("it is not an RT Structure Set")

// A Set is a structure set's regions of interest (ROIs).
type Set struct {
	object study.Object
	rois   []roi
}

type roi struct {
	voxel.Segment
	frameOfReference string
	contours         [][]voxel.Vector
}

// Describe is [dicom.Describe], with the source series and the frame of
// reference, which a structure set keeps in a place of its own.
func Describe(d *dicom.DataSet) study.Object {
	object := dicom.Describe(d)
	frame := d.Item(referencedFrameOfReferenceSequence)
	series := frame.Item(rtReferencedStudySequence).Item(rtReferencedSeriesSequence)
	object.SourceSeriesUID = cmp.Or(series.String(dicom.SeriesInstanceUID), object.SourceSeriesUID)
	object.FrameOfReferenceUID = cmp.Or(frame.String(dicom.FrameOfReferenceUID), object.FrameOfReferenceUID,
		d.Item(structureSetROISequence).String(referencedFrameOfReferenceUID))
	return object
}

// Read reads a whole structure set.
func Read(r io.ReaderAt, size int64) (*Set, error) {
	file, err := dicom.Read(r, size, dicom.Options{HeaderOnly: true})
	switch {
	case file.String(dicom.SOPClassUID) != StorageClass:
		return nil, ErrOtherObject
	case err != nil:
		return nil, err
	case len(file.Items(structureSetROISequence)) > voxel.MaxLayers:
		return nil, fmt.Errorf("it has more than %d structures; export only those needed", voxel.MaxLayers)
	case !file.Has(roiContourSequence):
		return nil, fmt.Errorf("it has no contours: %w", dicom.ErrTruncated)
	}
	s, byNumber := &Set{object: Describe(file.DataSet)}, map[int]int{}
	for i, item := range file.Items(structureSetROISequence) {
		number, ok := item.Int(roiNumber)
		if _, twice := byNumber[number]; twice || !ok {
			return nil, dicom.Faultf("structure %d has no ROI Number of its own", i+1)
		}
		byNumber[number] = i
		s.rois = append(s.rois, roi{
			Segment:          voxel.Segment{Number: number, Label: item.String(roiName)},
			frameOfReference: cmp.Or(item.String(referencedFrameOfReferenceUID), s.object.FrameOfReferenceUID),
		})
	}
	referenced := func(item *dicom.DataSet) *roi {
		number, ok := item.Int(referencedROINumber)
		if i, described := byNumber[number]; ok && described {
			return &s.rois[i]
		}
		return nil
	}
	for _, item := range file.Items(rtROIObservationsSequence) {
		if r := referenced(item); r != nil {
			r.Type = cmp.Or(r.Type, item.Code(rtROIIdentificationCodeSequence))
			r.Category = cmp.Or(r.Category, item.Code(segmentedPropertyCategoryCodeSequence))
			r.Region = cmp.Or(r.Region, item.Code(anatomicRegionSequence))
		}
	}
	points := 0
	for _, item := range file.Items(roiContourSequence) {
		r := referenced(item)
		if r == nil {
			return nil, dicom.Faultf("it has contours for a structure that it does not describe")
		}
		for _, contour := range item.Items(contourSequence) {
			added, err := r.add(contour)
			if points += added; err != nil {
				return nil, err
			} else if points > maxPoints {
				return nil, fmt.Errorf("its contours have more than %d points; export only the structures needed", maxPoints)
			}
		}
	}
	if !slices.ContainsFunc(s.rois, func(r roi) bool { return len(r.contours) > 0 }) {
		return nil, errors.New("none of its structures has a closed contour; export it again with its contours")
	}
	return s, nil
}

// add keeps a contour that encloses an area, and returns how many points it has.
func (r *roi) add(contour *dicom.DataSet) (int, error) {
	switch kind := contour.String(contourGeometricType); kind {
	case "CLOSED_PLANAR", "CLOSEDPLANAR_XOR":
	case "POINT", "OPEN_PLANAR", "OPEN_NONPLANAR": // markers and applicators have no volume
		return 0, nil
	default:
		return 0, dicom.Faultf("its structure %q has a contour of the unknown type %.32q", r.Label, kind)
	}
	numbers := contour.Floats(contourData)
	if count, stated := contour.Int(numberOfContourPoints); len(numbers) == 0 || len(numbers)%3 != 0 || stated && count != len(numbers)/3 {
		return 0, dicom.Faultf("its structure %q has a contour whose points are missing or malformed", r.Label)
	}
	points := make([]voxel.Vector, len(numbers)/3)
	for i := range points {
		points[i] = voxel.Vector(numbers[3*i:])
	}
	r.contours = append(r.contours, points)
	return len(points), nil
}
