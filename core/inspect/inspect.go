// Package inspect describes a file without a profile: what kind of values it
// holds, and how much of each segment, label or channel.
package inspect

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"carepacs/core/estimate"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// Content is the kind of values in a file.
type Content string

// The kinds of content. Masks count as labels.
const (
	Probabilities Content = "probabilities"
	Labels        Content = "labels"
	Other         Content = "other"
)

// Description is what `inspect --json` prints. A nil number is unknown.
type Description struct {
	Format  voxel.Format `json:"format"`
	Content Content      `json:"content"`
	// Size is the columns, rows and slices.
	Size     []int    `json:"size,omitempty"`
	VoxelMM3 *float64 `json:"voxel_mm3"`
	// Total is the sum of all finite values after the header's scaling. A SEG has none.
	Total         *float64 `json:"total,omitempty"`
	InvalidVoxels int64    `json:"invalid_voxels,omitempty"`

	*DICOM
	Model    voxel.Model `json:"model,omitzero"`
	Segments []Segment   `json:"segments"`
	Warnings []string    `json:"warnings"`
}

// DICOM holds the header fields that any DICOM file has.
type DICOM struct {
	PatientName       string `json:"patient_name"`
	PatientID         string `json:"patient_id"`
	SOPClass          string `json:"sop_class"`
	StudyUID          string `json:"study_uid"`
	Modality          string `json:"modality"`
	SeriesDescription string `json:"series_description"`
}

// Segment is a segment, a label value or a channel.
type Segment struct {
	Number     int        `json:"number"`
	Label      string     `json:"label"`
	Code       study.Code `json:"code,omitzero"`
	Background bool       `json:"background,omitempty"`
	// Voxels is the sum of its probabilities; for other content, of its values.
	Voxels   float64  `json:"voxels"`
	VolumeML *float64 `json:"volume_ml"`
}

// Object describes a DICOM file that is neither a SEG nor a Parametric Map.
func Object(o study.Object) Description {
	return Description{Format: voxel.FormatDICOM, Content: Other, DICOM: describeObject(&o), Segments: []Segment{}, Warnings: []string{}}
}

func describeObject(o *study.Object) *DICOM {
	if o == nil {
		return nil
	}
	return &DICOM{
		PatientName: o.Identity.PatientName, PatientID: o.Identity.PatientID, SOPClass: o.Instance.ClassUID,
		StudyUID: o.Identity.StudyUID, Modality: o.Modality, SeriesDescription: o.SeriesDescription,
	}
}

// Source reads all of a file's voxels and describes it.
func Source(ctx context.Context, src voxel.Source) (Description, error) {
	c, err := takeCensus(ctx, src)
	if err != nil {
		return Description{}, err
	}
	h := src.Header()
	size := h.Grid.Size()
	d := Description{
		Format: h.Format, Size: size[:], InvalidVoxels: c.invalid, DICOM: describeObject(h.Object), Model: h.Model,
		Segments: []Segment{}, Warnings: append([]string{}, h.Warnings...),
	}
	if h.Format != voxel.FormatSEG {
		total := c.total()
		d.Total = &total
	}
	switch {
	case h.Layout == voxel.DescribedLabels:
		err = d.listDescribedLabels(h, c)
	case h.Layout == voxel.Volume && c.labels != nil:
		d.listLabels(c)
	default:
		d.listLayers(h, c)
	}
	if c.invalid > 0 {
		d.warnf("%d values are NaN, and were left out", c.invalid)
	}
	if mm3 := h.Grid.VoxelMM3; mm3 > 0 {
		d.VoxelMM3 = &mm3
		for i := range d.Segments {
			if ml := estimate.VolumeML(d.Segments[i].Voxels, mm3); d.Content != Other {
				d.Segments[i].VolumeML = &ml
			}
		}
	}
	return d, err
}

func (d *Description) warnf(format string, args ...any) {
	d.Warnings = append(d.Warnings, fmt.Sprintf(format, args...))
}

func (d *Description) add(s voxel.Segment, voxels float64) {
	d.Segments = append(d.Segments, Segment{Number: s.Number, Label: s.Label, Code: s.Type, Background: s.Background, Voxels: voxels})
}

func (d *Description) listDescribedLabels(h *voxel.Header, c *census) error {
	d.Content = Labels
	for _, label := range h.Labels {
		if label.Label != "" || !label.Background { // else it is mere padding
			d.add(label, float64(c.labels[label.Number]))
		}
		delete(c.labels, label.Number)
	}
	if delete(c.labels, 0); len(c.labels) > 0 {
		return voxel.UndescribedLabel(float64(slices.Min(slices.Collect(maps.Keys(c.labels)))))
	}
	return nil
}

func (d *Description) listLabels(c *census) {
	d.Content = Labels
	delete(c.labels, 0)
	for _, value := range slices.Sorted(maps.Keys(c.labels)) {
		d.add(voxel.Segment{Number: value}, float64(c.labels[value]))
	}
	if c.bytes && c.highest > 200 {
		d.warnf("one volume of bytes is read as labels; if it holds probabilities from 0 to 255, measure it with --segment NAME=FILE")
	}
}

func (d *Description) listLayers(h *voxel.Header, c *census) {
	full := 1.0
	switch {
	case h.Layout == voxel.Channels && c.bytes && c.highest > 1:
		full = 255
		d.warnf(voxel.WarnBytes, c.highest)
	case c.maximum > 1:
		full = c.maximum
	}
	switch {
	case h.Unit != "" || c.lowest < -voxel.ValueTolerance || c.highest > full+voxel.ValueTolerance:
		d.Content = Other
	case full > 1 && c.highest == 1:
		d.Content = Labels
		d.warnf(voxel.WarnOnlyOnes, full)
	case c.fractional || full > 1 && c.lowestPositive < full:
		d.Content = Probabilities
	default:
		d.Content = Labels
		if c.maximum > 1 && c.highest > 0 {
			d.warnf(voxel.WarnOnlyMask)
		}
	}
	for i, layer := range h.Layers {
		d.add(layer, c.sum(i)/full)
	}
}
