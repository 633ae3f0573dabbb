package e2e

import (
	"fmt"
	"strconv"

	"carepacs/core/sampling"
	"carepacs/internal/rig/browser"
)

// awaitStep waits until the measuring panel has saved all, and shows a step.
func (w *workstation) awaitStep(step string) {
	w.t.Helper()
	w.Await(fmt.Sprintf(`document.querySelector("#measuring")?.dataset.at === %q && document.querySelector("#saved").textContent !== "Saving…"`, step))
}

// nextToCorrect waits for a slice that is not confirmed, and returns its index. It returns false at the outcome.
func (w *workstation) nextToCorrect() (index int, found bool) {
	w.t.Helper()
	w.Await(`(d => d?.at === "outcome" || d?.editable && d.editable === document.querySelector("#viewer").dataset.drawn &&
		document.querySelector("#sampled [aria-current]:not(.confirmed)")?.value === d.editable)(document.querySelector("#measuring")?.dataset)`)
	w.nextFrame()
	text := browser.Eval[string](w.Browser, `(d => d.at === "outcome" ? "" : d.editable)(document.querySelector("#measuring").dataset)`)
	index, err := strconv.Atoi(text)
	return index, err == nil
}

// storedTracing reads the one draft, or the one tracing that a review has recorded, from the database.
func (w *workstation) storedTracing(table string, caseID int) *sampling.Tracing {
	w.t.Helper()
	database := w.node.Database()
	defer database.Close()
	var content []byte
	if err := database.QueryRow(w.t.Context(), `SELECT content FROM `+table+` WHERE case_id = $1`, caseID).Scan(&content); err != nil {
		w.t.Fatal(err)
	}
	tracing, err := sampling.ParseTracing(content)
	if err != nil {
		w.t.Fatal(err)
	}
	return tracing
}

// fixStart stores a case's random start before anyone measures it, so that a test always gets the same slices.
func (w *workstation) fixStart(caseID int, start float64) {
	w.t.Helper()
	database := w.node.Database()
	defer database.Close()
	if _, err := database.Exec(w.t.Context(), `INSERT INTO sampling_starts VALUES ($1, $2)`, caseID, start); err != nil {
		w.t.Fatal(err)
	}
}

// labelsOf gives each pixel of a stored slice its label.
func labelsOf(s sampling.Slice) (labels []byte) {
	for i := 0; i < len(s.Runs); i += 2 {
		for range s.Runs[i+1] {
			labels = append(labels, byte(s.Runs[i]))
		}
	}
	return labels
}

// wholeSlice returns where each point of a slice lies in the window, while the whole slice is shown.
// Points are in mm from the slice's middle, to the right and downwards. The slice is square.
func (w *workstation) wholeSlice(canvas string, sideMM float64) func(x, y float64) browser.Point {
	w.t.Helper()
	w.nextFrame()
	box := browser.Eval[[4]float64](w.Browser, fmt.Sprintf(`(e => [e.getBoundingClientRect().x, e.getBoundingClientRect().y, e.clientWidth, e.clientHeight])(document.querySelector(%q))`, canvas))
	scale := min(box[2], box[3]) / sideMM
	return func(x, y float64) browser.Point {
		return browser.Point{X: box[0] + box[2]/2 + x*scale, Y: box[1] + box[3]/2 + y*scale}
	}
}
