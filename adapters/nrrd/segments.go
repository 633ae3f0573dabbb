package nrrd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"carepacs/core/study"
	"carepacs/core/voxel"
)

// A place is where a segment's voxels are stored: the ones of a layer that hold a value.
type place struct{ layer, value int }

// maxValue is the largest label value, as in a DICOM label map.
const maxValue = 1<<16 - 1

var segmentKey = regexp.MustCompile(`^Segment(0|[1-9]\d{0,8})_(ID|Name|Layer|LabelValue)$`)

func (h header) hasSegments() bool { return len(segmentIndices(h.pairs)) > 0 }

func segmentIndices(pairs map[string]string) (indices []int) {
	for key := range pairs {
		if match := segmentKey.FindStringSubmatch(key); match != nil {
			index, _ := strconv.Atoi(match[1]) // it has at most nine digits
			indices = append(indices, index)
		}
	}
	slices.Sort(indices)
	return slices.Compact(indices)
}

// withSegments applies 3D Slicer's description of the segments, if there is one.
// One layer becomes a described label map, as a LABELMAP SEG is. Several become
// a mask for each segment, as in a BINARY SEG.
func withSegments(src voxel.Source, pairs map[string]string) (voxel.Source, error) {
	indices, h := segmentIndices(pairs), src.Header()
	representation := cmp.Or(pairs["Segmentation_SourceRepresentation"], pairs["Segmentation_MasterRepresentation"])
	switch {
	case len(indices) == 0:
		return src, nil
	case len(indices) > voxel.MaxLayers:
		return nil, fmt.Errorf("its %d segments are over the limit of %d; keep only those needed", len(indices), voxel.MaxLayers)
	case strings.HasPrefix(representation, "Fractional"):
		return nil, errors.New("it holds 3D Slicer's fractional label map; save the segmentation as a binary label map")
	}
	var segments []voxel.Segment
	var places []place
	for _, index := range indices {
		get := func(key string) string { return strings.TrimSpace(pairs[fmt.Sprintf("Segment%d_%s", index, key)]) }
		// Before Slicer 4.11, each segment had a layer of its own, and the value 1.
		ownLayer := strconv.Itoa(index)
		if len(h.Layers) == 1 && get("LabelValue") != "" {
			ownLayer = "0"
		}
		layer, badLayer := strconv.Atoi(cmp.Or(get("Layer"), ownLayer))
		value, badValue := strconv.Atoi(cmp.Or(get("LabelValue"), "1"))
		name := strings.ToValidUTF8(cmp.Or(get("Name"), get("ID")), "?")
		switch at := (place{layer, value}); {
		case badLayer != nil || layer < 0 || layer >= len(h.Layers):
			return nil, fmt.Errorf("its segment %.64q is in a layer that the file does not have; save it again from 3D Slicer", name)
		case badValue != nil || value < 1 || value > maxValue:
			return nil, fmt.Errorf("its segment %.64q has a label value that is not from 1 to %d; save it again from 3D Slicer", name, maxValue)
		case slices.Contains(places, at):
			return nil, fmt.Errorf("its segment %.64q has the layer and label value of another; save it again from 3D Slicer", name)
		default:
			places = append(places, at)
		}
		segments = append(segments, describeSegment(index+1, name, get("Tags")))
	}
	if len(h.Layers) == 1 {
		for i := range segments {
			segments[i].Number = places[i].value
		}
		h.Layout, h.Labels = voxel.DescribedLabels, segments
		return src, nil
	}
	m := &masks{stored: src, header: *h, places: places, described: map[place]bool{}}
	m.header.Layout, m.header.Layers = voxel.Described, segments
	for _, at := range places {
		m.described[at] = true
	}
	return m, nil
}

// describeSegment reads the TerminologyEntry tag. Its parts are the context,
// category, type, type modifier, anatomic context, anatomic region and its modifier.
func describeSegment(number int, name, tags string) voxel.Segment {
	s := voxel.Segment{Number: number, Label: name}
	for tag := range strings.SplitSeq(strings.ToValidUTF8(tags, "?"), "|") {
		entry, ok := strings.CutPrefix(tag, "TerminologyEntry:")
		if !ok {
			continue
		}
		parts := append(strings.Split(entry, "~"), make([]string, 6)...) // any may be missing
		// Slicer gives every new segment the type Tissue, so ignore that type.
		if code := parseCode(parts[2]); code.Value != "85756007" && code.Value != "T-D0050" {
			s.Category, s.Type = parseCode(parts[1]), code
		}
		s.Region = parseCode(parts[5])
	}
	return s
}

func parseCode(text string) study.Code {
	parts := strings.Split(text, "^")
	if len(parts) != 3 || parts[1] == "" {
		return study.Code{}
	}
	return study.Code{Scheme: parts[0], Value: parts[1], Meaning: parts[2]}
}

// masks is a source with a layer for each segment, over stored layers of label values.
type masks struct {
	stored    voxel.Source
	header    voxel.Header
	places    []place // by segment
	described map[place]bool
}

func (m *masks) Header() *voxel.Header { return &m.header }

func (m *masks) Close() error { return m.stored.Close() }

func (m *masks) Scan(ctx context.Context, segments []int, visit func(voxel.Block) error) error {
	if len(segments) == 0 {
		return nil
	}
	// Every layer is read, so that voxels of no described segment cannot go unnoticed.
	layers, planesOf := make([]int, len(m.stored.Header().Layers)), map[place][]int{}
	for i := range layers {
		layers[i] = i
	}
	for i, segment := range segments {
		planesOf[m.places[segment]] = append(planesOf[m.places[segment]], i)
	}
	return m.stored.Scan(ctx, layers, func(b voxel.Block) error {
		planes := make([]voxel.Plane, len(segments))
		for layer := range b.Planes {
			var wanted []int
			last := 0.0
			for i, value := range b.Planes[layer].NonZero(b.Voxels()) {
				if value != last {
					at := place{layer, int(value)}
					if float64(at.value) != value || !m.described[at] {
						return voxel.UndescribedLabel(value)
					}
					wanted, last = planesOf[at], value
				}
				for _, p := range wanted {
					if planes[p].Bytes == nil {
						planes[p] = voxel.Plane{Encoding: voxel.Bits, Bytes: make([]byte, (b.Voxels()+7)/8)}
					}
					planes[p].Bytes[i>>3] |= 1 << (i & 7)
				}
			}
		}
		b.Planes = planes
		return visit(b)
	})
}
