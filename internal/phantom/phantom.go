// Package phantom makes synthetic brain tumours for the demo and for tests: the
// truth, the probabilities of a deliberately imperfect model, and two MR series,
// all as DICOM. The same options give the same bytes. No part of it comes from
// a patient.
package phantom

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

const (
	// ModelName is the algorithm name in each predicted SEG.
	ModelName = "phantom-model"
	// Profile is the built-in profile that measures phantoms.
	Profile = "ntr-brats"

	modelVersion = "1.0"
	manufacturer = "carepacs synthetic phantom"
	widthMM      = 208
	heightMM     = 152
)

// Options choose a phantom. What is left zero is drawn from the seed.
type Options struct {
	// Seed also gives the patient and every UID.
	Seed uint64
	// Ratio is the necrotic share of the tumour, nearly: voxels round it.
	Ratio float64
	// RadiusMM is the whole tumour's. Drawn ones are from 19 to 30.
	RadiusMM float64
	// Exact puts the model's surfaces where the true ones are, so that a test can
	// count on a decision: Ratio 0.25 then goes to review, 0.05 is below and 0.55 above.
	Exact bool
	// Size is the image's width in voxels. The default, 48, takes milliseconds.
	Size int
}

// A Phantom is one synthetic case.
type Phantom struct {
	// Identity may be changed before anything is encoded. The other UIDs are
	// derived from its StudyUID.
	Identity study.Identity
	// TrueRatio is the necrotic share of the truth's voxels.
	TrueRatio float64

	seed             uint64
	grid             voxel.Grid
	truth, predicted [tissues][]byte
}

// New draws a phantom.
func New(o Options) *Phantom {
	size := cmp.Or(o.Size, 48)
	pixelMM, sliceMM := widthMM/float64(size), heightMM/float64(size/2)
	p := &Phantom{
		Identity: study.Identity{
			PatientID: fmt.Sprintf("SYN%04d", o.Seed), PatientName: fmt.Sprintf("Synthetic^Phantom %d", o.Seed), PatientSex: "O",
			StudyUID: study.DeriveUID("phantom", fmt.Sprint(o.Seed)), StudyID: "1", StudyDate: "20260101", StudyTime: "090000",
			StudyDescription: "Synthetic brain phantom", AccessionNumber: fmt.Sprintf("SYNA%04d", o.Seed),
		},
		seed: o.Seed,
		grid: voxel.Grid{Columns: size, Rows: size, Slices: size / 2, Placement: &voxel.Placement{
			Origin:     voxel.Vector{(pixelMM - widthMM) / 2, (pixelMM - widthMM) / 2, (sliceMM - heightMM) / 2},
			ColumnStep: voxel.Vector{pixelMM, 0, 0}, RowStep: voxel.Vector{0, pixelMM, 0}, SliceStep: voxel.Vector{0, 0, sliceMM},
		}},
	}
	for tissue := range tissues {
		p.truth[tissue], p.predicted[tissue] = make([]byte, p.grid.Voxels()), make([]byte, p.grid.Voxels())
	}
	t := newTumour(rand.New(rand.NewPCG(o.Seed, 0)), o)
	var counts [tissues]float64
	for i := 0; i < int(p.grid.Voxels()); i++ {
		point := p.position(i)
		if i%size == 0 && math.Hypot(point[1]-t.centre[1], point[2]-t.centre[2]) > t.reachMM() {
			i += size - 1 // the whole row is empty
			continue
		}
		truth, predicted := t.at(point)
		if truth < tissues {
			p.truth[truth][i] = 1
			counts[truth]++
		}
		for tissue, probability := range predicted {
			p.predicted[tissue][i] = byte(probability*math.MaxUint8 + 0.5)
		}
	}
	p.TrueRatio = counts[necrosis] / (counts[necrosis] + counts[oedema] + counts[enhancing])
	return p
}

// position is the centre of the i-th voxel.
func (p *Phantom) position(i int) voxel.Vector {
	at, line := p.grid.Placement, i/p.grid.Columns
	return voxel.Vector{
		at.Origin[0] + float64(i%p.grid.Columns)*at.ColumnStep[0],
		at.Origin[1] + float64(line%p.grid.Rows)*at.RowStep[1],
		at.Origin[2] + float64(line/p.grid.Rows)*at.SliceStep[2],
	}
}

func (p *Phantom) uid(parts ...string) string {
	return study.DeriveUID(append(parts, p.Identity.StudyUID)...)
}

// Images lists the MR series, from its lowest slice.
func (p *Phantom) Images() []study.Instance { return p.images("MR") }

// FLAIRImages lists the second series, which has the same slices.
func (p *Phantom) FLAIRImages() []study.Instance { return p.images("FLAIR") }

func (p *Phantom) images(series string) []study.Instance {
	images := make([]study.Instance, p.grid.Slices)
	for i := range images {
		images[i] = study.Instance{SeriesUID: p.uid(series), ClassUID: dicom.MRImageStorage, UID: p.uid(series, fmt.Sprint(i))}
	}
	return images
}

// Prediction is the model's FRACTIONAL SEG, for [seg.Encode]. Its segments are
// necrosis, oedema and enhancing tumour, and share their values with the phantom.
func (p *Phantom) Prediction() seg.Segmentation {
	s := p.segmentation("Synthetic prediction", p.predicted)
	s.Fractional, s.Model = true, voxel.Model{Name: ModelName, Version: modelVersion}
	return s
}

// Truth is the BINARY SEG that a perfect expert would draw.
func (p *Phantom) Truth() seg.Segmentation { return p.segmentation("Synthetic truth", p.truth) }

func (p *Phantom) segmentation(description string, values [tissues][]byte) seg.Segmentation {
	images := p.Images()
	made, err := time.Parse("20060102", p.Identity.StudyDate)
	if err != nil {
		made = time.Unix(0, 0).UTC()
	}
	return seg.Segmentation{
		Object: study.Object{
			Identity:          p.Identity,
			Instance:          study.Instance{SeriesUID: p.uid(description), ClassUID: dicom.SegmentationStorage, UID: p.uid(description, "1")},
			SeriesDescription: description, Manufacturer: manufacturer, FrameOfReferenceUID: p.uid("frame"),
			SourceSeriesUID: images[0].SeriesUID, Sources: images,
		},
		Time: made.Add(10 * time.Hour), Grid: p.grid,
		Segments: []seg.Segment{
			{Label: "Necrosis", Type: study.Code{Value: "6574001", Scheme: "SCT"}, Values: values[necrosis]},
			{Label: "Edema", Type: study.Code{Value: "79654002", Scheme: "SCT"}, Values: values[oedema]},
			{Label: "Enhancing Lesion", Type: study.Code{Value: "C113842", Scheme: "NCIt"}, Values: values[enhancing]},
		},
	}
}
