package seg

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/adapters/pixels"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// A frame is kept small, since a file can have hundreds of thousands.
type frame struct {
	// position is in the patient; for a slide, it is the column, the row and the focal plane's height.
	position voxel.Vector
	index    int32
	// layer is the segment's number, or noSegment, until the segments are known.
	layer int32
	// mapping indexes a Parametric Map's mappings.
	mapping int32
	// image numbers the source image of a frame that has no position. It is 0 for
	// none.
	image              int32
	slice, row, column int32
}

const noSegment = -1

// measures is a Pixel Measures group, in mm. A value that it does not state is
// 0.
type measures struct{ betweenRows, betweenColumns, betweenSlices, thickness float64 }

// frameGroups collects the functional groups while the per-frame items are read
// one by one.
type frameGroups struct {
	frames []frame
	// inPatient and onSlide count the frames that have each kind of position.
	inPatient, onSlide int
	// orientation and measures are the first frame's, which the others must share.
	orientation []float64
	measures    measures
	// overridden is set where a frame's measures differ from the shared ones.
	overridden bool
	mappings   []mapping
	// quantity is what the first frame of a Parametric Map says that it holds.
	quantity quantity
	sources  []study.Instance
	images   map[string]int32

	started, isMap, needSources bool
	// These let a frame skip parsing what the previous frame also took from the
	// shared groups.
	orientationIsShared, mappingIsShared bool
	mappingValues                        int
	shared                               *dicom.DataSet
	sharedMeasures                       measures
}

func (g *frameGroups) start(top *dicom.DataSet) {
	g.started, g.images = true, map[string]int32{}
	g.shared = top.Item(dicom.SharedFunctionalGroupsSequence)
	g.sharedMeasures = measuresOf(g.shared.Item(dicom.PixelMeasuresSequence), measuresOf(top, measures{}))
	g.isMap = formatOf(top) == voxel.FormatParametricMap
	g.needSources = len(dicom.Describe(top).Sources) == 0
	if g.needSources {
		g.addSources(top)
		g.addSources(g.shared.Item(derivationImageSequence))
	}
}

// add records the next frame's item. The item is nil if the file has no
// per-frame groups.
func (g *frameGroups) add(top, item *dicom.DataSet) error {
	if !g.started {
		g.start(top)
	}
	if len(g.frames) == pixels.MaxFrames {
		return fmt.Errorf("it has more than the limit of %d frames", pixels.MaxFrames)
	}
	f := frame{index: int32(len(g.frames)), layer: noSegment}
	var buf [1]float64
	switch numbers := g.group(item, segmentIdentificationSequence).AppendFloats(buf[:0], referencedSegmentNumber); {
	case len(numbers) > 1 || len(item.Items(segmentIdentificationSequence)) > 1:
		return dicom.Faultf("frame %d belongs to several segments", f.index+1)
	case len(numbers) == 1:
		f.layer = int32(min(max(numbers[0], noSegment), math.MaxInt32))
	}
	positioned, err := g.addPosition(&f, top, item)
	if err != nil {
		return err
	}
	if g.needSources || !positioned {
		f.image = g.addSources(item.Item(derivationImageSequence))
	}
	if err := cmp.Or(g.addOrientation(top, item), g.addMeasures(item)); err != nil {
		return err
	}
	if g.isMap {
		if f.mapping, err = g.addMapping(top, item); err != nil {
			return err
		}
	}
	// Growing in small steps would leave four times the list's size as garbage.
	// So grow to the stated number of frames, once enough of them have been read
	// to trust it.
	if n := len(g.frames); n == cap(g.frames) {
		if stated, _ := top.Int(dicom.NumberOfFrames); stated > n && stated <= min(16*n, pixels.MaxFrames) {
			g.frames = slices.Grow(g.frames, stated-n)
		}
	}
	g.frames = append(g.frames, f)
	return nil
}

// group is [dicom.DataSet.Group] without the search of the top level.
func (g *frameGroups) group(item *dicom.DataSet, group dicom.Tag) *dicom.DataSet {
	if own := item.Item(group); own != nil {
		return own
	}
	return g.shared.Item(group)
}

// complete checks that there is an item for each frame, or none at all.
func (g *frameGroups) complete(top *dicom.DataSet, count int) error {
	if n := len(g.frames); n != 0 && n != count {
		return dicom.Faultf("it has %d frames but functional groups for %d", count, n)
	}
	for len(g.frames) < count {
		if err := g.add(top, nil); err != nil {
			return err
		}
	}
	return nil
}

func isBlank(value []byte) bool { return len(bytes.Trim(value, " \\\x00")) == 0 }

func (g *frameGroups) addPosition(f *frame, top, item *dicom.DataSet) (positioned bool, err error) {
	if slide := g.group(item, planePositionSlideSequence); slide != nil {
		column, hasColumn := slide.Float(columnPositionInTotalImagePixelMatrix)
		row, hasRow := slide.Float(rowPositionInTotalImagePixelMatrix)
		height, _ := slide.Float(zOffsetInSlideCoordinateSystem)
		if !hasColumn || !hasRow {
			return false, dicom.Faultf("frame %d does not say which tile it is", f.index+1)
		}
		f.position = voxel.Vector{column, row, height}
		g.onSlide++
		return true, nil
	}
	holder := cmp.Or(g.group(item, dicom.PlanePositionSequence), top)
	if isBlank(holder.Bytes(dicom.ImagePositionPatient)) {
		return false, nil
	}
	const farthestMM = 1e7
	var buf [3]float64
	if len(holder.AppendFloats(buf[:0], dicom.ImagePositionPatient)) != 3 || voxel.Vector(buf).Length() > farthestMM {
		return false, dicom.Faultf("the position of frame %d is not a point in three dimensions", f.index+1)
	}
	f.position = buf
	g.inPatient++
	return true, nil
}

func (g *frameGroups) addOrientation(top, item *dicom.DataSet) error {
	own := item.Item(dicom.PlaneOrientationSequence)
	if own == nil && len(g.frames) > 0 && g.orientationIsShared {
		return nil
	}
	holder := cmp.Or(own, g.shared.Item(dicom.PlaneOrientationSequence), top)
	var buf [6]float64
	cosines := holder.AppendFloats(buf[:0], dicom.ImageOrientationPatient)
	if len(cosines) != len(buf) && !isBlank(holder.Bytes(dicom.ImageOrientationPatient)) {
		return dicom.Faultf("the orientation of frame %d is not six numbers", len(g.frames)+1)
	}
	if len(g.frames) == 0 {
		g.orientation, g.orientationIsShared = append(g.orientation, cosines...), own == nil
	}
	same := len(cosines) == len(g.orientation)
	for i := 0; same && i < len(cosines); i++ {
		same = math.Abs(cosines[i]-g.orientation[i]) <= cosineTolerance
	}
	if !same {
		return fmt.Errorf("frames 1 and %d differ in orientation, so they make no one volume; resample the segmentation to one grid", len(g.frames)+1)
	}
	return nil
}

// measuresOf reads the pixel measures of a data set. It takes those that are
// missing from fallback.
func measuresOf(d *dicom.DataSet, fallback measures) measures {
	if d == nil {
		return fallback
	}
	// A length outside these bounds is a placeholder, and would overflow a volume.
	plausible := func(mm float64) bool { return mm >= 1e-7 && mm <= 1e4 }
	m := fallback
	var buf [2]float64
	if spacing := d.AppendFloats(buf[:0], dicom.PixelSpacing); len(spacing) == 2 && plausible(spacing[0]) && plausible(spacing[1]) {
		m.betweenRows, m.betweenColumns = spacing[0], spacing[1]
	}
	if v, _ := d.Float(dicom.SpacingBetweenSlices); plausible(math.Abs(v)) {
		m.betweenSlices = math.Abs(v)
	}
	if v, _ := d.Float(dicom.SliceThickness); plausible(math.Abs(v)) {
		m.thickness = math.Abs(v)
	}
	return m
}

func (g *frameGroups) addMeasures(item *dicom.DataSet) error {
	shared := g.sharedMeasures
	m := measuresOf(item.Item(dicom.PixelMeasuresSequence), shared)
	differs := func(own, shared float64) bool { return shared != 0 && !voxel.Agree(own, shared) }
	g.overridden = g.overridden || differs(m.betweenRows, shared.betweenRows) || differs(m.betweenColumns, shared.betweenColumns) ||
		differs(m.betweenSlices, shared.betweenSlices) || differs(m.thickness, shared.thickness)
	if len(g.frames) == 0 {
		g.measures = m
	}
	if !voxel.Agree(m.betweenRows, g.measures.betweenRows) || !voxel.Agree(m.betweenColumns, g.measures.betweenColumns) {
		return fmt.Errorf("frames 1 and %d differ in pixel spacing, so they make no one volume; resample the segmentation to one grid", len(g.frames)+1)
	}
	// If frames disagree on these, clear them, so that the spacing comes from the
	// positions.
	if !voxel.Agree(m.betweenSlices, g.measures.betweenSlices) {
		g.measures.betweenSlices = 0
	}
	if !voxel.Agree(m.thickness, g.measures.thickness) {
		g.measures.thickness = 0
	}
	return nil
}

// addSources records the images that an item refers to, and returns the number
// given to the first.
func (g *frameGroups) addSources(d *dicom.DataSet) (image int32) {
	for _, reference := range d.Items(dicom.SourceImageSequence) {
		uid := reference.String(dicom.ReferencedSOPInstanceUID)
		if uid == "" || len(uid) > 64 || len(g.images) >= pixels.MaxFrames {
			continue
		}
		if _, known := g.images[uid]; !known {
			g.images[uid] = int32(len(g.images) + 1)
			g.sources = append(g.sources, study.Instance{ClassUID: fmt.Sprintf("%.64s", reference.String(dicom.ReferencedSOPClassUID)), UID: uid})
		}
		key := uid
		if number, ok := reference.Int(referencedFrameNumber); ok {
			key = fmt.Sprint(uid, " ", number)
			g.images[key] = cmp.Or(g.images[key], int32(len(g.images)+1))
		}
		image = cmp.Or(image, g.images[key])
	}
	return image
}
