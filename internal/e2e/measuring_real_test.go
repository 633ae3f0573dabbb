package e2e

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

const bratsSide, bratsSlices = 240, 155

// bratsLabels reads a BraTS label map without the product's reader. Its voxels run to the patient's
// left, then to the back, then to the head, as the screen's do. Enhancing tumour gets the label 3.
func bratsLabels(t *testing.T, path string) []byte {
	packed, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	plain, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	file, err := io.ReadAll(plain)
	if err != nil {
		t.Fatal(err)
	}
	labels, width := make([]byte, bratsSide*bratsSide*bratsSlices), int(binary.LittleEndian.Uint16(file[72:]))/8
	for i := range labels {
		labels[i] = min(file[len(file)-width*(len(labels)-i)], 3)
	}
	return labels
}

// paintLabels makes the slice on the screen equal to the labels, with the finest brush and a stroke for each run in a row.
func (w *workstation) paintLabels(now, want []byte, at func(x, y float64) browser.Point) (strokes int) {
	centre := func(i int) browser.Point {
		return at(float64(i%bratsSide)+0.5-bratsSide/2, float64(i/bratsSide)+0.5-bratsSide/2)
	}
	if !slices.ContainsFunc(want, func(label byte) bool { return label > 0 }) {
		w.Click("#clear")
		return 0
	}
	for label := range byte(4) {
		w.Press(fmt.Sprint(label))
		for first := 0; first < len(want); first++ {
			if want[first] != label || now[first] == label {
				continue
			}
			last := first
			for next := first + 1; next%bratsSide > 0 && want[next] == label; next++ {
				if now[next] != label {
					last = next
				}
			}
			w.Flick(centre(first), centre(last))
			first, strokes = last, strokes+1
		}
	}
	return strokes
}

func TestExpertMeasuresARealCaseByPainting(t *testing.T) {
	w := newWorkstation(t)
	source, preliminary := w.serveRealCase(3)
	truth := bratsLabels(t, filepath.Join(shareddata.Path(t, "cohorts", "brats", "truth"), realCase+".nii.gz"))
	trueRatio := float64(bytes.Count(truth, []byte{1})) / float64(len(truth)-bytes.Count(truth, []byte{0}))
	sliceOf := func(index int) []byte { return truth[index*bratsSide*bratsSide:][:bratsSide*bratsSide] }
	w.fixStart(1, 0.5)

	w.Resize(laptopWidth, laptopHeight)
	w.Open(w.node.URL + "/cases/1")
	w.signIn("tester", "Test^Reviewer")
	w.awaitSlice(source.SourceSeriesUID)
	w.shot("real-1-case")
	w.Click("#measure")
	w.nextToCorrect()
	w.shot("real-2-first-slice")
	if browser.Eval[bool](w.Browser, `[document.documentElement, document.querySelector("#measuring")].some(e => e.scrollHeight > e.clientHeight)`) {
		t.Error("the measuring view does not fit a laptop's window")
	}
	if text := w.Texts("body")[0]; strings.Contains(text, "0.252") {
		t.Errorf("the measuring view shows the model's ratio:\n%s", text)
	}

	if zoom := browser.Eval[float64](w.Browser, `import("/static/stage.js").then(({camera}) => camera.zoom)`); zoom != 1 {
		t.Errorf("the first slice is empty and far from the tumour, yet its zoom is %v", zoom)
	}

	w.Press("[[[[[[r")
	at, shown, strokes := w.wholeSlice("#picture", bratsSide), 0, 0
	for index, more := w.nextToCorrect(); more; index, more = w.nextToCorrect() {
		start := browser.Eval[[]int](w.Browser, fmt.Sprintf(`import("/static/view.js").then(({view}) => [...view.drawing.labels(%d)])`, index))
		now := make([]byte, len(start))
		for i, label := range start {
			now[i] = byte(label)
		}
		strokes += w.paintLabels(now, sliceOf(index), at)
		if shown++; shown == 5 {
			w.Press("1z")
			w.shot("real-3-corrected")
			w.Press("r")
		}
		w.Press(" ")
	}
	w.awaitStep("outcome")
	w.shot("real-4-outcome")
	ratio, err := strconv.ParseFloat(w.Texts("#expert-ratio")[0], 64)
	if t.Logf("%d strokes on %d slices give %s; the truth is %.4f", strokes, shown, w.Texts("#expert-ratio"), trueRatio); err != nil || math.Abs(ratio-trueRatio) > 0.03 {
		t.Fatalf("the ratio is %v (%v), and the truth %v", ratio, err, trueRatio)
	}
	w.Click("#outcome [data-does=sign]")
	w.AwaitText("#offered", fmt.Sprintf("You measured %.3f on %d corrected slices", ratio, shown))
	w.AwaitText("#whose", "Corrected slice")
	w.shot("real-5-review")
	w.Press("b" + browser.Enter)
	w.AwaitText(".toast", "is signed as below")

	// What was recorded is the reference labels, voxel for voxel, and the report has their ratio.
	var necrosis, whole int
	for index, slice := range w.storedTracing("tracings", 1).Slices {
		if !bytes.Equal(labelsOf(slice), sliceOf(index)) {
			t.Errorf("slice %d is not stored as it was painted", index)
		}
		necrosis, whole = necrosis+bytes.Count(sliceOf(index), []byte{1}), whole+bratsSide*bratsSide-bytes.Count(sliceOf(index), []byte{0})
	}
	reports := w.pacs.Await(2, map[string]string{"Modality": "SR", "StudyInstanceUID": source.Identity.StudyUID})
	verified := slices.DeleteFunc(reports, func(report []byte) bool { return bytes.Equal(report, preliminary) })[0]
	validators.Reports(t, verified)
	document := validators.DSRDump(t, verified)
	if got, want := document.Number(t, "EXPERTRATIO"), float64(necrosis)/float64(whole); math.Abs(got-want) > 1e-9 || math.Abs(got-ratio) > 0.0005 ||
		document.Header["Verification Flag"] != "VERIFIED" || !slices.Contains(document.Values("EXPERT"), "BELOW") {
		t.Errorf("the report has the ratio %v, want %v; its verdict is %v", got, want, document.Values("EXPERT"))
	}
	if low, high := document.Number(t, "EXPERTLOW"), document.Number(t, "EXPERTHIGH"); !slices.Equal(document.Values("EXPERTMETHOD"), []string{"SAMPLEDSLICES"}) ||
		document.Number(t, "EXPERTSLICES") != float64(shown) || !(low < ratio && ratio < high) ||
		math.Abs(document.Number(t, "EXPERTNUM")/document.Number(t, "EXPERTDEN")-ratio) > 0.0005 {
		t.Errorf("the report does not say how the expert measured:\n%s", document.Dump)
	}

	w.Open(w.node.URL + "/cases/1")
	w.AwaitText("#whose", "Corrected slice")
	w.Press("z")
	w.shot("real-6-opened-again")

	// Verifying and replaying both fail if a restored service lacks the slices.
	backup, restored := filepath.Join(t.TempDir(), "backup.zip"), service.New(t)
	w.node.Run("backup", "-o", backup)
	restored.Run("restore", backup)
	restored.Run("audit", "verify")
	restored.Run("audit", "replay")
}

func TestRealKidneysWithoutTheirImages(t *testing.T) {
	files, _ := filepath.Glob(shareddata.Path(t, "cohorts", "kidney-seg", "*.dcm"))
	w := newWorkstation(t)
	w.node.Configure(fmt.Sprintf(`
peers: [{name: pacs, ae_title: ORTHANC, address: %q, reports: true}]
oversight: {spot_check_share: 0}
models: [{name: kidney, match: {algorithm_name: BAMF-Kidney-CT}, profile: tkr-kits}]`, w.pacs.Address)).Start()
	w.pacs.AddFiles(files[0])
	w.pacs.Await(1, map[string]string{"Modality": "SR"})
	w.Resize(laptopWidth, laptopHeight)
	w.Open(w.node.URL + "/cases/1")
	w.signIn("tester", "Test^Reviewer")
	w.AwaitText("#sides", "no interval")
	w.awaitSlice("")
	w.shot("kidney-sides")
	var sides [2][3]float64
	for i, row := range w.Texts("#sides tbody tr") {
		var name string
		if _, err := fmt.Sscanf(row, "%s %f mL %f mL %f", &name, &sides[i][0], &sides[i][1], &sides[i][2]); err != nil {
			t.Fatalf("a row is %q", row)
		}
	}
	if whole := w.node.Results()[0]; math.Abs(sides[0][0]+sides[1][0]-*whole.NumeratorML) > 0.1 || math.Abs(sides[0][1]+sides[1][1]-*whole.DenominatorML) > 0.1 {
		t.Errorf("the sides are %v, and the whole %v of %v mL", sides, *whole.NumeratorML, *whole.DenominatorML)
	}

	w.Press("d")
	w.awaitStep("no-images")
	w.shot("kidney-no-images")
	w.Click("[data-does=without-images]")
	first, _ := w.nextToCorrect()
	w.Press("p")
	w.AwaitText("#whose", "for looking only")
	w.Press(" ")
	if again, _ := w.nextToCorrect(); again != first {
		t.Errorf("it left slice %d, and came back to slice %d", first, again)
	}
	w.AwaitText("#progress", "0 of ")
	w.Press(browser.Right + browser.Right + browser.Right)
	w.nextToCorrect()
	w.shot("kidney-measuring")
}
