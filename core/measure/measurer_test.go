package measure_test

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"carepacs/configs"
	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// A scene is settings and a case that together give "below" and no warning.
type scene struct {
	measure.Settings
	contents *calibration.Contents
	totals   sums.Totals
	extra    []decision.Reason
}

func newScene(t *testing.T) *scene {
	p, err := configs.LoadProfile("tkr-kits", nil)
	if err != nil {
		t.Fatal(err)
	}
	model := voxel.Model{Name: "unet", Version: "2"}
	s := &scene{
		Settings: measure.Settings{Profile: p, Thresholds: []float64{0.25}},
		contents: &calibration.Contents{Profile: p, Model: model, Temperature: 1, Mask: true},
		totals: sums.Totals{Voxels: 1e7, VoxelMM3: 1, Mask: true, Model: model, Segments: []sums.Segment{
			{Name: "kidney", Found: true}, {Name: "tumour", Found: true}, {Name: "cyst"},
		}},
	}
	for i := range 20 { // tumours of 10 to 48 mL, in kidneys of 200 to 390 mL
		a, b := 10+2*float64(i), 200+10*float64(i)
		s.contents.Cases = append(s.contents.Cases, calibration.Case{
			Name: fmt.Sprint(i), NumeratorML: a, DenominatorML: b, TrueNumeratorML: a + 1, TrueDenominatorML: b - 2, SquaredError: 1e-7,
		})
	}
	s.volumes(30, 300)
	return s
}

func (s *scene) volumes(numeratorML, denominatorML float64) {
	y, x := 1000*numeratorML, 1000*denominatorML
	s.totals.Y, s.totals.YY, s.totals.XY, s.totals.X, s.totals.XX = y, y, y, x, x
}

func (s *scene) measurer(t *testing.T) *measure.Measurer {
	var err error
	if s.contents != nil {
		if s.Calibration, err = calibration.New(*s.contents); err != nil {
			t.Fatal(err)
		}
	}
	m, err := measure.New(s.Settings)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestEveryReasonAndWarning(t *testing.T) {
	const bounded, whole = true, false
	for name, c := range map[string]struct {
		change   func(*scene)
		reasons  string
		interval bool
		warning  string
	}{
		"sound":            {func(*scene) {}, "", bounded, ""},
		"on the threshold": {func(s *scene) { s.volumes(75, 300) }, "crosses-threshold", bounded, ""},
		"no calibration":   {func(s *scene) { s.contents = nil }, "no-calibration", whole, ""},
		"too few cases":    {func(s *scene) { s.Confidence = 0.95 }, "calibration-too-small", whole, "needs 40 calibration cases, 20 more"},

		"another profile":     {func(s *scene) { s.Profile.Name = "mine" }, "calibration-mismatch", whole, `profile "tkr-kits"`},
		"another temperature": {func(s *scene) { s.Temperature = 2 }, "calibration-mismatch", whole, "temperature 1, not 2"},
		"another model":       {func(s *scene) { s.totals.Model.Name = "vnet" }, "calibration-mismatch", whole, `"unet", not "vnet"`},
		"another version":     {func(s *scene) { s.totals.Model.Version = "3" }, "calibration-mismatch", whole, `version "2"`},
		"probabilities":       {func(s *scene) { s.totals.Mask = false }, "calibration-mismatch", whole, "binarize"},
		"a mask":              {func(s *scene) { s.contents.Mask = false }, "calibration-mismatch", whole, "is a mask"},
		"binarized":           {func(s *scene) { s.contents.Mask, s.Binarize = false, true }, "calibration-mismatch", whole, "not be binarized"},

		"nothing found":      {func(s *scene) { s.volumes(0, 0) }, "empty-denominator", whole, ""},
		"an empty soft map":  {func(s *scene) { s.volumes(0, 0); s.contents.Mask = false }, "empty-denominator", whole, ""},
		"no tumour":          {func(s *scene) { s.volumes(0.00099, 300) }, "empty-numerator outside-calibrated-range", bounded, "tumour is"},
		"a voxel of tumour":  {func(s *scene) { s.volumes(0.001, 300) }, "outside-calibrated-range", bounded, "tumour is"},
		"no kidney segment":  {func(s *scene) { s.totals.Segments[0].Found = false }, "missing-segment", bounded, `"kidney"`},
		"NaN voxels":         {func(s *scene) { s.totals.InvalidVoxels = 1 }, "invalid-voxels", bounded, ""},
		"NaN sums":           {func(s *scene) { s.totals.XY = math.NaN() }, "invalid-voxels", whole, ""},
		"no voxel volume":    {func(s *scene) { s.totals.VoxelMM3 = 0 }, "unknown-geometry", whole, ""},
		"two voxel volumes":  {func(s *scene) { s.totals.DoubtfulGeometry = true }, "unknown-geometry", whole, ""},
		"endless voxels":     {func(s *scene) { s.totals.VoxelMM3 = 1e308 }, "unknown-geometry", whole, ""},
		"half the smallest":  {func(s *scene) { s.volumes(5, 100) }, "", bounded, ""},
		"twice the largest":  {func(s *scene) { s.volumes(96, 780) }, "", bounded, ""},
		"small kidneys":      {func(s *scene) { s.volumes(10, 99) }, "outside-calibrated-range", bounded, "200 to 390 mL"},
		"large kidneys":      {func(s *scene) { s.volumes(30, 781) }, "outside-calibrated-range", bounded, "denominator is 781"},
		"a large tumour":     {func(s *scene) { s.volumes(97, 700) }, "outside-calibrated-range", bounded, "10 to 48 mL"},
		"the caller's":       {func(s *scene) { s.extra = []decision.Reason{"drift", "conflict", "drift"} }, "conflict drift", bounded, ""},
		"profile's cut-off":  {func(s *scene) { s.Thresholds = nil }, "", bounded, measure.IllustrativeWarning},
		"unnamed input":      {func(s *scene) { s.totals.Model = voxel.Model{} }, "", bounded, "does not name its model,"},
		"unnamed version":    {func(s *scene) { s.totals.Model.Version = "" }, "", bounded, "version"},
		"unnamed calibrated": {func(s *scene) { s.contents.Model = voxel.Model{} }, "", bounded, "names no model"},
		"the reader's":       {func(s *scene) { s.totals.Warnings = []string{"lossy"} }, "", bounded, "lossy"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			c.change(s)
			r := s.measurer(t).Assess(s.totals, s.extra...)
			want := decision.Review
			if c.reasons == "" {
				want = decision.Below
			}
			if fmt.Sprint(r.Reasons) != "["+c.reasons+"]" || r.Decision != want {
				t.Errorf("%s for %v, want %s for [%s]", r.Decision, r.Reasons, want, c.reasons)
			}
			if r.Calibrated != c.interval || (r.Lower == 0 && r.Upper == 1 && r.Alpha == nil) == c.interval {
				t.Errorf("the interval is %v to %v", r.Lower, r.Upper)
			}
			if got := strings.Join(r.Warnings, "\n"); !strings.Contains(got, c.warning) || (got == "") != (c.warning == "") {
				t.Errorf("the warnings are %q, want %q", got, c.warning)
			}
			if slices.Contains(r.Reasons, decision.UnknownGeometry) && (*r.Ratio != 0.1 || r.NumeratorML != nil || r.Segments[0].VolumeML != nil) {
				t.Errorf("without geometry, want a ratio and no volumes: %+v", r)
			}
			if _, err := json.Marshal(r); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestWidthSplitsIntoItsParts(t *testing.T) {
	s := newScene(t)
	s.Alpha = 0.1
	r := s.measurer(t).Assess(s.totals)
	beta := math.Sqrt(0.1 * 0.9 / 300_000 / 0.1)
	if math.Abs(r.EstimationWidth-2*beta) > 1e-12 || math.Abs(r.CalibrationWidth-(31.0/298-29.0/302)) > 1e-12 {
		t.Errorf("the parts are %v and %v", r.EstimationWidth, r.CalibrationWidth)
	}
	s.Alpha, s.Method = 0, "arcsine"
	if r := s.measurer(t).Assess(s.totals); r.EstimationWidth != 0 || r.CalibrationWidth != r.Upper-r.Lower || r.Alpha != nil {
		t.Errorf("arcsine gives %+v", r)
	}
}

func TestStoredSettingsMeasureTheSame(t *testing.T) {
	s := newScene(t)
	s.Thresholds, s.Method, s.Confidence = nil, "cqr", 0.9
	want := s.measurer(t).Assess(s.totals)
	text, err := json.Marshal(s.Settings)
	if s.Settings = (measure.Settings{}); err != nil || json.Unmarshal(text, &s.Settings) != nil {
		t.Fatal("the settings do not survive JSON")
	}
	if got := s.measurer(t).Assess(s.totals); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestFaultsAreKnownBeforeAnyCase(t *testing.T) {
	s := newScene(t)
	if faults := s.measurer(t).Faults(); len(faults) != 0 {
		t.Errorf("sound settings have the faults %v", faults)
	}
	s.Temperature, s.Confidence = 2, 0.99
	if faults := s.measurer(t).Faults(); len(faults) != 2 {
		t.Errorf("the faults are %v", faults)
	}
	s.Method = "acqr"
	if _, err := measure.New(s.Settings); err == nil || !strings.Contains(err.Error(), "baseline") {
		t.Errorf("a baseline gives %v", err)
	}
}
