package phantom_test

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/sums"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/validators"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func measurer(t *testing.T) *measure.Measurer {
	t.Helper()
	calibration := must(phantom.Calibrate(t.Context(), 30, 0))
	return must(measure.New(measure.Settings{Profile: calibration.Profile, Calibration: calibration}))
}

func assess(t *testing.T, m *measure.Measurer, s seg.Segmentation) measure.Result {
	t.Helper()
	file := must(seg.Encode(s))
	source := must(seg.Open(bytes.NewReader(file), int64(len(file))))
	defer source.Close()
	return m.Assess(must(sums.Of(t.Context(), source, m.Settings().Profile, m.Options())))
}

func TestEveryObjectIsValidAndRepeatable(t *testing.T) {
	files := func(seed uint64) [][]byte {
		p := phantom.New(phantom.Options{Seed: seed})
		return append([][]byte{must(seg.Encode(p.Prediction())), must(seg.Encode(p.Truth()))}, must(p.MR())...)
	}
	first := files(1)
	for _, file := range first[:3] {
		validators.DCIODVFY(t, file)
	}
	if !slices.EqualFunc(first, files(1), bytes.Equal) || slices.EqualFunc(first, files(2), bytes.Equal) {
		t.Error("the seed does not decide the bytes")
	}
}

func TestAnExactPhantomGetsTheDecisionThatItsRatioImplies(t *testing.T) {
	m := measurer(t)
	for seed := range uint64(40) {
		for ratio, want := range map[float64]decision.Decision{0.05: decision.Below, 0.25: decision.Review, 0.55: decision.Above} {
			if r := assess(t, m, phantom.New(phantom.Options{Seed: seed, Ratio: ratio, Exact: true}).Prediction()); r.Decision != want {
				t.Errorf("seed %d, ratio %v: %s [%v, %v] %v", seed, ratio, r.Decision, r.Lower, r.Upper, r.Reasons)
			}
		}
	}
}

func TestTheModelErrsAndItsIntervalsCoverTheTruth(t *testing.T) {
	const count = 100
	m := measurer(t)
	covered, meanError := 0, 0.0
	for seed := range uint64(count) {
		p := phantom.New(phantom.Options{Seed: seed})
		if truth := assess(t, m, p.Truth()); math.Abs(*truth.Ratio-p.TrueRatio) > 1e-12 {
			t.Errorf("seed %d: the truth's SEG gives %v, not %v", seed, *truth.Ratio, p.TrueRatio)
		}
		r := assess(t, m, p.Prediction())
		meanError += math.Abs(*r.Ratio-p.TrueRatio) / count
		if r.Calibrated && r.Lower <= p.TrueRatio && p.TrueRatio <= r.Upper {
			covered++
		}
	}
	if covered < 68 || meanError < 0.01 || meanError > 0.05 {
		t.Errorf("%d of %d covered at 68%%, with a mean error of %.3f", covered, count, meanError)
	}
}

func TestTheMRShowsTheTumourWhereTheTruthHasIt(t *testing.T) {
	p := phantom.New(phantom.Options{Seed: 3, Ratio: 0.3})
	truth := p.Truth()
	var pixels []byte
	for i, file := range must(p.MR()) {
		image := must(dicom.Parse(file))
		at := truth.Grid.Placement
		if z := image.Floats(dicom.ImagePositionPatient)[2]; math.Abs(z-at.Origin[2]-float64(i)*at.SliceStep[2]) > 1e-6 ||
			dicom.Describe(image.DataSet).Instance != truth.Object.Sources[i] {
			t.Errorf("image %d is not the SEG's slice %d", i, i)
		}
		pixels = append(pixels, file[len(file)-2*truth.Grid.Rows*truth.Grid.Columns:]...)
	}
	necrosis, enhancing := truth.Segments[0].Values, truth.Segments[2].Values
	for i := range necrosis {
		if value := binary.LittleEndian.Uint16(pixels[2*i:]); necrosis[i] > 0 && value > 300 || enhancing[i] > 0 && value < 800 {
			t.Fatalf("voxel %d has brightness %d", i, value)
		}
	}
}

func BenchmarkSmallSEG(b *testing.B) {
	for b.Loop() {
		must(seg.Encode(phantom.New(phantom.Options{Seed: 1}).Prediction()))
	}
}
