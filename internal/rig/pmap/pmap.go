// Package pmap makes synthetic DICOM Parametric Maps for tests.
package pmap

import (
	"cmp"
	"encoding/binary"
	"math"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

const (
	derivationAlgorithmSequence    = dicom.SQ | 0x0022_1612
	lutExplanation                 = dicom.LO | 0x0028_3003
	measurementUnitsCodeSequence   = dicom.SQ | 0x0040_08EA
	realWorldValueMappingSequence  = dicom.SQ | 0x0040_9096
	lutLabel                       = dicom.SH | 0x0040_9210
	realWorldValueLastValueMapped  = dicom.US | 0x0040_9211
	realWorldValueFirstValueMapped = dicom.US | 0x0040_9216
	realWorldValueIntercept        = dicom.FD | 0x0040_9224
	realWorldValueSlope            = dicom.FD | 0x0040_9225
	segmentationType               = dicom.CS | 0x0062_0001
	segmentSequence                = dicom.SQ | 0x0062_0002
	segmentIdentificationSequence  = dicom.SQ | 0x0062_000A
	algorithmVersion               = dicom.LO | 0x0066_0031
	algorithmName                  = dicom.LO | 0x0066_0036
	dimensionIndexSequence         = dicom.SQ | 0x0020_9222
)

// A Map is one segment's probabilities. It has what a reader needs, and is not
// complete enough for a validator.
type Map struct {
	// Object and Grid are as for [seg.Segmentation].
	Object study.Object
	Grid   voxel.Grid
	Model  voxel.Model
	// Label names the segment.
	Label string
	// Unit is a UCUM code, by default 1.
	Unit string
	// Values run slice after slice and row after row.
	Values []float32
}

// File returns the map as a DICOM file.
func (m Map) File(tb testing.TB) []byte {
	tb.Helper()
	file, err := dicom.EncodeFile(m.DataSet(tb), dicom.ExplicitLittleEndian)
	if err != nil {
		tb.Fatal(err)
	}
	return file
}

// DataSet returns the map for a test to change.
func (m Map) DataSet(tb testing.TB) *dicom.DataSet {
	tb.Helper()
	// A Segmentation that fills the grid has the same identity, references and geometry.
	full, floats := make([]byte, len(m.Values)), []byte{}
	for i, v := range m.Values {
		full[i], floats = 1, binary.LittleEndian.AppendUint32(floats, math.Float32bits(v))
	}
	m.Object.SeriesDescription = cmp.Or(m.Object.SeriesDescription, "Probability map")
	encoded, err := seg.Encode(seg.Segmentation{Object: m.Object, Grid: m.Grid, Segments: []seg.Segment{{Values: full, Label: "all"}}})
	if err != nil {
		tb.Fatal(err)
	}
	d, err := dicom.Parse(encoded)
	if err != nil {
		tb.Fatal(err)
	}
	for _, t := range []dicom.Tag{
		segmentationType, segmentSequence, dimensionIndexSequence,
		dicom.PixelData, dicom.BitsStored, dicom.HighBit, dicom.PixelRepresentation,
	} {
		d.Delete(t)
	}
	for _, frame := range d.Items(dicom.PerFrameFunctionalGroupsSequence) {
		frame.Delete(segmentIdentificationSequence)
	}
	unit := cmp.Or(m.Unit, "1")
	d.Item(dicom.SharedFunctionalGroupsSequence).SetItems(realWorldValueMappingSequence, dicom.New().
		SetText(lutLabel, m.Label).SetText(lutExplanation, m.Label).
		SetCode(measurementUnitsCodeSequence, study.Code{Value: unit, Scheme: "UCUM", Meaning: unit}).
		SetInts(realWorldValueFirstValueMapped, 0).SetInts(realWorldValueLastValueMapped, 1).
		SetFloats(realWorldValueSlope, 1).SetFloats(realWorldValueIntercept, 0))
	if m.Model.Name != "" {
		d.SetItems(derivationAlgorithmSequence, dicom.New().Set(algorithmName, m.Model.Name).Set(algorithmVersion, m.Model.Version))
	}
	return d.Set(dicom.SOPClassUID, dicom.ParametricMapStorage).Set(dicom.Modality, "MR").
		SetInts(dicom.BitsAllocated, 32).SetBytes(dicom.FloatPixelData, floats)
}
