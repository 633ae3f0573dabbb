// Package seg reads DICOM Segmentations and Parametric Maps as a [voxel.Source],
// and writes Segmentations.
//
// A file may leave out empty frames and order the rest as it likes, so every
// frame is placed by its segment and its position.
package seg

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"carepacs/adapters/dicom"
	"carepacs/adapters/pixels"
	"carepacs/core/voxel"
)

// ErrOtherObject means that a file is DICOM, but of another kind.
var ErrOtherObject = errors.New("it is neither a DICOM Segmentation nor a Parametric Map; give the model's output, not its images or a report")

type source struct {
	header voxel.Header
	pixels *pixels.Frames
	// frames are in the order of their blocks, and by layer within a block.
	frames []frame
	// blockRows and blockColumns are a frame's, unless frames are pasted into whole slices.
	blockRows, blockColumns int
	// maximum is a FRACTIONAL SEG's stored value for probability 1.
	maximum int
	// values is set for a Parametric Map.
	values *valueMap
}

// Open reads a file's attributes and none of its pixels. The reader must stay
// open for as long as the source is used; closing the source does not close it.
func Open(r io.ReaderAt, size int64) (voxel.Source, error) {
	var groups frameGroups
	file, err := dicom.Read(r, size, dicom.Options{EachFrame: groups.add})
	if err != nil {
		return nil, err
	}
	s := &source{}
	if s.header.Format = formatOf(file.DataSet); s.header.Format == voxel.FormatDICOM {
		return nil, ErrOtherObject
	}
	if parts, _ := file.Int(inConcatenationTotalNumber); file.String(concatenationUID) != "" && parts != 1 {
		return nil, errors.New("it is one part of a concatenation, and so holds only some of the frames; export it as a single file")
	}
	if s.pixels, err = pixels.Open(r, size, file); err != nil {
		return nil, err
	}
	if err := groups.complete(file.DataSet, s.pixels.Count); err != nil {
		return nil, err
	}
	object := dicom.Describe(file.DataSet)
	if len(object.Sources) == 0 {
		object.Sources = groups.sources
	}
	s.header.Object = &object
	s.header.SoftwareVersions = strings.Join(file.Strings(dicom.SoftwareVersions), ", ")
	if s.header.Format == voxel.FormatSEG {
		err = s.describeSegments(file.DataSet, &groups)
	} else {
		err = s.describeMap(file.DataSet, &groups)
	}
	if err == nil {
		err = s.place(file.DataSet, &groups)
	}
	if err != nil {
		return nil, err
	}
	s.warnOfPixels(file)
	return s, nil
}

// formatOf finds the format from the SOP class, or from the content if the
// class is missing or private.
func formatOf(top *dicom.DataSet) voxel.Format {
	switch class := top.String(dicom.SOPClassUID); {
	case class == dicom.SegmentationStorage, class == dicom.LabelMapSegmentationStorage, top.Has(segmentationType):
		return voxel.FormatSEG
	case class == dicom.ParametricMapStorage, class == "" && top.Group(nil, parametricMapFrameTypeSequence) != nil:
		return voxel.FormatParametricMap
	}
	return voxel.FormatDICOM
}

func (s *source) warnOfPixels(file *dicom.File) {
	if s.pixels.Lossy {
		s.warn("the transfer syntax is a lossy one, so the values may differ from the model's; have the file sent losslessly")
	} else if file.String(dicom.LossyImageCompression) == "01" {
		s.warn("the file, or the images that it was made from, went through lossy compression")
	}
	if s.pixels.SurplusBytes > 0 {
		s.warn("the pixel data has %d surplus bytes; it was read as the standard says, which is wrong if the writer padded each frame or segment",
			s.pixels.SurplusBytes)
		// If frames end on an even byte, the surplus cannot be such padding. It is
		// then doubtful only if it is as large as a frame.
		frameBits := int64(s.pixels.Pixels() * s.pixels.BitsAllocated)
		s.markDoubtful(s.pixels.Count > 1 && frameBits%16 != 0 || 8*s.pixels.SurplusBytes >= frameBits)
	}
}

func (s *source) warn(format string, args ...any) {
	s.header.Warnings = append(s.header.Warnings, fmt.Sprintf(format, args...))
}

// markDoubtful marks the geometry as doubtful if its argument is true, which
// sends the case to review. Use it when the file could also be read with other
// volumes.
func (s *source) markDoubtful(doubtful bool) {
	s.header.Grid.Doubtful = s.header.Grid.Doubtful || doubtful
}

func (s *source) Header() *voxel.Header { return &s.header }

func (s *source) Close() error { return s.pixels.Close() }
