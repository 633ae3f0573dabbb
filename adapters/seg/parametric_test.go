package seg

import (
	"encoding/binary"
	"math"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// integerMap has two slices of two 16-bit values each.
func integerMap(values [4]uint16, mappings ...*dicom.DataSet) *dicom.DataSet {
	d := fractional(1, 2, stack(0, 1)...).Delete(segmentationType).Delete(segmentSequence).Set(dicom.SOPClassUID, dicom.ParametricMapStorage)
	shared(d).SetItems(realWorldValueMappingSequence, mappings...)
	return withBits(d, 16, must(binary.Append(nil, binary.LittleEndian, values)))
}

func covering(first, last int, unit string) *dicom.DataSet {
	return dicom.New().SetInts(realWorldValueFirstValueMapped, first).SetInts(realWorldValueLastValueMapped, last).
		SetCode(measurementUnitsCodeSequence, study.Code{Value: unit, Scheme: "UCUM", Meaning: unit})
}

func line(first, last int, slope, intercept float64, unit string) *dicom.DataSet {
	return covering(first, last, unit).SetFloats(realWorldValueSlope, slope).SetFloats(realWorldValueIntercept, intercept)
}

func (v volume) four() [4]float64 {
	return [4]float64{v.values[place{}], v.values[place{3: 1}], v.values[place{1: 1}], v.values[place{1: 1, 3: 1}]}
}

func TestRealWorldMappings(t *testing.T) {
	stored := [4]uint16{0, 1, 2, 3}
	eachFrame := integerMap([4]uint16{50, 100, 50, 100}, line(0, 100, 7, 7, "1"))
	perFrame(eachFrame)[0].SetItems(realWorldValueMappingSequence, line(0, 100, 0.01, 0, "1"))
	perFrame(eachFrame)[1].SetItems(realWorldValueMappingSequence, line(0, 100, 0.001, 0, "1"))
	secondOnly := integerMap(stored, line(0, 3, 0.5, 0, "1"))
	perFrame(secondOnly)[0].SetItems(realWorldValueMappingSequence, line(0, 3, 0.25, 0, "1"))
	for name, c := range map[string]struct {
		d    *dicom.DataSet
		want [4]float64
	}{
		"a slope for each frame": {eachFrame, [4]float64{0.5, 1, 0.05, 0.1}},
		"own, then shared":       {secondOnly, [4]float64{0, 0.25, 1, 1.5}},
		"pieces":                 {integerMap(stored, line(2, 3, 0, 1, "1"), line(0, 1, 0.25, 0.25, "1")), [4]float64{0.25, 0.5, 1, 1}},
		"a table":                {integerMap(stored, covering(0, 3, "1").SetFloats(realWorldValueLUTData, 0, 0.1, 0.5, 0.9)), [4]float64{0, 0.1, 0.5, 0.9}},
		"per cent":               {integerMap(stored, line(0, 3, 25, 0, "%")), [4]float64{0, 0.25, 0.5, 0.75}},
		"two units":              {integerMap(stored, line(0, 3, 9, 0, "ms"), line(0, 3, 0.25, 0, "1")), [4]float64{0, 0.25, 0.5, 0.75}},
		"mapping before rescale": {integerMap(stored, line(0, 3, 0.25, 0, "1")).SetFloats(dicom.RescaleSlope, 9), [4]float64{0, 0.25, 0.5, 0.75}},
		"rescale alone":          {integerMap(stored).SetFloats(dicom.RescaleSlope, 0.25).SetFloats(dicom.RescaleIntercept, 0.25), [4]float64{0.25, 0.5, 0.75, 1}},
		"padding":                {integerMap(stored, line(0, 2, 0.5, 0, "1")).SetInts(pixelPaddingValue, 3), [4]float64{0, 0.5, 1, 0}},
		"signed": {
			integerMap([4]uint16{0xFFFE, 0xFFFF, 0, 1}, covering(0, 1, "1").SetInts(realWorldValueFirstValueMapped.As(dicom.SS), -2).
				SetFloats(realWorldValueLUTData, 0.1, 0.2, 0.3, 0.4)).SetInts(dicom.PixelRepresentation, 1),
			[4]float64{0.1, 0.2, 0.3, 0.4},
		},
	} {
		for _, syntax := range []string{dicom.ExplicitLittleEndian, dicom.ImplicitLittleEndian} {
			if v := read(t, must(dicom.EncodeFile(c.d, syntax))); v.four() != c.want {
				t.Errorf("%s in %s: got %v, want %v", name, syntax, v.four(), c.want)
			}
		}
	}
}

func TestValueOutsideATableIsInvalid(t *testing.T) {
	got := read(t, fileOf(integerMap([4]uint16{0, 1, 2, 3}, covering(1, 2, "1").SetFloats(realWorldValueLUTData, 0.1, 0.2)))).four()
	if !math.IsNaN(got[0]) || got[1] != 0.1 || got[2] != 0.2 || !math.IsNaN(got[3]) {
		t.Errorf("got %v", got)
	}
}

func TestAmbiguousMappingsAreRefused(t *testing.T) {
	var stored [4]uint16
	wantRefusal(t, fileOf(integerMap(stored, line(0, 5, 1, 0, "1"), line(5, 9, 2, 0, "1"))), "several real-world values")
	wantRefusal(t, fileOf(integerMap(stored, covering(0, 3, "1").SetFloats(realWorldValueLUTData, 0, 1))), "a table that covers")
	wantRefusal(t, fileOf(integerMap(stored).Set(dicom.RescaleSlope, "0,5")), "not a number")
	d := integerMap(stored, line(0, 5, 1, 0, "1"))
	perFrame(d)[1].SetItems(realWorldValueMappingSequence, line(0, 5, 1, 0, "ms"))
	wantRefusal(t, fileOf(d), "different quantities")
}

func TestDoubleMapWithItsNamesUnitAndModel(t *testing.T) {
	necrosis := study.Code{Value: "6574001", Scheme: "SCT", Meaning: "Necrosis"}
	mapping := line(0, 1, 2, 0, "/min").Set(lutLabel, "P1").SetItems(quantityDefinitionSequence, dicom.New().
		SetCode(conceptNameCodeSequence, study.Code{Value: "121071", Scheme: "DCM", Meaning: "Finding"}).SetCode(conceptCodeSequence, necrosis))
	d := integerMap([4]uint16{}, mapping).Delete(dicom.PixelData).SetInts(dicom.BitsAllocated, 64).Set(dicom.SeriesDescription, "core").
		SetBytes(dicom.DoubleFloatPixelData, must(binary.Append(nil, binary.LittleEndian, []float64{0, 0.1, 0.2, 0.3}))).
		SetItems(derivationAlgorithmSequence, dicom.New().Set(algorithmName, "net").Set(algorithmVersion, "3"))
	v := read(t, fileOf(d))
	wantEqual(t, v.four(), [4]float64{0, 0.2, 0.4, 0.6})
	wantEqual(t, v.Layers, []voxel.Segment{{Number: 1, Label: "P1", Aliases: []string{"core", "Necrosis"}, Type: necrosis}})
	wantEqual(t, v.Model, voxel.Model{Name: "net", Version: "3"})
	wantEqual(t, v.Unit, "/min")
}
