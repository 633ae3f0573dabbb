// Package voxel is the one way in which a file's voxels reach the domain.
// Every format is read as a [Source]: a header, and blocks of voxels that lie
// at the same place in each of the file's layers.
package voxel

import (
	"context"
	"strings"

	"carepacs/core/study"
)

// A Source is an opened segmentation or probability map.
type Source interface {
	// Header describes the file. It reads no voxels.
	Header() *Header

	// Scan visits the voxels of the given layers, which index Header().Layers.
	// It may be called more than once.
	//
	// Blocks do not overlap, and their bounds depend on the file's grid alone.
	// They come in any order, and visit may run on several goroutines at once.
	// A place that no block covers is zero in every layer asked for. A block's
	// slices are valid only until visit returns, and must not be changed.
	Scan(ctx context.Context, layers []int, visit func(Block) error) error

	Close() error
}

// Format names a file format, as `inspect` prints it.
type Format string

// The formats that are read.
const (
	FormatSEG           Format = "dicom-seg"
	FormatParametricMap Format = "dicom-parametric-map"
	FormatDICOM         Format = "dicom"
	FormatNIfTI         Format = "nifti"
	FormatNPZ           Format = "npz"
	FormatNRRD          Format = "nrrd"
	FormatMetaImage     Format = "metaimage"
	FormatRTStruct      Format = "dicom-rtstruct"
)

// IsDICOM reports whether the format is a DICOM object, and not a bare array.
func (f Format) IsDICOM() bool { return strings.HasPrefix(string(f), string(FormatDICOM)) }

// Layout says how a file's layers stand for segments.
type Layout int

const (
	// Described has a layer for each segment, known by its code or label:
	// BINARY and FRACTIONAL SEG, and Parametric Maps.
	Described Layout = iota
	// DescribedLabels has one layer, whose values are the numbers of
	// Header.Labels: LABELMAP SEG.
	DescribedLabels
	// Channels has several layers, known by position or by name.
	Channels
	// Volume has one layer, and the file does not say whether it holds labels
	// or probabilities.
	Volume
)

// Header is what is known of a file before its voxels are read.
type Header struct {
	Format Format
	Layout Layout
	Grid   Grid
	Layers []Segment
	// Labels describes the values of a DescribedLabels layer. For a Volume it
	// is read as one more legend.
	Labels []Segment
	// Legends name the values of a Volume, or the layers of Channels. The file's own comes first.
	Legends []Legend
	// Regions is set where the layers are known to be overlapping regions.
	Regions bool
	// Unit is set where the values are a physical quantity, and not
	// probabilities.
	Unit  string
	Model Model
	// Object is nil unless the file is DICOM.
	Object *study.Object
	// SoftwareVersions are those of the manufacturer's program that wrote a DICOM file.
	SoftwareVersions string
	Warnings         []string
	// Doubts are sentences that say why the file's meaning is unclear. Each sends
	// the case to review.
	Doubts []string
}

// Segment describes a layer or a label value.
type Segment struct {
	// Number is the SEG's segment number, or the channel's index.
	Number int
	Label  string
	// Aliases are other texts that may name it, as a Parametric Map has no label.
	Aliases []string
	// Type is the segmented property type, where the file has one.
	Type study.Code
	// Category is the segmented property category, and Region the anatomic region.
	Category, Region study.Code
	// AlgorithmType says who drew the segment, where the file does: [Automatic],
	// [Semiautomatic] or [Manual].
	AlgorithmType string
	// Background marks a label that stands for no tissue.
	Background bool
	// Assigned is set where the user said which segment this is: Label then
	// has to name one of the profile's.
	Assigned bool
}

// The values of a SEG's Segment Algorithm Type (PS3.3 §C.8.20.4).
const (
	Automatic     = "AUTOMATIC"
	Semiautomatic = "SEMIAUTOMATIC"
	Manual        = "MANUAL"
)

// Model names the segmentation model that made a file. Either part may be empty.
type Model struct {
	Name    string `json:"name,omitempty"`
	Version string `json:"version,omitempty"`
}
