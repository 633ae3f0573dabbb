package resample

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"carepacs/core/sums"
)

func TestCountsHaveTheirMeansAndVariances(t *testing.T) {
	for _, c := range [][3]float64{{10, 3, 9}, {10, 9, 9}, {1000, 1, 100}, {9e6, 2e5, 9e5}, {4e9, 50, 4e8}} {
		population, marked, draws := c[0], c[1], c[2]
		p := marked / population
		for i, draw := range []distribution{binomial, hypergeometric} {
			counts := make([]float64, 20_000)
			for j := range counts { // an even grid in place of random numbers
				counts[j] = draw(population, marked, draws, (float64(j)+0.5)/float64(len(counts)))
			}
			want := draws * p * (1 - p) * []float64{1, (population - draws) / (population - 1)}[i]
			if mean, variance := stat.MeanVariance(counts, nil); math.Abs(mean-draws*p) > 0.01*math.Sqrt(want) || math.Abs(variance/want-1) > 0.01 {
				t.Errorf("distribution %d of %v has mean %v and variance %v, want %v and %v", i, c, mean, variance, draws*p, want)
			}
		}
	}
}

// tumour is soft at its edge, and has a faint halo.
func tumour(rng *rand.Rand) []sums.Voxel {
	voxels := make([]sums.Voxel, 3000)
	for i := range voxels {
		x := 1 / (1 + math.Exp(-6*rng.NormFloat64()))
		voxels[i] = sums.Voxel{Y: float32(x * math.Pow(rng.Float64(), 3)), X: float32(x)}
	}
	return voxels
}

func TestPoolsSpreadAsVoxelsDrawnOneByOneDo(t *testing.T) {
	const n, runs = 6000, 2000 // so that each standard deviation is known to 1.6%
	rng := rand.New(rand.NewPCG(1, 2))
	voxels := tumour(rng)
	pools, image := Pool(voxels), slices.Concat(voxels, make([]sums.Voxel, n-len(voxels)))
	for _, c := range []struct {
		name   string
		pooled func(int64, *rand.Rand) []float64
		draws  int
		pick   func(i int) sums.Voxel
	}{
		{"bootstrap", pools.Bootstrap, n, func(int) sums.Voxel { return image[rng.IntN(n)] }},
		{"subsample", pools.Subsample, n / 10, func(i int) sums.Voxel {
			j := i + rng.IntN(n-i)
			image[i], image[j] = image[j], image[i]
			return image[i]
		}},
	} {
		var got, want []float64
		for len(got) < runs {
			ratios := c.pooled(n, rng)
			if got = append(got, ratios...); len(ratios) != 100 || !slices.IsSorted(ratios) {
				t.Fatalf("%s gives %v", c.name, ratios)
			}
		}
		for range runs {
			var y, x float64
			for i := range c.draws {
				v := c.pick(i)
				y, x = y+float64(v.Y), x+float64(v.X)
			}
			want = append(want, y/x)
		}
		gotMean, gotSD := stat.MeanStdDev(got, nil)
		wantMean, wantSD := stat.MeanStdDev(want, nil)
		if math.Abs(gotMean-wantMean) > 0.13*wantSD || math.Abs(gotSD/wantSD-1) > 0.09 {
			t.Errorf("%s gives %v ± %v, want %v ± %v", c.name, gotMean, gotSD, wantMean, wantSD)
		}
	}
}

func TestPoolingTakesLittleOffTheSpread(t *testing.T) {
	voxels := tumour(rand.New(rand.NewPCG(3, 4)))
	var exact, pooled float64 // Σ(y − ρx)², for ρ near the ratio
	for _, v := range voxels {
		exact += math.Pow(float64(v.Y-0.25*v.X), 2)
	}
	for _, p := range Pool(voxels) {
		pooled += (p.y - 0.25*p.x) * (p.y - 0.25*p.x) / p.voxels
	}
	if loss := 1 - math.Sqrt(pooled/exact); loss < 0 || loss > 0.01 {
		t.Errorf("pooling takes %.4f off", loss)
	}
}
