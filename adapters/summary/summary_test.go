package summary

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/sr"
	"carepacs/configs"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/report"
	"carepacs/core/study"
	"carepacs/core/sums"
	"carepacs/core/voxel"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

// ball is a ball of oedema about the origin. Its necrosis lies to the patient's
// left, front and head, in slices that are not the ball's widest.
type ball struct {
	placement        voxel.Placement
	necrosis, oedema float32
	err              error
}

const side = 61

func newBall(column, row, slice voxel.Vector) *ball {
	b := &ball{placement: voxel.Placement{ColumnStep: column, RowStep: row, SliceStep: slice}, necrosis: 1, oedema: 1}
	for i := range 3 {
		b.placement.Origin[i] = -(side / 2) * (column[i] + row[i] + slice[i])
	}
	return b
}

func axialBall() *ball {
	return newBall(voxel.Vector{1, 0, 0}, voxel.Vector{0, 1, 0}, voxel.Vector{0, 0, 1})
}

func (b *ball) Close() error { return nil }

func (b *ball) Header() *voxel.Header {
	return &voxel.Header{
		Format: voxel.FormatSEG, Layers: []voxel.Segment{{Number: 1, Label: "necrosis"}, {Number: 2, Label: "oedema"}},
		Grid: voxel.Grid{Columns: side, Rows: side, Slices: side, VoxelMM3: 1, Placement: &b.placement},
	}
}

// Scan gives each row as a block, so that the slice must be put together.
func (b *ball) Scan(_ context.Context, layers []int, visit func(voxel.Block) error) error {
	for i := 0; i < side*side && b.err == nil; i++ {
		block := voxel.Block{Slice: i / side, Row: i % side, Rows: 1, Columns: side}
		values := [2][]float32{make([]float32, side), make([]float32, side)}
		for column := range side {
			var at voxel.Vector
			for k, p := 0, b.placement; k < 3; k++ {
				at[k] = p.Origin[k] + float64(column)*p.ColumnStep[k] + float64(block.Row)*p.RowStep[k] + float64(block.Slice)*p.SliceStep[k]
			}
			if math.Hypot(math.Hypot(at[0]-10, at[1]+10), at[2]-10) < 6 {
				values[0][column] = b.necrosis
			} else if math.Hypot(math.Hypot(at[0], at[1]), at[2]) < 26 {
				values[1][column] = b.oedema
			}
		}
		for _, layer := range layers {
			block.Planes = append(block.Planes, voxel.Plane{Encoding: voxel.Float32, Float32s: values[layer]})
		}
		if err := visit(block); err != nil {
			return err
		}
	}
	return b.err
}

func flagged(tb testing.TB) report.Report {
	tb.Helper()
	p, err := configs.LoadProfile("ntr-brats", nil)
	if err != nil {
		tb.Fatal(err)
	}
	return report.Report{
		Instance:  study.Instance{SeriesUID: "2.25.10", UID: "2.25.11"},
		CreatedAt: time.Date(2026, 3, 1, 9, 30, 0, 0, time.UTC), Software: "0.1.0", Profile: p,
		Identity: study.Identity{PatientID: "P1", PatientName: "Yamada^Tarou=山田^太郎", StudyUID: "2.25.1", StudyID: "1", StudyDate: "20260301", StudyTime: "0900"},
		Result: measure.Result{
			Biomarker: "NTR", NumeratorML: new(12.0), DenominatorML: new(50.0), Ratio: new(0.24),
			Method: "care-vbias", Confidence: 0.68, Lower: 0.18, Upper: 0.31, Calibrated: true,
			Thresholds: []float64{0.25}, Decision: decision.Review, Reasons: []decision.Reason{decision.CrossesThreshold},
			Warnings: []string{measure.IllustrativeWarning}, Numerator: p.Numerator.Title, Denominator: p.Denominator.Title,
		},
	}
}

func encode(tb testing.TB, r report.Report, source voxel.Source) []byte {
	tb.Helper()
	file, err := Encode(tb.Context(), r, source, sums.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	return file
}

// shown is the picture as dcmtk renders it. Run with -artifacts to keep it.
func shown(t *testing.T, file []byte) image.Image {
	t.Helper()
	if _, err := exec.LookPath("dcm2pnm"); err != nil {
		shareddata.Missing(t, "dcmtk is not installed")
	}
	from, to := filepath.Join(t.TempDir(), "summary.dcm"), filepath.Join(t.ArtifactDir(), "summary.png")
	if err := os.WriteFile(from, file, 0o600); err != nil {
		t.Fatal(err)
	}
	if output, err := exec.CommandContext(t.Context(), "dcm2pnm", "+on", from, to).CombinedOutput(); err != nil {
		t.Fatalf("dcm2pnm: %v\n%s", err, output)
	}
	f, err := os.Open(to)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	picture, err := png.Decode(f)
	if err != nil {
		t.Fatal(err)
	}
	return picture
}

var (
	panelBox = image.Rect(margin, bodyTop, margin+panelSide, bodyTop+panelSide)
	axisBox  = image.Rect(textLeft, bodyTop+110, width, bodyTop+150)
)

// extent is the box around the pixels of one colour.
func extent(picture image.Image, within image.Rectangle, colour color.RGBA) (box image.Rectangle) {
	for y := within.Min.Y; y < within.Max.Y; y++ {
		for x := within.Min.X; x < within.Max.X; x++ {
			if color.RGBAModel.Convert(picture.At(x, y)) == colour {
				box = box.Union(image.Rect(x, y, x+1, y+1))
			}
		}
	}
	return box
}

func TestEveryKindOfSummaryIsValidAndLooksDifferent(t *testing.T) {
	signed := &report.Verification{Reviewer: "Test^Reviewer", SignedAt: time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC),
		Verdict: decision.VerdictAbove, Ratio: new(0.29), Comment: "The necrosis is larger than outlined."}
	seen := map[string]string{}
	for name, change := range map[string]func(*report.Report, *ball){
		"flagged": func(*report.Report, *ball) {},
		"between": func(r *report.Report, b *ball) {
			r.Result.Decision, r.Result.Reasons, r.Result.Thresholds, b.necrosis = decision.Between, nil, []float64{0.1, 0.11, 0.6}, 0.6
		},
		"signed":    func(r *report.Report, _ *ball) { r.Verification = signed },
		"retracted": func(r *report.Report, _ *ball) { r.Retraction = "Wrong patient." },
		"empty": func(r *report.Report, b *ball) {
			b.necrosis, b.oedema, r.Result.Ratio, r.Result.NumeratorML, r.Result.DenominatorML = 0, 0, nil, nil, nil
			r.Result.Reasons = []decision.Reason{decision.EmptyDenominator}
		},
		"crowded": func(r *report.Report, _ *ball) {
			long := strings.Repeat("a long text ", 40)
			r.Verification = &report.Verification{Reviewer: "山田^太郎", SignedAt: signed.SignedAt, Verdict: decision.VerdictUnusable, Comment: strings.Repeat("x", 500)}
			r.Profile.Title, r.Result.Denominator, r.Result.Reasons = long, long, decision.Reasons()
			r.Result.Warnings = slices.Repeat([]string{long}, 9)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r, source := flagged(t), axialBall()
			change(&r, source)
			file := encode(t, r, source)
			for _, warning := range validators.DCIODVFY(t, file) {
				if !strings.Contains(warning, "Laterality") {
					t.Errorf("dciodvfy: %s", warning)
				}
			}
			shown(t, file)
			parsed, err := dicom.Parse(file)
			if err != nil {
				t.Fatal(err)
			}
			if object := dicom.Describe(parsed.DataSet); !sr.Ours(object) || object.Identity != r.Identity {
				t.Errorf("it came back as %+v", object)
			}
			if !bytes.Equal(file, encode(t, r, source)) {
				t.Error("two encodings differ")
			}
			pixels := string(file[len(file)-3*width*height:])
			if other, ok := seen[pixels]; ok {
				t.Errorf("it looks the same as %s", other)
			}
			seen[pixels] = name
		})
	}
}

func TestTheKeySliceLiesAsARadiologistExpects(t *testing.T) {
	for name, test := range map[string]struct {
		source *ball
		// right says on which side the necrosis must show; it is always towards the top.
		right bool
		edges [4]string
	}{
		"axial":      {axialBall(), true, [4]string{"R", "L", "A", "P"}},
		"flipped":    {newBall(voxel.Vector{-1, 0, 0}, voxel.Vector{0, -1, 0}, voxel.Vector{0, 0, -1}), true, [4]string{"R", "L", "A", "P"}},
		"transposed": {newBall(voxel.Vector{0, 2, 0}, voxel.Vector{-1, 0, 0}, voxel.Vector{0, 0, 1}), true, [4]string{"R", "L", "A", "P"}},
		"coronal":    {newBall(voxel.Vector{1, 0, 0}, voxel.Vector{0, 0, 1}, voxel.Vector{0, 1, 0}), true, [4]string{"R", "L", "H", "F"}},
		"sagittal":   {newBall(voxel.Vector{0, 1, 0}, voxel.Vector{0, 0, -1}, voxel.Vector{1, 0, 0}), false, [4]string{"A", "P", "H", "F"}},
	} {
		t.Run(name, func(t *testing.T) {
			picture := shown(t, encode(t, flagged(t), test.source))
			spot, disc := extent(picture, panelBox, numerator), extent(picture, panelBox, denominator)
			// The disc is 48 mm across here, and the spot 12 mm, 10 mm off its centre each way.
			pixelsPerMM := float64(disc.Dx()) / 48
			off := spot.Min.Add(spot.Max).Sub(disc.Min.Add(disc.Max)).Div(2)
			if !test.right {
				off.X = -off.X
			}
			for what, errorMM := range map[string]float64{
				"the spot's place across": float64(off.X)/pixelsPerMM - 10, "the spot's place down": float64(off.Y)/pixelsPerMM + 10,
				"the spot's width": float64(spot.Dx())/pixelsPerMM - 12, "the disc's height": float64(disc.Dy())/pixelsPerMM - 48,
			} {
				if !(math.Abs(errorMM) < 1.5) {
					t.Errorf("%s is off by %.1f mm", what, errorMM)
				}
			}
			if got := newView(&test.source.placement).edges; got != test.edges {
				t.Errorf("the edges are %v, want %v", got, test.edges)
			}
		})
	}
}

func TestTheIntervalIsDrawnToScaleAndOnlyWhereThereIsOne(t *testing.T) {
	r := flagged(t)
	picture := shown(t, encode(t, r, nil))
	bar, line := extent(picture, axisBox, denominator), extent(picture, axisBox, amber)
	if got, want := float64(line.Min.X-bar.Min.X)/float64(bar.Dx()), (0.25-0.18)/(0.31-0.18); !(math.Abs(got-want) < 0.02) {
		t.Errorf("the threshold lies %.2f of the way along the interval, want %.2f", got, want)
	}
	r.Result.Calibrated, r.Result.Lower, r.Result.Upper = false, 0, 1
	if bar := extent(shown(t, encode(t, r, nil)), axisBox, denominator); !bar.Empty() {
		t.Errorf("an uncalibrated result has an interval at %v", bar)
	}
}

func TestTheRiskBandIsDrawnToScale(t *testing.T) {
	r := flagged(t)
	r.Result.Reasons = []decision.Reason{decision.CrossesThreshold, decision.WithinRiskBand}
	r.Result.RiskBand = &measure.RiskBand{Band: new(0.4), RiskLimit: new(0.02), MissLimit: new(0.05), Assurance: new(0.9)}
	picture, zone := shown(t, encode(t, r, axialBall())), r.Result.Zones()[0]
	bar := extent(picture, axisBox, denominator)
	band := extent(picture, image.Rect(axisBox.Min.X, bar.Min.Y-4, axisBox.Max.X, bar.Min.Y), rule)
	if got, want := float64(band.Dx())/float64(bar.Dx()), zone.Width()/(0.31-0.18); !(math.Abs(got-want) < 0.03) {
		t.Errorf("the band is %.2f times as wide as the interval, want %.2f", got, want)
	}
}

func TestWithNoNumeratorTheKeySliceIsTheDenominatorsLargest(t *testing.T) {
	source := axialBall()
	source.necrosis = 0
	key, err := findKeySlice(t.Context(), source, flagged(t).Profile, sums.Options{})
	if err != nil || key.bounds().Dx() != 51 {
		t.Errorf("got %v, %v; want the slice through the centre, 51 voxels wide", key.bounds(), err)
	}
}

func TestAnUnreadableSourceIsAnErrorAndNotAnEmptyPicture(t *testing.T) {
	source := axialBall()
	source.err = errors.New("cut short")
	if _, err := Encode(t.Context(), flagged(t), source, sums.Options{}); !errors.Is(err, source.err) {
		t.Errorf("got %v", err)
	}
}

func TestRoundingNeverPutsABoundOnTheThreshold(t *testing.T) {
	r := flagged(t)
	for upper, want := range map[float64]int{0.31: 3, 0.25: 3, 0.2496: 4, 0.250004: 6} {
		if r.Result.Upper = upper; decimalPlaces(r) != want {
			t.Errorf("%v is shown to %d places, want %d", upper, decimalPlaces(r), want)
		}
	}
}

// The image's pixels are 1 mm wide and 2 mm high. Oedema is a square of 60 mm, with necrosis in its top right quarter.
func TestOutlinesLieOverTheSourceImageInTheViewersColours(t *testing.T) {
	k := &report.KeyImage{
		Columns: 200, Rows: 100, ColumnMM: 1, RowMM: 2, Letters: [4]string{"R", "L", "A", "P"},
		Greys: bytes.Repeat([]byte{90}, 200*100), Labels: make([]byte, 200*100),
		Classes: []report.KeyClass{{Name: "necrosis", Numerator: true}, {Name: "oedema", Colour: 1}},
	}
	for i := range k.Labels {
		if at := image.Pt(i%200, i/200); at.In(image.Rect(100, 30, 130, 45)) {
			k.Labels[i], k.Greys[i] = 1, 201
		} else if at.In(image.Rect(70, 30, 130, 60)) {
			k.Labels[i] = 2
		}
	}
	r := flagged(t)
	r.Image = k
	file := encode(t, r, nil)
	validators.DCIODVFY(t, file)
	picture := shown(t, file)
	necrosis, oedema := extent(picture, panelBox, palette[0]), extent(picture, panelBox, palette[1])
	if bright := extent(picture, panelBox.Inset(40), color.RGBA{201, 201, 201, 255}); !bright.In(necrosis) || bright.Dy() < necrosis.Dy()*9/10 {
		t.Errorf("the image's bright part lies at %v, and its outline at %v", bright, necrosis)
	}
	if oedema.Dx() != oedema.Dy() || necrosis.Max.X != oedema.Max.X || necrosis.Min.Y != oedema.Min.Y || math.Abs(float64(2*necrosis.Dx()-oedema.Dx())) > 4 {
		t.Errorf("the necrosis lies at %v, and the oedema at %v", necrosis, oedema)
	}

	script, err := os.ReadFile("../../web/static/paint.js")
	var colours []string
	for _, c := range palette {
		colours = append(colours, fmt.Sprintf("[%d, %d, %d]", c.R, c.G, c.B))
	}
	if want := "palette = [" + strings.Join(colours, ", ") + "]"; err != nil || !bytes.Contains(script, []byte(want)) {
		t.Errorf("the viewer does not have %s (%v)", want, err)
	}
}
