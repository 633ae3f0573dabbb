package phantom

import (
	"math"

	"carepacs/core/voxel"
)

// What a head is made of, beside the tumour's tissues.
const (
	air = tissues + iota
	nose
	scalp
	skull
	fluid
	greyMatter
	whiteMatter
	matters
)

// t1Brightness is much as a contrast-enhanced T1 image shows each matter, from 0 to about 1,000.
func t1Brightness() [matters]float64 {
	return [matters]float64{necrosis: 210, enhancing: 900, oedema: 370, nose: 480, scalp: 760, skull: 70, fluid: 150, greyMatter: 440, whiteMatter: 560}
}

func flairBrightness() [matters]float64 {
	return [matters]float64{necrosis: 520, enhancing: 680, oedema: 860, nose: 380, scalp: 560, skull: 60, fluid: 60, greyMatter: 450, whiteMatter: 360}
}

// matterAt draws a head around a tumour's tissue, which is negative outside the
// tumour. The point is in patient coordinates about the head's centre.
func matterAt(p voxel.Vector, tissue int) int {
	depth := ellipsoid(p, voxel.Vector{}, voxel.Vector{76, 92, 72}) // 1 at the skin
	switch {
	case depth > 1:
		if ellipsoid(p, voxel.Vector{0, -89, -22}, voxel.Vector{9, 14, 20}) < 1 {
			return nose // which shows the front
		}
		return air
	case tissue >= 0:
		return tissue
	case depth > 0.955:
		return scalp
	case depth > 0.9:
		return skull
	}
	mirrored := voxel.Vector{math.Abs(p[0]), p[1], p[2]}
	bow := 7 + p[1]*p[1]/110
	folds := math.Sin(p[0]/4.5+2*math.Sin(p[1]/11)) * math.Sin(p[1]/5+2*math.Sin(p[2]/9)) * math.Cos(p[2]/13+p[0]/17)
	switch {
	case depth > 0.875,
		ellipsoid(mirrored, voxel.Vector{bow, 0, 6}, voxel.Vector{5, 30, 12}) < 1,
		mirrored[0] < 1.2 && depth > 0.45:
		return fluid // around the brain, in the ventricles and between the hemispheres
	case depth > 0.76+0.13*folds:
		return greyMatter
	default:
		return whiteMatter
	}
}

// ellipsoid is under 1 inside the ellipsoid of this centre and these half-axes.
func ellipsoid(p, centre, halfAxes voxel.Vector) float64 {
	return voxel.Vector{(p[0] - centre[0]) / halfAxes[0], (p[1] - centre[1]) / halfAxes[1], (p[2] - centre[2]) / halfAxes[2]}.Length()
}
