package phantom

import (
	"cmp"
	"math"
	"math/rand/v2"

	"carepacs/core/voxel"
)

// The tissues, in the order of their segment numbers.
const (
	necrosis = iota
	oedema
	enhancing
	tissues
)

// How the model errs. Each of its surfaces is off by a distance drawn for the
// case, so small tumours have the least certain ratios, as with real models.
const (
	offsetSDMM     = 0.45
	necrosisBiasMM = -0.25 // it tends to draw the necrosis too small
	wobbleShare    = 0.035 // of the radius, in each wave
	blurMM         = 0.6
)

// waves bend a sphere: they give a factor on its radius in each direction.
type waves []wave

type wave struct {
	axis             voxel.Vector
	phase, amplitude float64
}

func newWaves(rng *rand.Rand, frequency, amplitude float64) waves {
	w := make(waves, 4)
	for i := range w {
		axis := voxel.Vector{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}
		scale := frequency / axis.Length()
		w[i] = wave{voxel.Vector{axis[0] * scale, axis[1] * scale, axis[2] * scale}, 2 * math.Pi * rng.Float64(), amplitude}
	}
	return w
}

func (w waves) at(v voxel.Vector) float64 {
	factor := 1.0
	for _, c := range w {
		factor += c.amplitude * math.Sin(c.axis.Dot(v)+c.phase)
	}
	return factor
}

// A tumour is three nested surfaces: necrosis, in an enhancing rim, in oedema.
type tumour struct {
	centre voxel.Vector
	// radiusMM and offsetMM run from the innermost surface to the outermost.
	radiusMM, offsetMM [3]float64
	lobes, wobble      waves
}

func newTumour(rng *rand.Rand, o Options) tumour {
	// Draw every random number even if an option overrides it, so that setting
	// one option changes nothing else.
	drawnRatio, drawnRadiusMM := 0.04+0.46*rng.Float64(), 19+11*rng.Float64()
	if o.Exact {
		drawnRadiusMM = 27 // a small tumour's interval is too wide to count on
	}
	ratio, radiusMM := cmp.Or(o.Ratio, drawnRatio), cmp.Or(o.RadiusMM, drawnRadiusMM)
	side := float64(1 - 2*rng.IntN(2))
	inner := radiusMM * math.Cbrt(ratio)
	t := tumour{
		centre:   voxel.Vector{side * (25 + 5*rng.Float64()), 44*rng.Float64() - 22, 14*rng.Float64() - 4},
		radiusMM: [3]float64{inner, inner + 0.45*(radiusMM-inner), radiusMM},
		offsetMM: [3]float64{necrosisBiasMM + offsetSDMM*rng.NormFloat64(), offsetSDMM * rng.NormFloat64(), offsetSDMM * rng.NormFloat64()},
		lobes:    newWaves(rng, 3.5, 0.06),
		wobble:   newWaves(rng, 7, wobbleShare),
	}
	if o.Exact {
		t.offsetMM, t.wobble = [3]float64{}, nil
	}
	return t
}

// reachMM is the distance from the centre beyond which there is nothing.
func (t *tumour) reachMM() float64 { return 1.42*t.radiusMM[2] + 8*blurMM }

// at returns the true tissue at a point, or tissues for none, and the model's
// probability of each.
func (t *tumour) at(point voxel.Vector) (truth int, predicted [tissues]float64) {
	from := voxel.Vector{point[0] - t.centre[0], point[1] - t.centre[1], point[2] - t.centre[2]}
	distance := max(from.Length(), 1e-9)
	if distance > t.reachMM() {
		return tissues, predicted
	}
	direction := voxel.Vector{from[0] / distance, from[1] / distance, from[2] / distance}
	lobes, wobble := t.lobes.at(direction), t.wobble.at(direction)

	truth = tissues
	within := 0.0 // the probability of lying inside the previous surface
	for surface, tissue := range [3]int{necrosis, enhancing, oedema} {
		radiusMM := t.radiusMM[surface] * lobes
		if truth == tissues && distance < radiusMM {
			truth = tissue
		}
		p := max(within, 1/(1+math.Exp((distance-radiusMM*wobble-t.offsetMM[surface])/blurMM)))
		predicted[tissue], within = p-within, p
	}
	return truth, predicted
}
