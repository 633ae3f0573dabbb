package voxel

import "math"

// Vector is a point or a step in DICOM patient coordinates (LPS), in mm.
type Vector [3]float64

// Plus returns v + times·w.
func (v Vector) Plus(w Vector, times float64) Vector {
	return Vector{v[0] + times*w[0], v[1] + times*w[1], v[2] + times*w[2]}
}

// Dot is the scalar product.
func (v Vector) Dot(w Vector) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

// Length is in mm.
func (v Vector) Length() float64 { return math.Sqrt(v.Dot(v)) }

// Cross is the vector product.
func (v Vector) Cross(w Vector) Vector {
	return Vector{v[1]*w[2] - v[2]*w[1], v[2]*w[0] - v[0]*w[2], v[0]*w[1] - v[1]*w[0]}
}

// Times scales v.
func (v Vector) Times(factor float64) Vector { return Vector{}.Plus(v, factor) }

// Unit is v's direction.
func (v Vector) Unit() Vector { return v.Times(1 / v.Length()) }

// MainAxis is the patient's axis that v runs most along, or the first of equals.
func (v Vector) MainAxis() (axis int) {
	for i := range v {
		if math.Abs(v[i]) > math.Abs(v[axis]) {
			axis = i
		}
	}
	return axis
}

// InBasis gives v's coordinates, by Cramer's rule.
func (v Vector) InBasis(b [3]Vector) Vector {
	volume := b[0].Dot(b[1].Cross(b[2]))
	return Vector{v.Dot(b[1].Cross(b[2])) / volume, v.Dot(b[2].Cross(b[0])) / volume, v.Dot(b[0].Cross(b[1])) / volume}
}
