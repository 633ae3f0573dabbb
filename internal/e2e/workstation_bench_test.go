package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"carepacs/core/voxel"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/browser"
)

// BenchmarkCachedSliceOnScreen jumps between the ends of a 512 × 512 series, too far
// for the browser to have kept the slice. It times, in the page, from the slider's
// move to the drawing: the request, the session's check, the cache, and the painting.
func BenchmarkCachedSliceOnScreen(b *testing.B) {
	const count, pixelMM = 128, 80.0 / 512
	w := newWorkstation(b)
	w.servePhantoms("address: "+w.pacs.Address, "")
	model := phantom.New(phantom.Options{Seed: 1}).Prediction()
	source, rng := model.Object, rand.New(rand.NewPCG(1, 2))
	for _, file := range lesionSeries(b, source.Identity, source.SourceSeriesUID, source.FrameOfReferenceUID,
		voxel.Vector{pixelMM, 0, 0}, voxel.Vector{0, pixelMM, 0}, voxel.Vector{0, 0, 80.0 / count}) {
		for i := len(file) - 2*512*512; i < len(file); i += 2 {
			file[i] ^= byte(rng.IntN(128)) // noise, so that it packs no better than a CT
		}
		w.pacs.Add(file)
	}
	w.pacs.Add(w.encode(model))
	w.pacs.Await(1, map[string]string{"Modality": "SR"})
	w.Open(w.node.URL + "/cases/1")
	w.signIn("tester", "Test^Reviewer")
	w.awaitSlice(source.SourceSeriesUID)

	var times []float64
	for b.Loop() {
		times = append(times, browser.Eval[float64](w.Browser, fmt.Sprintf(`new Promise(rest => setTimeout(rest, 700)).then(() => new Promise(done => {
			const viewer = document.querySelector("#viewer"), slider = document.querySelector("#slice"), start = performance.now();
			new MutationObserver((_, self) => { if (viewer.dataset.drawn === "%[1]d") { self.disconnect(); done(performance.now() - start) } }).observe(viewer, {attributes: true});
			slider.value = %[1]d;
			slider.dispatchEvent(new Event("input"));
		}))`, len(times)%2*(count-1))))
	}
	slices.Sort(times)
	b.ReportMetric(times[len(times)/2], "median-ms")
	b.ReportMetric(times[len(times)-1], "slowest-ms")
	b.ReportMetric(0, "ns/op") // most of that is the rest between jumps
}
