package e2e

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/adapters/seg"
	"carepacs/core/study"
	"carepacs/core/voxel"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/browser"
)

// This is the inside of a browser's window on a screen of 1366 × 768.
const laptopWidth, laptopHeight = 1366, 657

// shot checks the window with axe-core, and keeps a picture of it if asked to.
func (w *workstation) shot(name string) {
	w.t.Helper()
	w.nextFrame()
	if *screenshots != "" {
		w.ScreenshotWindow(filepath.Join(*screenshots, name+".png"))
	}
	w.Accessible(name)
}

func (w *workstation) nextFrame() {
	browser.Eval[bool](w.Browser, `new Promise(done => requestAnimationFrame(() => done(true)))`)
}

func (w *workstation) awaitViewer(field, value string) {
	w.t.Helper()
	w.Await(fmt.Sprintf(`(d => d?.drawn && d.%s === %q)(document.querySelector("#viewer")?.dataset)`, field, value))
}

// whiteBox returns the corners, in the window, of what is white in a pane while nothing is drawn over it.
func (w *workstation) whiteBox(canvas string) (topLeft, bottomRight browser.Point) {
	w.t.Helper()
	w.Press("o")
	w.nextFrame()
	box := browser.Eval[[4]float64](w.Browser, fmt.Sprintf(`(canvas => {
		const {data, width, height} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height), {x: left, y: top} = canvas.getBoundingClientRect();
		let box = [Infinity, Infinity, 0, 0];
		for (let i = 0; i < width * height; i++) {
			const x = left + i %% width, y = top + Math.floor(i / width);
			if (data[4 * i] > 127) box = [Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x + 1), Math.max(box[3], y + 1)];
		}
		return box.map(at => Math.min(at, 1e6));
	})(document.querySelector(%q))`, canvas))
	w.Press("o")
	w.nextFrame()
	return browser.Point{X: box[0], Y: box[1]}, browser.Point{X: box[2], Y: box[3]}
}

// ruled measures the white lesion's width and height in a pane with the ruler.
func (w *workstation) ruled(canvas string) (widthMM, heightMM float64) {
	w.t.Helper()
	from, to := w.whiteBox(canvas)
	w.Press("g")
	for end, length := range map[browser.Point]*float64{{X: to.X, Y: from.Y}: &widthMM, {X: from.X, Y: to.Y}: &heightMM} {
		w.Drag(browser.Mouse, from, end)
		if _, err := fmt.Sscanf(w.Texts("#distance")[0], "%f mm", length); err != nil {
			w.t.Fatalf("the ruler says %q", w.Texts("#distance"))
		}
	}
	w.Press("g")
	return widthMM, heightMM
}

// lesionModel is a mask of the lesion, on a grid unlike that of any series.
func lesionModel(seed uint64) seg.Segmentation {
	model := phantom.New(phantom.Options{Seed: seed}).Prediction()
	var inside []byte
	model.Grid, inside = cube(voxel.Vector{2, 0, 0}, voxel.Vector{0, -2, 0}, voxel.Vector{0, 0, -4})
	model.Segments = []seg.Segment{{Label: model.Segments[0].Label, Type: model.Segments[0].Type, Values: inside}}
	model.Object.Sources = model.Object.Sources[:1] // enough to name the series
	return model
}

func TestTwoSeriesPlanesAndRuler(t *testing.T) {
	type v = voxel.Vector
	w := newWorkstation(t)
	w.servePhantoms("dicomweb: "+w.pacs.DICOMweb, "")
	model := lesionModel(1)
	who, frame, first, second := model.Object.Identity, model.Object.FrameOfReferenceUID, model.Object.SourceSeriesUID, study.DeriveUID("second")
	w.pacs.Add(lesionSeries(t, who, first, frame, v{1, 0, 0}, v{0, 2, 0}, v{0, 0, 2})...)
	w.pacs.Add(lesionSeries(t, who, second, frame, v{-2, 0, 0}, v{0, 1, 0}, v{0, 0, -4})...)
	w.pacs.Add(w.encode(model))
	w.pacs.Await(1, map[string]string{"Modality": "SR"})
	w.Resize(laptopWidth, laptopHeight)
	w.Open(w.node.URL + "/cases/1")
	w.signIn("tester", "Test^Reviewer")
	w.Await(`document.querySelector("#series")?.checkVisibility()`)
	w.awaitSlice(first)
	if text := w.Texts("#viewer")[0]; strings.Contains(text, "Probability") || strings.Contains(text, "ncertain") {
		t.Errorf("a mask is shown with %q", text)
	}

	// The other series has other pixels and other slices, yet the lesion stays where it was on the screen.
	w.Press("z" + browser.Up + browser.Up + browser.Up)
	w.AwaitText("#place", "Slice 26 of 40") // at 11 mm
	near := func(a, b browser.Point) bool { return math.Abs(a.X-b.X) <= 2 && math.Abs(a.Y-b.Y) <= 2 }
	from, to := w.whiteBox("#picture")
	if to.X-from.X < 400 {
		t.Errorf("zoomed, the lesion is only %v pixels wide", to.X-from.X)
	}
	w.Press("s")
	w.awaitSlice(second)
	w.AwaitText("#place", "Slice 13 of 20") // at 10 mm
	if a, b := w.whiteBox("#picture"); !near(a, from) || !near(b, to) {
		t.Errorf("the lesion was from %v to %v, and is from %v to %v", from, to, a, b)
	}
	w.Press("s")
	w.awaitSlice(first)

	w.Click("#two")
	w.Press("f")
	for _, plane := range []struct {
		name              string
		widthMM, heightMM float64
	}{{"axial", 24, 16}, {"coronal", 24, 8}, {"sagittal", 16, 8}} {
		w.awaitViewer("plane", plane.name)
		w.awaitViewer("beside", second)
		for _, pane := range []string{"#picture", "#picture-beside"} {
			if width, height := w.ruled(pane); math.Abs(width-plane.widthMM) > 0.5 || math.Abs(height-plane.heightMM) > 0.5 {
				t.Errorf("%s, %s: the lesion measures %v by %v mm", plane.name, pane, width, height)
			}
		}
		w.Hover(browser.Point{X: 1, Y: 1})
		w.Press("p")
	}

	w.shot("two-series")

	// The wheel over one pane scrolls both out of the lesion.
	w.awaitViewer("plane", "axial")
	w.awaitViewer("beside", second)
	for range 5 {
		w.Wheel("#picture-beside", 1)
	}
	w.awaitViewer("beside", second)
	for _, pane := range []string{"#picture", "#picture-beside"} {
		if _, to := w.whiteBox(pane); to.X > 0 {
			t.Errorf("%s still shows the lesion, at %s", pane, w.Texts("#place"))
		}
	}
}
