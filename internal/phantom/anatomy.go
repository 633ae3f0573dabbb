package phantom

import (
	"math"

	"carepacs/core/voxel"
)

// brightness draws a head, much as a contrast-enhanced T1 image shows it, from 0
// to about 1,000. The point is in patient coordinates about the head's centre.
func brightness(p voxel.Vector, tissue int) float64 {
	depth := ellipsoid(p, voxel.Vector{}, voxel.Vector{76, 92, 72}) // 1 at the skin
	switch {
	case depth > 1:
		if ellipsoid(p, voxel.Vector{0, -89, -22}, voxel.Vector{9, 14, 20}) < 1 {
			return 480 // the nose, which shows the front
		}
		return 0
	case tissue == necrosis:
		return 210
	case tissue == enhancing:
		return 900
	case tissue == oedema:
		return 370
	case depth > 0.955:
		return 760 // scalp
	case depth > 0.9:
		return 70 // skull
	}
	mirrored := voxel.Vector{math.Abs(p[0]), p[1], p[2]}
	bow := 7 + p[1]*p[1]/110
	folds := math.Sin(p[0]/4.5+2*math.Sin(p[1]/11)) * math.Sin(p[1]/5+2*math.Sin(p[2]/9)) * math.Cos(p[2]/13+p[0]/17)
	switch {
	case depth > 0.875,
		ellipsoid(mirrored, voxel.Vector{bow, 0, 6}, voxel.Vector{5, 30, 12}) < 1,
		mirrored[0] < 1.2 && depth > 0.45:
		return 150 // fluid: around the brain, in the ventricles and between the hemispheres
	case depth > 0.76+0.13*folds:
		return 440 // grey matter
	default:
		return 560
	}
}

// ellipsoid is under 1 inside the ellipsoid of this centre and these half-axes.
func ellipsoid(p, centre, halfAxes voxel.Vector) float64 {
	return voxel.Vector{(p[0] - centre[0]) / halfAxes[0], (p[1] - centre[1]) / halfAxes[1], (p[2] - centre[2]) / halfAxes[2]}.Length()
}
