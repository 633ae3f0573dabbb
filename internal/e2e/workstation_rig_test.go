package e2e

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/adapters/seg"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/service"
)

var screenshots = flag.String("screenshots", "", "a `folder` for a picture of each page that the workstation's tests visit")

// A workstation is the built service beside a real Orthanc that routes to it, with Chromium before it.
type workstation struct {
	*browser.Browser
	t    testing.TB
	node *service.Service
	pacs *orthanc.Orthanc
}

func newWorkstation(t testing.TB) *workstation {
	node := service.New(t)
	pacs := orthanc.Start(t, orthanc.Options{CarepacsAddress: node.DICOM, Route: true})
	return &workstation{Browser: browser.Start(t), t: t, node: node, pacs: pacs}
}

// servePhantoms starts the service for the phantom's model, with the key that reaches the PACS and more of its configuration.
func (w *workstation) servePhantoms(reach, more string) {
	calibration, err := phantom.Calibrate(w.t.Context(), 30, 0)
	if err != nil {
		w.t.Fatal(err)
	}
	if !strings.Contains(more, "oversight:") { // a case that is drawn by chance would have its result hidden
		more += "\noversight: {spot_check_share: 0}"
	}
	w.node.WriteFile("phantom.json", calibration.Bytes())
	w.node.Configure(fmt.Sprintf(`
peers: [{name: pacs, ae_title: ORTHANC, %s, reports: true}]
models: [{name: phantom, match: {algorithm_name: %s}, profile: %s, calibration: phantom.json}]
%s`, reach, phantom.ModelName, phantom.Profile, more)).Start()
}

// signIn makes an account with every role, and signs in through the page that is open.
func (w *workstation) signIn(name, fullName string) {
	password := w.node.Run("user", "add", name, "--role", "reviewer,auditor,admin", "--full-name", fullName, "--generate")
	w.AwaitText("main", "Sign in")
	w.Type("[name=name]", name)
	w.Type("[name=password]", strings.TrimSpace(password)+browser.Enter)
	w.Await(`document.querySelector(".account")`)
}

func (w *workstation) encode(s seg.Segmentation) []byte {
	file, err := seg.Encode(s)
	if err != nil {
		w.t.Fatal(err)
	}
	return file
}

// archive puts a phantom's images in the PACS.
func (w *workstation) archive(p *phantom.Phantom) {
	images, err := p.MR()
	if err != nil {
		w.t.Fatal(err)
	}
	w.pacs.Add(images...)
}

// awaitSlice waits for the viewer to draw, over a series or, given "", the maps alone. It returns the slice's index.
func (w *workstation) awaitSlice(seriesUID string) int {
	w.t.Helper()
	w.Await(fmt.Sprintf(`(d => d?.series === %q && d.drawn)(document.querySelector("#viewer")?.dataset)`, seriesUID))
	return browser.Eval[int](w.Browser, `Number(document.querySelector("#viewer").dataset.drawn)`)
}

// inspect checks the page that is open with axe-core, and that it fits a tablet and a desktop.
func (w *workstation) inspect(page string) {
	w.t.Helper()
	for _, size := range [][2]int64{{820, 1180}, {1440, 900}} {
		w.Resize(size[0], size[1])
		if browser.Eval[bool](w.Browser, `new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done))).then(() =>
			[document.documentElement, document.querySelector("#cases .table")].some(e => e && e.scrollWidth > e.clientWidth))`) {
			w.t.Errorf("%s is wider than a window of %d pixels", page, size[0])
		}
		if *screenshots != "" {
			w.Screenshot(filepath.Join(*screenshots, fmt.Sprintf("%s-%d.png", page, size[0])))
		}
	}
	w.Accessible(page)
}

// keep writes a file beside the screenshots, where those are asked for.
func keep(t testing.TB, name string, content []byte) {
	t.Helper()
	if *screenshots == "" {
		return
	}
	if err := os.WriteFile(filepath.Join(*screenshots, name), content, 0o600); err != nil {
		t.Fatal(err)
	}
}
