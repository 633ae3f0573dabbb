package estimate_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"carepacs/core/estimate"
	"carepacs/core/sums"
)

// draw sums n voxels, of 2 mm³ each.
func draw(n int, voxel func() (y, x float64)) sums.Totals {
	t := sums.Totals{Voxels: int64(n), VoxelMM3: 2, Third: &sums.ThirdMoments{}}
	for range n {
		y, x := voxel()
		t.Y, t.X, t.YY, t.XY, t.XX = t.Y+y, t.X+x, t.YY+y*y, t.XY+x*y, t.XX+x*x
		t.Third.XXX, t.Third.XXY, t.Third.XYY = t.Third.XXX+x*x*x, t.Third.XXY+x*x*y, t.Third.XYY+x*y*y
	}
	return t
}

func TestSquaredErrorMatchesMonteCarlo(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for name, voxel := range map[string]func() (y, x float64){
		"soft": func() (y, x float64) { x = rng.Float64(); return x * rng.Float64() * 0.6, x },
		"mostly empty": func() (y, x float64) {
			if rng.Float64() < 0.8 {
				return 0, 0
			}
			x = rng.Float64()
			return x * x * x, x
		},
		"mask": func() (y, x float64) { u := rng.Float64(); return math.Floor(u + 0.1), math.Floor(u + 0.4) },
	} {
		const runs = 4000 // so that a variance is known to 2.2%
		ratios, errs := make([]float64, runs), make([]float64, runs)
		for i := range runs {
			e := estimate.Of(draw(1000, voxel))
			ratios[i], errs[i] = e.Ratio, e.SquaredError
		}
		if got, want := stat.Mean(errs, nil), stat.Variance(ratios, nil); math.Abs(got/want-1) > 0.07 {
			t.Errorf("%s: mean squared error is %.4g, and the ratio's variance %.4g", name, got, want)
		}
	}
}

func TestEmptyVoxelsChangeNothing(t *testing.T) {
	tumour := func(padding int) estimate.Estimate {
		rng, left := rand.New(rand.NewPCG(3, 4)), 500
		return estimate.Of(draw(500+padding, func() (y, x float64) {
			if left--; left < 0 {
				return 0, 0
			}
			x = rng.Float64()
			return x * x, x
		}))
	}
	if tight, padded := tumour(0), tumour(100_000); tight != padded || tight.SquaredError == 0 {
		t.Errorf("padding changed %+v to %+v", tight, padded)
	}
}

func TestMaskVolumesGiveWhatTheirVoxelsGive(t *testing.T) {
	voxels := estimate.Of(sums.Totals{Y: 300, X: 1000, YY: 300, XY: 300, XX: 1000, VoxelMM3: 2})
	volumes := estimate.OfMasks(0.6, 2, 2)
	if voxels.NumeratorML != 0.6 || voxels.DenominatorML != 2 || voxels.Ratio != 0.3 || volumes.Ratio != 0.3 ||
		math.Abs(voxels.SquaredError-0.00021) > 1e-15 || math.Abs(volumes.SquaredError-0.00021) > 1e-15 {
		t.Errorf("from voxels %+v, from volumes %+v", voxels, volumes)
	}
}

func TestEdges(t *testing.T) {
	if e := estimate.Of(sums.Totals{Y: 3, X: 2, YY: 3, XY: 2, XX: 2}); e.Ratio != 1 || e.SquaredError != (3-6+4.5)/4 {
		t.Errorf("a numerator over its denominator gives %+v", e)
	}
	if e := estimate.Of(sums.Totals{Y: 1, X: 10, YY: 0.1 - 1e-15, XY: 1, XX: 10}); e.SquaredError != 0 {
		t.Errorf("rounding took the squared error to %v", e.SquaredError)
	}
	if r, ok := estimate.Debiased(sums.Totals{X: 5, XX: 5, Voxels: 10, Third: &sums.ThirdMoments{XXX: 5}}); r != 0 || !ok {
		t.Errorf("an empty numerator is debiased to %v, %v", r, ok)
	}
	if _, ok := estimate.Debiased(sums.Totals{Voxels: 10, Third: &sums.ThirdMoments{}}); ok {
		t.Error("an empty denominator has a debiased ratio")
	}
}

func TestDebiasingLowersTheBias(t *testing.T) {
	// x ~ Beta(1, 2) and y = x³, so that E y / E x = 0.1 / (1/3).
	const runs, truth = 400_000, 0.3
	rng := rand.New(rand.NewPCG(5, 6))
	var plain, debiased float64
	for range runs {
		totals := draw(20, func() (y, x float64) { x = 1 - math.Sqrt(rng.Float64()); return x * x * x, x })
		r, _ := estimate.Debiased(totals)
		plain += (estimate.Of(totals).Ratio - truth) / runs
		debiased += (r - truth) / runs
	}
	t.Logf("bias %.4f, debiased %.4f", plain, debiased)
	if math.Abs(plain+0.0075) > 0.0005 || math.Abs(debiased+0.0012) > 0.0005 {
		t.Errorf("the bias goes from %.4f to %.4f, want -0.0075 to -0.0012", plain, debiased)
	}
}
