package seg

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"carepacs/adapters/dicom"
	"carepacs/core/voxel"
)

// describeSegments fills in the layers, and turns each frame's segment number into its layer.
func (s *source) describeSegments(top *dicom.DataSet, g *frameGroups) error {
	kind := strings.ToUpper(top.String(segmentationType))
	if err := s.checkType(top, kind); err != nil {
		return err
	}
	segments, err := segmentsOf(top)
	if err != nil {
		return err
	}
	if kind == "LABELMAP" {
		s.header.Layout, s.header.Layers = voxel.DescribedLabels, []voxel.Segment{{}}
		s.header.Labels = withPadding(segments, top)
		s.describeModel(top, s.header.Labels)
		for i := range g.frames {
			g.frames[i].layer = 0
		}
		return nil
	}
	s.header.Layout, s.header.Layers = voxel.Described, segments
	s.describeModel(top, segments)
	for i := range g.frames {
		f := &g.frames[i]
		layer, described := findSegment(segments, int(f.layer))
		switch {
		case described:
		case f.layer != noSegment:
			return dicom.Faultf("frame %d belongs to segment %d, which the file does not describe", i+1, f.layer)
		case isTiledFull(top): // the segment changes last (PS3.3 §C.7.6.17.3)
			layer = i * len(segments) / len(g.frames)
		case len(segments) > 1:
			return dicom.Faultf("frame %d does not say which segment it belongs to", i+1)
		}
		f.layer = int32(layer)
	}
	return nil
}

func findSegment(segments []voxel.Segment, number int) (int, bool) {
	return slices.BinarySearchFunc(segments, number, func(s voxel.Segment, number int) int { return cmp.Compare(s.Number, number) })
}

func (s *source) checkType(top *dicom.DataSet, kind string) error {
	bits := s.pixels.BitsAllocated
	var fits bool
	switch kind {
	case "BINARY":
		fits = bits == 1
	case "FRACTIONAL", "LABELMAP":
		fits = (bits == 8 || bits == 16) && !s.pixels.Signed && s.pixels.HighBit == s.pixels.BitsStored-1
	default:
		return fmt.Errorf("its segmentation type is %.16q; export it as BINARY, FRACTIONAL or LABELMAP", kind)
	}
	if !fits {
		return dicom.Faultf("it is %s, which its pixels of %d bits allocated contradict", kind, bits)
	}
	// Lossy encoders stretch values to the full range, and record that as a
	// rescale.
	if slope, intercept, err := top.Rescale(); err != nil || slope != 1 || intercept != 0 {
		return dicom.Faultf("its values were rescaled, which a Segmentation does not allow")
	}
	if kind != "FRACTIONAL" {
		return nil
	}
	if s.maximum, _ = top.Int(maximumFractionalValue); s.maximum < 1 || s.maximum >= 1<<bits {
		return dicom.Faultf("it is FRACTIONAL, but its MaximumFractionalValue is missing or not from 1 to %d", 1<<bits-1)
	}
	if strings.EqualFold(top.String(segmentationFractionalType), "OCCUPANCY") {
		s.warn("the values are OCCUPANCY, the share of each voxel that the segment fills, and not the model's probabilities")
	}
	return nil
}

// segmentsOf returns the described segments in the order of their numbers.
func segmentsOf(top *dicom.DataSet) ([]voxel.Segment, error) {
	items := top.Items(segmentSequence)
	if len(items) == 0 {
		return nil, dicom.Faultf("it describes no segments")
	}
	if len(items) > voxel.MaxLayers {
		return nil, fmt.Errorf("it has %d segments, over the limit of %d", len(items), voxel.MaxLayers)
	}
	var segments []voxel.Segment
	for _, item := range items {
		number, ok := item.Int(segmentNumber)
		if !ok || number < 0 || number > 0xFFFF {
			return nil, dicom.Faultf("one of its segments has no number")
		}
		at, repeated := findSegment(segments, number)
		if repeated {
			return nil, dicom.Faultf("it describes segment %d twice", number)
		}
		code := item.Code(segmentedPropertyTypeCodeSequence)
		segments = slices.Insert(segments, at, voxel.Segment{
			Number: number, Label: item.String(segmentLabel), Type: code,
			Category: item.Code(segmentedPropertyCategoryCodeSequence), Region: item.Code(anatomicRegionSequence),
			AlgorithmType: algorithmTypeOf(item),
			Background:    code.Value == "125040" && code.Scheme == "DCM",
		})
	}
	return segments, nil
}

// algorithmTypeOf also reads the spellings "Semi-automatic" and "SEMI_AUTOMATIC", which are not the standard's.
func algorithmTypeOf(segment *dicom.DataSet) string {
	return strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToUpper(segment.String(segmentAlgorithmType)))
}

// withPadding marks the label that PixelPaddingValue names as background, described or not.
func withPadding(labels []voxel.Segment, top *dicom.DataSet) []voxel.Segment {
	if padding, ok := top.Int(pixelPaddingValue); ok && padding >= 0 {
		at, described := findSegment(labels, padding)
		if !described {
			labels = slices.Insert(labels, at, voxel.Segment{Number: padding})
		}
		labels[at].Background = true
	}
	return labels
}

// describeModel sets the header's model. If the segments come from different
// algorithms it names them all, so that the work of two models is never taken
// for one model's.
func (s *source) describeModel(top *dicom.DataSet, segments []voxel.Segment) {
	var names, versions []string
	for _, item := range top.Items(segmentSequence) {
		number, _ := item.Int(segmentNumber)
		if at, _ := findSegment(segments, number); segments[at].Background {
			continue
		}
		algorithm := item.Item(segmentationAlgorithmIdentificationSequence)
		names = append(names, cmp.Or(item.String(segmentAlgorithmName), algorithm.String(algorithmName)))
		versions = append(versions, algorithm.String(algorithmVersion))
	}
	names, versions = distinct(names), distinct(versions)
	slices.Sort(names)
	slices.Sort(versions)
	s.header.Model = voxel.Model{Name: strings.Join(names, " + "), Version: strings.Join(versions, " + ")}
	if len(names) > 1 || len(versions) > 1 {
		s.warn("the segments come from different algorithms or versions, so the model is taken to be all of them together")
	}
}

// distinct returns the texts without duplicates or empty ones, in order.
func distinct(texts []string) []string {
	var kept []string
	for _, text := range texts {
		if text != "" && !slices.Contains(kept, text) {
			kept = append(kept, text)
		}
	}
	return kept
}
