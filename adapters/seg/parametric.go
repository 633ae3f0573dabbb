package seg

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// A piece maps stored values to real ones, by a line or by a table.
type piece struct {
	first, last      float64
	slope, intercept float64
	table            []float64
}

// A mapping is a frame's pieces, in the order of the stored values that they cover.
type mapping []piece

// quantity is what a Parametric Map says that its values are.
type quantity struct {
	unit  string
	code  study.Code
	names []string
}

// valueMap turns a Parametric Map's stored values into real ones.
type valueMap struct {
	mappings []mapping
	// padding is the lowest and the highest stored value that mean "outside the
	// image", or nil.
	padding []float64
}

// maxMappingValues bounds the memory of mappings that differ from frame to frame.
const maxMappingValues = 1 << 23

var errSeveralMappings = errors.New("it maps one stored value to several real-world values; export it with the probability alone")

// addMapping returns the index of a frame's mapping. A real-world mapping
// applies to the stored values, so Rescale is used only if there is no such
// mapping.
func (g *frameGroups) addMapping(top, item *dicom.DataSet) (int32, error) {
	items := item.Items(realWorldValueMappingSequence)
	isShared := len(items) == 0 && !item.Has(dicom.PixelValueTransformationSequence)
	if isShared && g.mappingIsShared {
		return int32(len(g.mappings) - 1), nil
	}
	g.mappingIsShared = isShared
	for _, holder := range []*dicom.DataSet{g.shared, top} {
		if len(items) == 0 {
			items = holder.Items(realWorldValueMappingSequence)
		}
	}
	items = preferPlainNumbers(items)
	m, err := mappingOf(items, top)
	if len(items) == 0 {
		m, err = rescaleOf(cmp.Or(g.group(item, dicom.PixelValueTransformationSequence), top))
	}
	if err != nil {
		return 0, err
	}
	if q := quantityOf(items); len(g.frames) == 0 {
		g.quantity = q
	} else if q.unit != g.quantity.unit || q.code.Value != g.quantity.code.Value {
		return 0, fmt.Errorf("frames 1 and %d hold different quantities; export a Parametric Map for each", len(g.frames)+1)
	}
	if n := len(g.mappings); n == 0 || !slices.EqualFunc(m, g.mappings[n-1], piece.equal) {
		for _, p := range m {
			g.mappingValues += 8 + len(p.table)
		}
		g.mappings = append(g.mappings, m)
	}
	if g.mappingValues > maxMappingValues {
		return 0, fmt.Errorf("its real-world mappings hold more than the limit of %d numbers", maxMappingValues)
	}
	return int32(len(g.mappings) - 1), nil
}

func (p piece) equal(o piece) bool {
	return p.first == o.first && p.last == o.last && p.slope == o.slope && p.intercept == o.intercept && slices.Equal(p.table, o.table)
}

// unitOf returns a mapping's unit. It returns "" for a plain number, which UCUM
// writes as 1 or as a note in braces.
func unitOf(item *dicom.DataSet) string {
	unit := item.Code(measurementUnitsCodeSequence).Value
	if unit == "1" || len(unit) > 1 && unit[0] == '{' && unit[len(unit)-1] == '}' {
		return ""
	}
	return unit
}

// preferPlainNumbers chooses among mappings to several units. It keeps those
// that can be a probability, if there are any.
func preferPlainNumbers(items []*dicom.DataSet) []*dicom.DataSet {
	for _, unit := range []string{"", "%"} {
		kept := slices.DeleteFunc(slices.Clone(items), func(item *dicom.DataSet) bool { return unitOf(item) != unit })
		if len(kept) > 0 {
			return kept
		}
	}
	return items
}

func mappingOf(items []*dicom.DataSet, top *dicom.DataSet) (mapping, error) {
	representation, _ := top.Int(dicom.PixelRepresentation)
	var m mapping
	for _, item := range items {
		p, err := pieceOf(item, representation == 1)
		if err != nil {
			return nil, err
		}
		if unitOf(item) != unitOf(items[0]) {
			return nil, errSeveralMappings
		}
		m = append(m, p)
	}
	slices.SortFunc(m, func(a, b piece) int { return cmp.Compare(a.first, b.first) })
	m = slices.CompactFunc(m, piece.equal)
	for i := 1; i < len(m); i++ {
		if m[i].first <= m[i-1].last {
			return nil, errSeveralMappings
		}
	}
	return m, nil
}

func pieceOf(item *dicom.DataSet, signed bool) (piece, error) {
	bound := func(integer, float dicom.Tag, otherwise float64) float64 {
		if signed {
			integer = integer.As(dicom.SS)
		}
		for _, t := range []dicom.Tag{float, integer} {
			if v, ok := item.Float(t); ok {
				return v
			}
		}
		return otherwise
	}
	p := piece{
		first: bound(realWorldValueFirstValueMapped, doubleFloatRealWorldValueFirstValueMapped, math.Inf(-1)),
		last:  bound(realWorldValueLastValueMapped, doubleFloatRealWorldValueLastValueMapped, math.Inf(1)),
	}
	var hasSlope, hasIntercept bool
	p.slope, hasSlope = item.Float(realWorldValueSlope)
	p.intercept, hasIntercept = item.Float(realWorldValueIntercept)
	if !hasSlope || !hasIntercept {
		if p.table = item.Floats(realWorldValueLUTData); len(p.table) == 0 || float64(len(p.table)) != p.last-p.first+1 {
			return p, dicom.Faultf("its real-world mapping has neither a slope and an intercept nor a table that covers its range")
		}
	}
	if unitOf(item) == "%" {
		p.slope, p.intercept = p.slope/100, p.intercept/100
		for i := range p.table {
			p.table[i] /= 100
		}
	}
	return p, nil
}

func rescaleOf(d *dicom.DataSet) (mapping, error) {
	slope, intercept, err := d.Rescale()
	return mapping{{first: math.Inf(-1), last: math.Inf(1), slope: slope, intercept: intercept}}, err
}

func quantityOf(items []*dicom.DataSet) quantity {
	if len(items) == 0 {
		return quantity{}
	}
	item := items[0]
	q := quantity{unit: unitOf(item), names: []string{item.String(lutLabel), item.String(lutExplanation)}}
	for _, definition := range item.Items(quantityDefinitionSequence) {
		// The tissue is the Finding (DCM 121071) if there is one, and else the Quantity.
		switch definition.Code(conceptNameCodeSequence).Value {
		case "121071":
			q.code = definition.Code(conceptCodeSequence)
		case "246205007", "G-C1C6":
			q.code = cmp.Or(q.code, definition.Code(conceptCodeSequence))
		}
	}
	return q
}

// describeMap makes the one layer of a Parametric Map.
func (s *source) describeMap(top *dicom.DataSet, g *frameGroups) error {
	if s.pixels.Float && slices.ContainsFunc(g.mappings, func(m mapping) bool { return len(m) > 1 || m[0].table != nil }) {
		return errors.New("its floating-point values are mapped by a table or in pieces; export it with one slope and intercept")
	}
	s.values = &valueMap{mappings: g.mappings, padding: paddingOf(top, s.pixels.Signed)}
	names := distinct(append(g.quantity.names,
		top.String(dicom.SeriesDescription), top.String(contentLabel), top.String(contentDescription), g.quantity.code.Meaning))
	layer := voxel.Segment{Number: 1, Type: g.quantity.code}
	if len(names) > 0 {
		layer.Label, layer.Aliases = names[0], names[1:]
	}
	s.header.Layout, s.header.Layers = voxel.Described, []voxel.Segment{layer}
	if g.quantity.unit == "%" {
		s.warn("the values are in per cent, and were divided by 100")
	} else if s.header.Unit = g.quantity.unit; s.header.Unit != "" {
		s.warn("the values are in %.16q, so they are not probabilities", g.quantity.unit)
	}
	if g.quantity.names == nil {
		s.warn("the map has no real-world value mapping, so its values are the stored ones after any rescaling, of unknown unit")
	}
	s.header.Model = modelOfMap(top)
	for i := range g.frames {
		g.frames[i].layer = 0
	}
	return nil
}

// modelOfMap finds the model's name and version. A Parametric Map has no
// standard place for the Algorithm Identification macro, so it looks in each
// place that writers use.
func modelOfMap(top *dicom.DataSet) voxel.Model {
	holders := append([]*dicom.DataSet{top, top.Item(segmentationAlgorithmIdentificationSequence), top.Item(derivationAlgorithmSequence)},
		top.Items(contributingEquipmentSequence)...)
	for _, d := range holders {
		if name := cmp.Or(d.String(algorithmName), d.String(segmentAlgorithmName)); name != "" {
			return voxel.Model{Name: name, Version: d.String(algorithmVersion)}
		}
	}
	return voxel.Model{}
}

func paddingOf(top *dicom.DataSet, signed bool) []float64 {
	integers := [2]dicom.Tag{pixelPaddingValue, pixelPaddingRangeLimit}
	if signed {
		integers = [2]dicom.Tag{pixelPaddingValue.As(dicom.SS), pixelPaddingRangeLimit.As(dicom.SS)}
	}
	for _, tags := range [][2]dicom.Tag{
		{floatPixelPaddingValue, floatPixelPaddingRangeLimit}, {doubleFloatPixelPaddingValue, doubleFloatPixelPaddingRangeLimit}, integers,
	} {
		if value, ok := top.Float(tags[0]); ok {
			limit, ok := top.Float(tags[1])
			if !ok {
				limit = value
			}
			return []float64{min(value, limit), max(value, limit)}
		}
	}
	return nil
}

// isIdentity reports whether every stored value stands for itself.
func (v *valueMap) isIdentity() bool {
	m := v.mappings[0]
	return len(v.mappings) == 1 && len(m) == 1 && m[0].slope == 1 && m[0].intercept == 0 && m[0].table == nil && v.padding == nil
}

// apply maps values in place. Padding becomes 0, and a value that no piece
// covers becomes NaN. A single linear piece is applied to all values, since
// writers round or invent its range.
func (v *valueMap) apply(values []float64, index int32) {
	m := v.mappings[index]
	for i, stored := range values {
		p := &m[0]
		if len(m) > 1 {
			at, _ := slices.BinarySearchFunc(m, stored, func(p piece, stored float64) int { return cmp.Compare(p.last, stored) })
			p = &m[min(at, len(m)-1)]
		}
		switch {
		case v.padding != nil && stored >= v.padding[0] && stored <= v.padding[1]:
			values[i] = 0
		case (len(m) > 1 || p.table != nil) && (stored < p.first || stored > p.last):
			values[i] = math.NaN()
		case p.table != nil:
			values[i] = p.table[int(stored-p.first)]
		default:
			values[i] = float64(stored*p.slope) + p.intercept // the conversion forbids fusing, which differs by processor
		}
	}
}
