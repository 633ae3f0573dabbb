package e2e

import (
	"math"
	"slices"
	"testing"

	"carepacs/core/voxel"
	"carepacs/internal/rig/browser"
)

// BenchmarkStrokeOnScreen paints on a slice of 512 × 512 pixels. It times, in the page, from the
// start of each move's event to the end of the drawing that shows it.
func BenchmarkStrokeOnScreen(b *testing.B) {
	const pixelMM = 80.0 / 512
	w := newWorkstation(b)
	w.servePhantoms("address: "+w.pacs.Address, "")
	model := lesionModel(1)
	source := model.Object
	w.pacs.Add(lesionSeries(b, source.Identity, source.SourceSeriesUID, source.FrameOfReferenceUID,
		voxel.Vector{pixelMM, 0, 0}, voxel.Vector{0, pixelMM, 0}, voxel.Vector{0, 0, 4})...)
	w.pacs.Add(w.encode(model))
	w.pacs.Await(1, map[string]string{"Modality": "SR"})
	w.Open(w.node.URL + "/cases/1?measure=1")
	w.signIn("tester", "Test^Reviewer")
	w.nextToCorrect()
	w.Press("r2")
	at := w.wholeSlice("#picture", 80)
	browser.Eval[bool](w.Browser, `import("/static/view.js").then(({events}) => {
		let began = 0;
		window.times = [];
		addEventListener("pointermove", () => { began = performance.now() }, true);
		events.addEventListener("render", () => { if (began) times.push(performance.now() - began); began = 0 });
		return true;
	})`)
	path := []browser.Point{at(0, 0)}
	for b.Loop() {
		turn := float64(len(path)) / 8
		path = append(path, at(25*math.Cos(turn), 25*math.Sin(1.3*turn)))
	}
	w.Drag(browser.Mouse, path...)
	times := slices.Sorted(slices.Values(browser.Eval[[]float64](w.Browser, "times")))
	b.ReportMetric(times[len(times)/2], "median-ms")
	b.ReportMetric(times[len(times)-1], "slowest-ms")
	b.ReportMetric(0, "ns/op")
}
