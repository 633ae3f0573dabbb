package sums_test

import (
	"context"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// drawTissues draws three sparse layers of whole numbers up to full, in some slices.
func drawTissues(t *rapid.T, full int) (values [][]float64, count int) {
	count = rapid.IntRange(1, 6).Draw(t, "slices")
	voxels := count * rapid.IntRange(1, 700).Draw(t, "columns")
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	density := rapid.SampledFrom([]float64{0.003, 0.05, 1}).Draw(t, "density")
	for range 3 {
		layer := make(row, voxels)
		for i := range layer {
			if random.Float64() < density {
				layer[i] = float64(random.IntN(full + 1))
			}
		}
		values = append(values, layer)
	}
	return values, count
}

func scaled(values [][]float64, by float64) (out [][]float64) {
	for _, layer := range values {
		layer = slices.Clone(layer)
		for i := range layer {
			layer[i] *= by
		}
		out = append(out, layer)
	}
	return out
}

func moments(t sums.Totals) [8]float64 {
	return [8]float64{t.Y, t.X, t.YY, t.XY, t.XX, t.Third.XXX, t.Third.XXY, t.Third.XYY}
}

// plainMoments is the definition, one voxel at a time.
func plainMoments(p [][]float64) (m [8]float64) {
	for i, y := range p[0] {
		x := min(1, y+p[1][i]+p[2][i])
		for j, v := range [8]float64{y, x, y * y, x * y, x * x, x * x * x, x * x * y, x * y * y} {
			m[j] += v
		}
	}
	return m
}

func sameMoments(t *rapid.T, got, want [8]float64) {
	for i := range got {
		near(t, "a moment", got[i], want[i])
	}
}

var third = sums.Options{ThirdMoments: true}

func TestEveryEncodingGivesTheDefinition(t *testing.T) {
	p := builtIn(t, "ntr-brats")
	rapid.Check(t, func(t *rapid.T) {
		full := rapid.SampledFrom([]int{1, 128}).Draw(t, "full")
		whole, count := drawTissues(t, full)
		fractions := scaled(whole, 1/float64(full))
		files := []*file{
			seg(tissues, fractions...), seg(tissues, fractions...).as(voxel.Float32, 0),
			seg(tissues, whole...).as(voxel.Uint8, full), seg(tissues, scaled(whole, 300)...).as(voxel.Uint16, 300*full),
		}
		if full == 1 {
			files = append(files, seg(tissues, whole...).as(voxel.Bits, 0))
		}
		hashes := map[string]bool{}
		for _, f := range files {
			sameMoments(t, moments(of(t, f.inSlices(count), p, third)), plainMoments(fractions))
			hash, err := voxel.Fingerprint(context.Background(), f)
			if hashes[hash] = true; err != nil || len(hashes) != 1 {
				t.Fatalf("the fingerprint depends on the encoding (%v)", err)
			}
		}
		at := rapid.IntRange(0, len(whole[0])-1).Draw(t, "changed voxel")
		fractions[1][at] = math.Mod(fractions[1][at]+0.25, 1)
		if hash, _ := voxel.Fingerprint(context.Background(), files[0]); hashes[hash] {
			t.Fatalf("the fingerprint missed a changed voxel")
		}
	})
}

func TestPaddingChangesNothing(t *testing.T) {
	p := builtIn(t, "ntr-brats")
	rapid.Check(t, func(t *rapid.T) {
		whole, count := drawTissues(t, 255)
		before, after := make(row, rapid.IntRange(0, 300).Draw(t, "before")), make(row, rapid.IntRange(0, 300).Draw(t, "after"))
		var padded [][]float64
		for _, layer := range whole {
			padded = append(padded, slices.Concat(before, layer, after))
		}
		o := sums.Options{ThirdMoments: true, Temperature: rapid.SampledFrom(row{0, 0.5, 3}).Draw(t, "temperature")}
		sameMoments(t, moments(of(t, seg(tissues, padded...).as(voxel.Uint8, 255), p, o)),
			moments(of(t, seg(tissues, whole...).as(voxel.Uint8, 255).inSlices(count), p, o)))
	})
}

func drawComparison(t *rapid.T) (prediction, truth *file) {
	whole, count := drawTissues(t, 997)
	labels := make(row, len(whole[0]))
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "truth"), 0))
	for i := range labels {
		labels[i] = float64(max(0, random.IntN(9)-5))
	}
	return seg(tissues, scaled(whole, 1.0/997)...).inSlices(count), labelMap(labels...).inSlices(count)
}

func compare(t tester, prediction, truth voxel.Source, o sums.CompareOptions) sums.Comparison {
	t.Helper()
	c, err := sums.Compare(context.Background(), prediction, truth, builtIn(t, "ntr-brats"), o)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return c
}

func TestOrderAndThreadsChangeNoBit(t *testing.T) {
	o := sums.CompareOptions{Options: third, Temperatures: row{0.7}, Voxels: true}
	rapid.Check(t, func(t *rapid.T) {
		prediction, truth := drawComparison(t)
		want := compare(t, prediction, truth, o)
		prediction.order = rapid.Permutation([]int{0, 1, 2, 3, 4, 5}[:truth.header.Grid.Slices]).Draw(t, "order")
		prediction.parallel, truth.parallel = rapid.Bool().Draw(t, "parallel"), true
		if got := compare(t, prediction, truth, o); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got.Prediction, want.Prediction)
		}
	})
}

func TestECEIsItsDefinitionAndNeverBelowVBias(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		prediction, truth := drawComparison(t)
		c := compare(t, prediction, truth, sums.CompareOptions{Temperatures: row{2}, Voxels: true})
		// Noise reaches the grid's edge, which calls for a survey. A whole organ is read once: see TestSoundFilesAreReadOnce.
		if len(prediction.scanned) > 2 || len(truth.scanned) > 2 {
			t.Fatalf("a file was read more than once, besides its survey")
		}
		var bins [15]float64
		ece, nonZero := 0.0, 0
		for i, y := range prediction.values[0] {
			if truth.values[0][i] == 1 {
				bins[min(14, int(15*y+1e-6))]--
			}
			bins[min(14, int(15*y+1e-6))] += y
			if y+prediction.values[1][i]+prediction.values[2][i] > 0 {
				nonZero++
			}
		}
		for _, bin := range bins {
			ece += math.Abs(bin)
		}
		near(t, "ECE", c.Scores.Numerator.ECEML, ece) // a voxel is 1 mL here
		near(t, "voxels kept", float64(len(c.Voxels)), float64(nonZero))

		alone := compare(t, prediction, truth, sums.CompareOptions{Options: sums.Options{Temperature: 2}})
		alone.Prediction.Checks, alone.Prediction.Warnings = nil, nil
		if !reflect.DeepEqual(c.Tempered[0], sums.Tempered{Temperature: 2, Totals: alone.Prediction, Scores: alone.Scores}) {
			t.Fatalf("a further temperature differs from the same one alone")
		}
		for _, c := range []sums.Comparison{c, alone} {
			if c.Scores.Numerator.ECEML < math.Abs(c.Prediction.Y-c.Truth.Y)-1e-9 || c.Scores.Denominator.ECEML < math.Abs(c.Prediction.X-c.Truth.X)-1e-9 {
				t.Fatalf("ECE is below V-Bias: %+v", c.Scores)
			}
		}
	})
}
