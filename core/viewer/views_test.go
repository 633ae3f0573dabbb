package viewer

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/seg"
	"carepacs/configs"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/sampling"
	"carepacs/core/voxel"
)

func (w *world) sceneOf(view View) (scene Scene) {
	w.tb.Helper()
	text, err := w.SceneOf(w.tb.Context(), w.c, view)
	w.check(err)
	w.check(json.Unmarshal(text, &scene))
	return scene
}

// fill gives the SEG one mask for each label, from what lies at each voxel's centre.
func (w *world) fill(labelAt func(vec) string, labels ...string) {
	grid := w.segments.Grid
	w.segments.Fractional, w.segments.Segments = false, nil
	for _, label := range labels {
		values, p := make([]byte, grid.Voxels()), grid.Placement
		for i := range values {
			if labelAt(p.Origin.Plus(p.ColumnStep, float64(i%grid.Columns)).Plus(p.RowStep, float64(i/grid.Columns%grid.Rows)).Plus(p.SliceStep, float64(i/grid.Columns/grid.Rows))) == label {
				values[i] = 1
			}
		}
		w.segments.Segments = append(w.segments.Segments, seg.Segment{Label: label, Values: values})
	}
}

func ramp(at vec) float64 { return 3*at[0] + 5*at[1] - 7*at[2] }

// countMisplaced checks the image and the maps of each pixel near the origin.
func (w *world) countMisplaced(view View, scene Scene) (checked, wrong int) {
	for index, origin := range scene.Origins {
		values, necrosis := w.sliceOf(view, index)
		for i, value := range values {
			at := origin.Plus(scene.Right, float64(i%scene.Columns)).Plus(scene.Down, float64(i/scene.Columns))
			if at.Length() > 18 {
				continue
			}
			if checked++; math.Abs(float64(value)-ramp(at)) > 0.05 || necrosis[i] != necrosisAt(at.Plus(vec{1, 1, 1}, 2e-4)) {
				wrong++
			}
		}
	}
	return checked, wrong
}

// Linear interpolation gives a linear image back exactly, so each pixel's value says where in the patient it was taken from.
func TestEveryViewShowsEachPixelAtItsPlaceInThePatient(t *testing.T) {
	for name, axes := range map[string][3]vec{
		"axial and thick":  {{1, 0, 0}, {0, 1.5, 0}, {0, 0, 4}},
		"coronal, flipped": {{-1, 0, 0}, {0, 0, 1}, {0, -3, 0}},
		"oblique":          {{0.8, 0.6, 0}, {-0.48, 0.64, 0.6}, {1.08, -1.44, 2.4}},
	} {
		w := newWorld(t, 1<<30)
		w.stackUp(44, axes[0], axes[1], axes[2], 15)
		for _, image := range w.images {
			for i := range image.Values {
				image.Values[i] = float32(ramp(image.Origin.Plus(image.ColumnStep, float64(i%image.Columns)).Plus(image.RowStep, float64(i/image.Columns))))
			}
		}
		for view, letters := range map[View]string{
			{Series: SourceSeries, Plane: "axial"}: "RA", {Series: SourceSeries, Plane: "coronal"}: "RH", {Series: SourceSeries, Plane: "sagittal"}: "AH",
			{Series: SourceSeries, Onto: MapsAlone}: "RA", {Series: "1.2", Onto: MapsAlone, Plane: "sagittal"}: "AH",
		} {
			scene := w.sceneOf(view)
			checked, wrong := w.countMisplaced(view, scene)
			if got := scene.Letters[0][:1] + scene.Letters[2][:1]; checked < 2000 || wrong > 0 || got != letters {
				t.Errorf("%s, %+v: %d of %d pixels are wrong, and the letters are %v", name, view, wrong, checked, scene.Letters)
			}
		}
		if w.fetches.Load() != 1 {
			t.Errorf("%s: the series was fetched %d times", name, w.fetches.Load())
		}
		if _, err := w.SceneOf(t.Context(), w.c, View{Series: SourceSeries, Plane: "upside down"}); !errors.Is(err, record.ErrNotFound) {
			t.Errorf("an unknown plane gives %v", err)
		}
	}
}

func TestACorrectionIsDrawnOnlyInTheModelsFrame(t *testing.T) {
	w := newWorld(t, 1<<30)
	before, _ := w.slice(15)
	w.fill(func(at vec) string { return map[bool]string{true: "necrosis"}[at[0] > 10 && at[1] > 16 && at[2] > 10] }, "necrosis")
	view := View{Series: SourceSeries, Correction: record.Input{Hash: "one"}}
	if after, _ := w.sliceOf(view, 15); !slices.Equal(before, after) || w.sceneOf(view).Box != [4]int{15, 19, 20, 21} {
		t.Errorf("the image has changed, or the correction lies in %v", w.sceneOf(view).Box)
	}
	w.segments.Object.FrameOfReferenceUID, view.Correction.Hash = "1.8", "another"
	if _, err := w.SceneOf(t.Context(), w.c, view); !errors.Is(err, record.ErrState) || !strings.Contains(err.Error(), "another frame of reference") {
		t.Errorf("a correction in another frame gives %v", err)
	}
}

func TestTheBoxFramesTheTumourAndNotTheHaze(t *testing.T) {
	w := newWorld(t, 1<<30)
	values := w.segments.Segments[0].Values
	for i := range values {
		column, row, slice := i%20, i/20%20, i/400
		switch values[i] = 30; {
		case column >= 4 && column < 10 && row >= 6 && row < 11 && slice >= 5 && slice < 15, column == 18 && row == 1 && slice > 16:
			values[i] = 250
		}
	}
	if box := w.sceneOf(View{Series: MapsAlone}).Box; box != [4]int{4, 6, 10, 11} {
		t.Errorf("the box is %v", box)
	}
	stack, err := w.Stack(t.Context(), w.c, SourceSeries)
	if w.check(err); *stack.Extent != (sampling.Extent{First: 5, Last: 19}) {
		t.Errorf("the extent, which includes the speck, is %+v", stack.Extent)
	}
}

func TestWhichStacksCanBeMeasuredOn(t *testing.T) {
	for name, c := range map[string]struct {
		change   func(*world)
		series   string
		voxelMM3 float64
		refusal  string
	}{
		"anisotropic":     {func(w *world) { w.stackUp(44, vec{0.5, 0, 0}, vec{0, 1.5, 0}, vec{0, 0, -4}, 10) }, SourceSeries, 3, ""},
		"a tilted gantry": {func(w *world) { w.stackUp(44, vec{1, 0, 0}, vec{0, 1, 0}, vec{0, 1, 4}, 10) }, SourceSeries, 4, ""},
		"the maps alone":  {func(*world) {}, MapsAlone, 8, ""},
		"a missing slice": {func(w *world) { w.images = slices.Delete(w.images, 1, 2) }, SourceSeries, 0, "slices 1 and 2 are 4 mm apart"},
		"half the slices": {func(w *world) { w.images = w.images[10:] }, SourceSeries, 0, "47% of the segmentation lies outside"},
		"no voxel size":   {func(w *world) { w.header = func(h *voxel.Header) { h.Grid.VoxelMM3 = 0 } }, MapsAlone, 0, "no sure voxel size"},
	} {
		w := newWorld(t, 1<<30)
		c.change(w)
		stack, err := w.Stack(t.Context(), w.c, c.series)
		if math.Abs(stack.Grid.VoxelMM3-c.voxelMM3) > 1e-9 || (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%s: the voxel is %v mm³; %v", name, stack.Grid.VoxelMM3, err)
		}
	}
}

func TestEachKidneyHasItsOwnVolumes(t *testing.T) {
	// Both kidneys lie at a positive x, and the columns run from left to right.
	both := func(at vec) string {
		switch {
		case at[0] > 220 && at[0] < 240:
			return "tumour"
		case at[0] > 100 && at[0] < 140, at[0] > 200 && at[0] < 260:
			return "kidney"
		}
		return ""
	}
	leftOnly := func(at vec) string { return map[bool]string{true: both(at)}[at[0] > 150] }
	for name, c := range map[string]struct {
		labelAt func(vec) string
		want    []Side
	}{"two": {both, []Side{{"right", 0, 64}, {"left", 32, 96}}}, "one": {leftOnly, nil}} {
		w := newWorld(t, 1<<30)
		p, err := configs.LoadProfile("tkr-kits", nil)
		w.check(err)
		w.settings, err = json.Marshal(measure.Settings{Profile: p})
		w.check(err)
		w.segments.Grid.Placement.Origin[0], w.segments.Grid.Placement.ColumnStep = 275, vec{-10, 0, 0}
		w.fill(c.labelAt, "kidney", "tumour")
		sides, err := w.Sides(t.Context(), w.c)
		if w.check(err); !slices.Equal(sides, c.want) {
			t.Errorf("%s: the sides are %+v", name, sides)
		}
	}
}

func BenchmarkCoronalViewOf512By300(b *testing.B) {
	w := newWorld(b, 1<<32)
	w.stackUp(512, vec{0.7, 0, 0}, vec{0, 0.7, 0}, vec{0, 0, 1}, 300)
	for b.Loop() {
		b.StopTimer()
		w.c.ID++
		w.slice(0)
		b.StartTimer()
		w.sceneOf(View{Series: SourceSeries, Plane: "coronal"})
	}
}
