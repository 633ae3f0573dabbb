package seg

import (
	"math"

	"carepacs/core/voxel"
)

func dot(a, b voxel.Vector) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

func length(a voxel.Vector) float64 { return math.Sqrt(dot(a, a)) }

func cross(a, b voxel.Vector) voxel.Vector {
	return voxel.Vector{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
}

func scale(a voxel.Vector, k float64) voxel.Vector { return along(voxel.Vector{}, a, k) }

// along returns from + k·step.
func along(from, step voxel.Vector, k float64) voxel.Vector {
	return voxel.Vector{from[0] + k*step[0], from[1] + k*step[1], from[2] + k*step[2]}
}

func unit(a voxel.Vector) voxel.Vector { return scale(a, 1/length(a)) }
