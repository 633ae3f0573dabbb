package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/input"
	"carepacs/adapters/seg"
	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/voxel"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
)

// meaningEntry is a command of meaning/expected.json, with the right ratio where there is one.
type meaningEntry struct {
	Command string   `json:"command"`
	Ratio   *float64 `json:"ratio"`
}

// An outcome is what a file must give, where that is not a decision on the right ratio.
type outcome struct {
	// reason is empty for a refusal.
	reason decision.Reason
	says   string
}

// undecided has those files, by the start of their path.
var undecided = map[string]outcome{
	"3-nested-seg/case":  {decision.UnclearSegments, `"tumor" lies within "mass"`},
	"3-nested-seg/with":  {decision.UnclearSegments, "nested regions"},
	"4-tumour-left-out":  {decision.UnclearSegments, `"Non-Enhancing Lesion"`},
	"5-region-order":     {decision.UnclearSegments, "channels' order"},
	"6-one-structure":    {decision.UnclearSegments, "only one tissue"},
	"7-missed-tumour":    {decision.EmptyNumerator, "faint"},
	"9-label-against":    {decision.UnclearSegments, `labelled "Cyst" but coded`},
	"10-kits-regions":    {"", "tkr-regions fits"},
	"12-manual":          {decision.ManualSegmentation, "MANUAL"},
	"13-clipped-subtrac": {decision.UnclearSegments, "8% of es (4948 voxels) lies outside ed"},
}

// A meaningSite has the calibrations of meaning/expected.json, and a node with a watched folder for each model.
type meaningSite struct {
	site
	data            string
	entries         []meaningEntry
	models, folders string
}

func newMeaningSite(t *testing.T) *meaningSite {
	t.Parallel()
	var expected struct {
		Setup          []string
		Misread, Sound []meaningEntry
	}
	shareddata.JSON(t, &expected, "meaning", "expected.json")
	m := &meaningSite{site: site{Service: service.New(t), t: t}, data: shareddata.Path(t, "meaning"), entries: append(expected.Misread, expected.Sound...)}
	for _, command := range expected.Setup {
		service.Run(t, m.args(command)...)
	}
	return m
}

// args makes a command's paths absolute.
func (m *meaningSite) args(command string) []string {
	args := strings.Fields(command)[1:]
	for i, arg := range args {
		name, path, named := strings.Cut(arg, "=")
		switch {
		case strings.HasPrefix(arg, "OUT/"):
			args[i] = m.Dir + arg[len("OUT"):]
		case named:
			args[i] = name + "=" + filepath.Join(m.data, path)
		case strings.Contains(arg, "/"):
			args[i] = filepath.Join(m.data, arg)
		}
	}
	return args
}

// addModel configures a model as the flags of measure would, and returns its watched folder.
func (m *meaningSite) addModel(name string, args []string) string {
	dir := m.t.TempDir()
	m.folders += fmt.Sprintf("  - {path: %q, name: %s, settle: 100ms}\n", dir, name)
	m.models += fmt.Sprintf("  - {name: %s, match: {sender: \"*%[1]s\"}", name)
	for i, arg := range args {
		switch arg {
		case "--profile", "--calibration", "--method":
			m.models += fmt.Sprintf(", %s: %q", arg[2:], args[i+1])
		case "--threshold":
			m.models += fmt.Sprintf(", thresholds: [%s]", args[i+1])
		case "--logits", "--binarize":
			m.models += fmt.Sprintf(", %s: true", arg[2:])
		}
	}
	m.models += "}\n"
	return dir
}

// drop copies files to a watched folder, each with a sidecar.
func (m *meaningSite) drop(dir string, paths ...string) {
	for _, path := range paths {
		m.check(os.WriteFile(filepath.Join(dir, filepath.Base(path)), m.read(path), 0o600))
		if filepath.Base(path) != input.DatasetName {
			m.check(os.WriteFile(filepath.Join(dir, input.CaseName(path)+".json"), []byte(`{"model": "phantom"}`), 0o600))
		}
	}
}

// withCompanions lists a file, and those that nnU-Net wrote beside it.
func withCompanions(path string) (paths []string) {
	for _, other := range []string{path, input.Stem(path) + ".nii.gz", filepath.Join(filepath.Dir(path), input.DatasetName)} {
		if _, err := os.Stat(other); err == nil && !slices.Contains(paths, other) {
			paths = append(paths, other)
		}
	}
	return paths
}

// serve starts the node, and returns each model's results and failed cases once there are so many in all.
func (m *meaningSite) serve(count int, send func()) map[string][]service.Row {
	m.Configure("oversight: {spot_check_share: 0}\nfolders:\n" + m.folders + "models:\n" + m.models).Start()
	send()
	var rows []service.Row
	await.Until(m.t, fmt.Sprint(count, " cases"), func() bool {
		m.Settle()
		rows = append(m.Results(), slices.DeleteFunc(m.OpenCases(), func(r service.Row) bool { return r.State != "failed" })...)
		return len(rows) >= count
	})
	if len(rows) != count {
		m.t.Fatalf("there are %d cases, want %d", len(rows), count)
	}
	byModel := map[string][]service.Row{}
	for _, row := range rows {
		byModel[row.Model] = append(byModel[row.Model], row)
	}
	return byModel
}

func (m *meaningSite) judge(way string, e meaningEntry, r measure.Result, refusal string) {
	m.t.Helper()
	ok := refusal == "" && r.Decision != decision.Review && e.Ratio != nil && math.Abs(*r.Ratio-*e.Ratio) < 0.001
	for start, want := range undecided {
		switch {
		case !strings.Contains(e.Command, " "+start):
		case want.reason == "":
			ok = strings.Contains(refusal, want.says) && !strings.Contains(refusal, "ntr-regions")
		default:
			ok = r.Decision == decision.Review && slices.Contains(r.Reasons, want.reason) && strings.Contains(strings.Join(r.Warnings, "\n"), want.says) &&
				(r.Ratio == nil) == (start == "6-one-structure") && (want.reason != decision.ManualSegmentation || !r.Calibrated)
		}
	}
	if !ok {
		text, _ := json.Marshal(r)
		m.t.Errorf("%s\nthrough the %s gives %s %s", e.Command, way, text, refusal)
	}
}

func (m *meaningSite) measure(args ...string) (r measure.Result, refusal string) {
	out := service.Try(m.t, args...)
	if json.Unmarshal([]byte(out.Stdout), &r) != nil {
		return r, out.Stderr
	}
	return r, ""
}

// asSEG puts masks into one SEG, under their names: the service takes no file for each segment of a NIfTI.
func (m *meaningSite) asSEG(segments []string) string {
	s := seg.Segmentation{Model: voxel.Model{Name: "phantom"}}
	var files []input.SegmentFile
	for _, segment := range segments {
		name, path, _ := strings.Cut(segment, "=")
		files = append(files, input.SegmentFile{Name: name, Path: path})
	}
	src, err := input.OpenSegments(files, input.Options{})
	m.check(err)
	defer src.Close()
	s.Grid = src.Header().Grid
	for _, f := range files {
		s.Segments = append(s.Segments, seg.Segment{Label: f.Name, Values: make([]byte, s.Grid.Voxels())})
	}
	m.check(voxel.ScanLayers(m.t.Context(), src, func(layer int, b voxel.Block) error {
		for i := range b.Planes[0].NonZero(b.Voxels()) {
			s.Segments[layer].Values[b.Slice*b.Voxels()+i] = 1
		}
		return nil
	}))
	return m.WriteFile(files[0].Name+".dcm", m.encode(s))
}

func TestEveryFileOfKnownMeaning(t *testing.T) {
	m := newMeaningSite(t)
	served := map[string]meaningEntry{}
	for i, e := range m.entries {
		args := m.args(e.Command)
		if args[0] == "calibrate" {
			service.Run(t, args...)
			c, err := calibration.Parse(m.read(args[len(args)-1]))
			m.check(err)
			if got := c.Cases[0]; math.Abs(got.TrueNumeratorML-40) > 1e-3 || math.Abs(got.TrueDenominatorML-369.984) > 1e-3 {
				t.Errorf("%s gives %+v", e.Command, got)
			}
			continue
		}
		r, refusal := m.measure(args...)
		m.judge("command line", e, r, refusal)

		name, file := fmt.Sprintf("model%02d", i), args[1]
		if segments := slices.DeleteFunc(slices.Clone(args), func(arg string) bool { return !strings.Contains(arg, "=") }); len(segments) > 0 {
			file = m.asSEG(segments)
		}
		m.drop(m.addModel(name, args), withCompanions(file)...)
		served[name] = e
	}
	for name, rows := range m.serve(len(served), func() {}) {
		m.judge("service", served[name], rows[0].Result, rows[0].Cause)
	}
}

// The folder meaning/service has oedema in channel 1 and necrosis in channel 2.
func TestNNUNetsOutputIsOneCaseWithItsNamesOnEveryWayIn(t *testing.T) {
	m := newMeaningSite(t)
	service.Run(t, m.args("carepacs calibrate --profile ntr-brats --pred service/pred --truth service/truth -o OUT/named.json")...)
	npz := filepath.Join(m.data, "service", "pred", "c0.npz")
	files := withCompanions(npz)
	flags := m.args("carepacs --profile ntr-brats --calibration OUT/named.json --json")
	want, refusal := m.measure(append([]string{"measure", npz}, flags...)...)
	if refusal != "" || want.Decision != decision.Below || math.Abs(*want.Ratio-0.06) > 0.005 {
		t.Fatalf("the command line gives %+v %s", want, refusal)
	}

	m.drop(m.addModel("folder", flags), files...)
	m.drop(m.addModel("unnamed", flags), files[:2]...) // the calibration supplies the names
	m.drop(m.addModel("uncalibrated", flags[:2]), files...)
	m.addModel("submitter", flags)
	for name, rows := range m.serve(4, func() { m.uploadFiles(files) }) {
		if got := rows[0]; got.Ratio == nil || *got.Ratio != *want.Ratio || *got.DenominatorML != *want.DenominatorML || got.Decision != want.Decision && name != "uncalibrated" {
			t.Errorf("%s gives %+v, and the command line %+v", name, got, want)
		}
	}
	if replay := m.Run("audit", "replay"); !strings.Contains(replay, "4 same") {
		t.Errorf("the replay says %s", replay)
	}
}

// uploadFiles posts an npz, its label image and its dataset.json in one request.
func (m *meaningSite) uploadFiles(paths []string) {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for i, name := range []string{"file", "label_image", "dataset"} {
		part, err := form.CreateFormFile(name, filepath.Base(paths[i]))
		m.check(err)
		_, err = part.Write(m.read(paths[i]))
		m.check(err)
	}
	m.check(form.Close())
	request, err := http.NewRequestWithContext(m.t.Context(), http.MethodPost, m.URL+"/api/v1/cases", &body)
	m.check(err)
	request.Header = http.Header{"Content-Type": {form.FormDataContentType()}, "Authorization": {"Bearer " + m.submitterToken()}}
	reply, err := m.Client.Do(request)
	m.check(err)
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusAccepted {
		m.t.Fatalf("the upload got %s", reply.Status)
	}
}

// The backup was made by release 0.1.0 from five synthetic files, all of which it decided: one
// that is sound, a MANUAL SEG, a scan that is cut off, a whole-tumour mask, and padded logits.
func TestReplayListsApartWhatTodaysChecksWouldChange(t *testing.T) {
	t.Parallel()
	node := service.New(t)
	node.Run("restore", "testdata/synthetic-unchecked-0.1.0.zip")
	replay := node.Run("audit", "replay")
	for _, want := range []string{
		"5 same, 0 different", "not so today: 4", "was below; today review [manual-segmentation]", "was below; today review [cut-off]",
		"was above; today review [unclear-segments]", "was below; today below, with the ratio 0.0540",
	} {
		if !strings.Contains(replay, want) {
			t.Errorf("%q is not in:\n%s", want, replay)
		}
	}
}

func TestTheUploadPageMakesOneCaseOfNNUNetsFiles(t *testing.T) {
	m := newMeaningSite(t)
	w := &workstation{Browser: browser.Start(t), t: t, node: m.Service}
	m.addModel("ann", []string{"--profile", "ntr-brats"})
	rows := m.serve(1, func() {
		w.Open(m.URL + "/upload")
		w.signIn("ann", "Synthetic User")
		w.Open(m.URL + "/upload")
		w.AwaitText("#upload label", input.Formats())
		w.Choose("[name=file]", withCompanions(filepath.Join(m.data, "service", "pred", "c0.npz"))...)
		w.Click("#upload button")
		w.AwaitText("#outcomes", "c0.npz, with c0.nii.gz and dataset.json, is stored")
		w.inspect("upload-nnunet")
	})
	if got := rows["ann"][0]; got.DenominatorML == nil || math.Abs(*got.Ratio-0.06) > 0.005 {
		t.Errorf("got %+v", got)
	}
}

func TestAModelCanAcceptADifferenceFromItsCalibration(t *testing.T) {
	t.Parallel()
	s := &site{Service: service.New(t), t: t}
	c, err := phantom.Calibrate(t.Context(), 20, 0)
	s.check(err)
	s.WriteFile("phantom.json", c.Bytes())
	s.Configure(siteModel + `  - {name: lenient, match: {algorithm_name: phantom-model}, profile: ntr-brats, calibration: phantom.json, accept_differences: [manufacturer=Renamed]}
`).Start()
	prediction := sitePhantom(1).Prediction()
	prediction.Object.Manufacturer = "Renamed"
	s.upload(s.WriteFile("case.dcm", s.encode(prediction)))
	for _, row := range s.settled(2) {
		if strict := row.Model == "ntr"; slices.Contains(row.Reasons, decision.CalibrationMismatch) != strict || (row.Decision == decision.Below) == strict {
			t.Errorf("%s gives %s %v", row.Model, row.Decision, row.Reasons)
		}
	}
}
