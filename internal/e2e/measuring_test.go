package e2e

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"testing"

	"carepacs/core/study"
	"carepacs/core/voxel"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/service"
)

// The model finds nothing in these cases. The expert marks the extent and outlines what is white
// on the screen, and each voxel that is stored must then be one of the lesion's, in the patient.
func TestPaintingLandsOnTheRightVoxels(t *testing.T) {
	type v = voxel.Vector
	series := []struct {
		name               string
		column, row, slice v
		device             browser.Device
		first, last        int
	}{
		{"flipped", v{-1, 0, 0}, v{0, -1, 0}, v{0, 0, -4}, browser.Mouse, 12, 13},
		{"anisotropic", v{0, 2, 0}, v{0.5, 0, 0}, v{0, 0, 4}, browser.Pen, 12, 13},
		{"coronal", v{2, 0, 0}, v{0, 0, 1}, v{0, -4, 0}, browser.Touch, 4, 7},
	}
	w := newWorkstation(t)
	w.servePhantoms("dicomweb: "+w.pacs.DICOMweb, "")
	for i, s := range series {
		model := lesionModel(uint64(i + 1))
		clear(model.Segments[0].Values)
		model.Segments[0].Values[len(model.Segments[0].Values)/2] = 20
		w.pacs.Add(lesionSeries(t, model.Object.Identity, model.Object.SourceSeriesUID, model.Object.FrameOfReferenceUID, s.column, s.row, s.slice)...)
		w.pacs.Add(w.encode(model))
		w.pacs.Await(i+1, map[string]string{"Modality": "SR"})
	}
	w.Resize(laptopWidth, laptopHeight)
	w.Open(w.node.URL)
	w.signIn("tester", "Test^Reviewer")
	for i, s := range series {
		w.Open(fmt.Sprint(w.node.URL, "/cases/", i+1, "?measure=1"))
		w.awaitStep("extent")
		w.Type("#extent-first", fmt.Sprint(s.first))
		w.Type("#extent-last", fmt.Sprint(s.last))
		if i == 0 {
			w.shot("mark-the-extent")
		}
		w.Click("[data-does=begin-marked]")
		for _, more := w.nextToCorrect(); more; _, more = w.nextToCorrect() {
			if from, to := w.whiteBox("#picture"); to.X > 0 {
				w.Press("c")
				w.Drag(s.device, from, browser.Point{X: to.X, Y: from.Y}, to, browser.Point{X: from.X, Y: to.Y})
			}
			w.Press(" ")
		}
		w.AwaitText("#outcome", "3.07 mL") // 24 × 16 × 8 mm

		tracing := w.storedTracing("tracing_drafts", i+1)
		g, painted, wrong := tracing.Grid, 0, 0
		for index, slice := range tracing.Slices {
			for at, label := range labelsOf(slice) {
				place := g.Origin.Plus(g.Across, float64(index)).Plus(g.Right, float64(at%g.Columns)).Plus(g.Down, float64(at/g.Columns))
				if painted += int(label); inLesion(place) != (label == 1) {
					wrong++
				}
			}
		}
		if wrong > 0 || math.Abs(float64(painted)*g.VoxelMM3-24*16*8) > 1e-6 || len(tracing.Slices) != s.last-s.first+3 {
			t.Errorf("%s: %d voxels of %v mm³ are painted on %d slices, and %d are wrong", s.name, painted, g.VoxelMM3, len(tracing.Slices), wrong)
		}
	}
}

func TestEachToolAndWorkThatSurvives(t *testing.T) {
	type v = voxel.Vector
	w := newWorkstation(t)
	w.servePhantoms("dicomweb: "+w.pacs.DICOMweb, "")
	model := lesionModel(1)
	who, frame, second := model.Object.Identity, model.Object.FrameOfReferenceUID, study.DeriveUID("second")
	w.pacs.Add(lesionSeries(t, who, model.Object.SourceSeriesUID, frame, v{0.5, 0, 0}, v{0, 1, 0}, v{0, 0, 4})...)
	w.pacs.Add(lesionSeries(t, who, second, frame, v{-2, 0, 0}, v{0, 2, 0}, v{0, 0, -4})...)
	w.pacs.Add(w.encode(model))
	w.pacs.Await(1, map[string]string{"Modality": "SR"})
	w.Open(w.node.URL + "/cases/1")
	w.signIn("tester", "Test^Reviewer")
	w.awaitSlice(model.Object.SourceSeriesUID)
	w.Press("d")
	index, _ := w.nextToCorrect()
	w.Await(`document.querySelector("#two").checkVisibility()`)
	w.Press("rt")
	w.awaitViewer("beside", second)
	at, beside := w.wholeSlice("#picture", 80), w.wholeSlice("#picture-beside", 80)

	// want checks the areas in mm² of necrosis and oedema that the server holds. A pixel is 0.5 mm².
	want := func(after string, necrosis, oedema float64) {
		t.Helper()
		w.nextFrame()
		w.awaitStep("slices")
		labels := labelsOf(w.storedTracing("tracing_drafts", 1).Slices[index])
		if a, b := float64(bytes.Count(labels, []byte{1}))/2, float64(bytes.Count(labels, []byte{2}))/2; a != necrosis || b != oedema {
			t.Fatalf("after %s there are %v mm² of necrosis and %v of oedema, want %v and %v", after, a, b, necrosis, oedema)
		}
	}
	const lesion, dab = 24 * 16, 78.0 // 156 pixels have their centres within 5 mm of the brush's
	colourAt := func(p browser.Point) string {
		return browser.Eval[string](w.Browser, fmt.Sprintf(`new Promise(done => requestAnimationFrame(() => (e => done(
			e.getContext("2d").getImageData(%v - e.getBoundingClientRect().x, %v - e.getBoundingClientRect().y, 1, 1).data.join()))(document.querySelector("#picture"))))`, p.X, p.Y))
	}
	w.Press("2]]")
	before := colourAt(at(-20, 20))
	release := w.Hold(browser.Mouse, at(-20.01, 20.61))
	if after := colourAt(at(-20, 20)); after == before {
		t.Errorf("at the next frame, with the button still down, the pixel is still %s", after)
	}
	release()
	want("a dab of the brush", lesion, dab)
	w.Press("z")
	w.AwaitText("#whose", "out of view")
	w.Press(browser.Up)
	w.Await(fmt.Sprintf(`document.querySelector("#measuring").dataset.editable === "%d"`, index+1))
	w.Press(browser.Down)
	w.nextToCorrect()
	if caption := w.Texts("#whose")[0]; caption != "" {
		t.Errorf("on coming back, the view is not widened to the stray piece: %s", caption)
	}
	w.Press("re")
	w.nextFrame()
	w.Drag(browser.Pen, beside(20, -23), beside(0, -23), beside(40, -23))
	want("the eraser, in the second pane", 24*6, dab)
	w.PressWithControl('z')
	want("undo", lesion, dab)
	w.PressWithControl('y')
	want("redo", 24*6, dab)
	w.Click("#undo")
	w.Press("x")
	w.Drag(browser.Touch, at(-20, 20))
	want("removing a piece", lesion, 0)
	w.Press("2")
	w.Drag(browser.Mouse, at(-20, 20))
	w.Drag(browser.Mouse, at(20, -20))
	want("relabelling the lesion, and not the background", 0, lesion)
	w.Press("1ci")
	w.Drag(browser.Mouse, at(0, -39), at(14, -39), at(14, 0), at(0, 0))
	want("an outline that paints only over tissue", 6*16, 18*16)
	w.Press("bi")
	w.Pinch(at(-10, 10), at(10, 10), at(35, 10))
	want("a pinch, which only zooms", 6*16, 18*16)
	w.AwaitText("#whose", "out of view")
	w.shot("tools")

	// No key of the panel chooses a verdict or signs, and a slice that is not sampled says so.
	w.Press(" ")
	if next, _ := w.nextToCorrect(); next == index {
		t.Fatal("it did not move on")
	}
	w.Press("ba" + browser.Enter)
	w.Press(browser.Up + browser.Up + browser.Up)
	w.AwaitText("#whose", "Not a sampled slice")
	w.shot("not-a-sampled-slice")
	w.awaitStep("slices")

	// The session ends, and the reviewer signs in again at another node.
	other := service.New(t)
	other.DatabaseURL, other.ConfigFile, other.DataDir = w.node.DatabaseURL, w.node.ConfigFile, w.node.DataDir
	w.node.Stop()
	w.Press(" ")
	w.nextToCorrect()
	w.Click("#clear")
	w.AwaitText("#measuring-fault", "Not saved")
	w.shot("not-saved")
	other.HTTP, other.URL = w.node.HTTP, w.node.URL
	w.node = other.Start()
	w.AwaitText("#saved", "Saved")
	password := w.node.Run("user", "passwd", "tester", "--generate")
	w.Click("#undo")
	w.AwaitText("main", "Sign in")
	w.Type("[name=name]", "tester")
	w.Type("[name=password]", strings.TrimSpace(password)+browser.Enter)
	w.nextToCorrect()
	w.AwaitText("#progress", "1 of 3 slices confirmed")
	w.AwaitText("#confirm", "Confirm as empty")
	want("all that", 6*16, 18*16)

	w.Press(browser.Up + browser.Up + browser.Up)
	w.Click("#add-slice")
	w.AwaitText("#progress", "1 of 4 slices confirmed")
}

func TestTooCloseOffersMoreSlices(t *testing.T) {
	w := newWorkstation(t)
	w.servePhantoms("dicomweb: "+w.pacs.DICOMweb, "oversight: {spot_check_share: 0}")
	p := phantom.New(phantom.Options{Seed: 3, Ratio: 0.25, RadiusMM: 28, Exact: true, Size: 96})
	w.archive(p)
	flair, err := p.FLAIR()
	if err != nil {
		t.Fatal(err)
	}
	w.pacs.Add(flair...)
	w.pacs.Add(w.encode(p.Prediction()))
	w.pacs.Await(1, map[string]string{"Modality": "SR"})
	w.fixStart(1, 0.5)
	w.Resize(laptopWidth, laptopHeight)
	w.Open(w.node.URL + "/cases/1?measure=1")
	w.signIn("tester", "Test^Reviewer")
	w.Await(`document.querySelector("#two")?.checkVisibility()`)
	w.Press("t")
	confirmAll := func() (count int) {
		for _, more := w.nextToCorrect(); more; _, more = w.nextToCorrect() {
			if count++; count == 4 {
				w.awaitViewer("beside", p.FLAIRImages()[0].SeriesUID)
				w.shot("phantom-two-series")
			}
			w.Press(" ")
		}
		return count
	}
	first := confirmAll()
	w.AwaitText("#outcome", "too close to be sure")
	w.shot("phantom-too-close")
	w.Press("m")
	w.awaitStep("slices")
	w.AwaitText("#progress", fmt.Sprint(first, " of "))
	more := confirmAll()
	w.AwaitText("#progress", fmt.Sprint(first+more, " of ", first+more))
	w.inspect("phantom-outcome")

	// A corrected NIfTI takes the place of the slices, and is drawn.
	w.Press("d")
	w.Click("#offered a")
	w.Await(`document.querySelector("[name=ratio]")`)
	w.Click("#elsewhere summary")
	w.Choose("#correction-file", w.node.WriteFile("other.nii", niftiLabels(phantom.New(phantom.Options{Seed: 4}))))
	w.AwaitText("#correction-status", "may be of another scan")
	w.shot("phantom-attachment-refused")
	w.Choose("#correction-file", w.node.WriteFile("corrected.nii", niftiLabels(p)))
	w.AwaitText("#corrected", fmt.Sprintf("%.3f", p.TrueRatio))
	w.awaitSlice(p.Images()[0].SeriesUID)
	w.Await(`!document.querySelector("#ramp").checkVisibility()`) // as it is a mask
	w.shot("phantom-attachment")
	w.Press("h")
	w.AwaitText("#ramp", "Probability")
}
