package viewer

import (
	"context"
	"slices"

	"carepacs/core/record"
	"carepacs/core/study"
)

// Plane is a direction to cut the patient in.
type Plane string

func planesByAxis() []Plane { return []Plane{"sagittal", "coronal", "axial"} }

// A View says which images to show, on which slices, and under which maps.
type View struct {
	// Series is [MapsAlone], [SourceSeries] or a Series Instance UID.
	Series string
	// Onto, where set, is another such choice. The series is resampled onto its
	// slices, so that the two can be shown side by side, pixel for pixel.
	Onto string
	// Plane is "axial", "coronal" or "sagittal", or empty for the slices as they were stored.
	Plane Plane
	// Correction, where set, is an expert's segmentation to show in place of the model's.
	Correction record.Input
}

// normalised gives one form to views that are the same, so that they share a scene.
func (view View) normalised(c record.Case) View {
	for _, series := range []*string{&view.Series, &view.Onto} {
		if *series != "" && *series == c.SourceSeriesUID {
			*series = SourceSeries
		}
	}
	if view.Onto == view.Series {
		view.Onto = ""
	}
	return view
}

func (view View) valid() bool {
	choice := func(series string) bool {
		return series == MapsAlone || series == SourceSeries || study.ValidUID(series)
	}
	return choice(view.Series) && (view.Onto == "" || choice(view.Onto)) && (view.Plane == "" || slices.Contains(planesByAxis(), view.Plane))
}

// derived reports whether the view is made from other scenes, and so asks nothing of the PACS itself.
func (view View) derived() bool { return view != View{Series: view.Series} }

// bases returns the scene that has a derived view's images, and the one that sets its slices.
func (v *Viewer) bases(ctx context.Context, c record.Case, view View) (images, onto *entry, err error) {
	if images, err = v.entry(ctx, c, View{Series: view.Series}); err != nil || view.Onto == "" {
		return images, images, err
	}
	onto, err = v.entry(ctx, c, View{Series: view.Onto})
	return images, onto, err
}
