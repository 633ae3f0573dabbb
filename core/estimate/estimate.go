// Package estimate derives a case's volumes, ratio and squared error from its
// sums. In each voxel, y is the probability of the numerator region and x that
// of the denominator. docs/method.md gives the formulas.
package estimate

import "carepacs/core/sums"

// Estimate is what a model says of one case.
type Estimate struct {
	// NumeratorML and DenominatorML are A and B.
	NumeratorML, DenominatorML float64
	// Ratio is r, and SquaredError its squared standard error. Both are 0, and
	// mean nothing, where the denominator is empty.
	Ratio, SquaredError float64
}

// Of returns the estimate from a case's sums.
func Of(t sums.Totals) Estimate {
	e := Estimate{NumeratorML: VolumeML(t.Y, t.VoxelMM3), DenominatorML: VolumeML(t.X, t.VoxelMM3)}
	if t.X > 0 {
		// The delta method: Σ(y − ρx)² / (Σx)². Rounding can take the sum below 0.
		rho := t.Y / t.X
		e.Ratio = Ratio(t.Y, t.X)
		e.SquaredError = max(0, t.YY-2*rho*t.XY+rho*rho*t.XX) / t.X / t.X
	}
	return e
}

// OfMasks returns the estimate from the volumes of two masks, the numerator's
// lying within the denominator's.
func OfMasks(numeratorML, denominatorML, voxelMM3 float64) Estimate {
	e := Estimate{NumeratorML: numeratorML, DenominatorML: denominatorML}
	if denominatorML > 0 {
		e.Ratio = Ratio(numeratorML, denominatorML)
		e.SquaredError = e.Ratio * (1 - e.Ratio) / (denominatorML / VolumeML(1, voxelMM3))
	}
	return e
}

// Ratio divides two volumes, and caps the result at 1.
func Ratio(numerator, denominator float64) float64 { return min(1, numerator/denominator) }

// VolumeML is the volume of so many voxels.
func VolumeML(voxels, voxelMM3 float64) float64 { return voxels * voxelMM3 / 1000 }

// Debiased returns the ratio minus its bias to second order in 1/N, clamped to
// [0, 1]. It reports false where there is no ratio, or t has no third moments.
func Debiased(t sums.Totals) (float64, bool) {
	if t.Third == nil || !(t.X > 0) {
		return 0, false
	}
	r := Ratio(t.Y, t.X)
	if t.Y == 0 || t.Voxels < 2 {
		return r, true
	}
	n := float64(t.Voxels)
	mx, my := t.X/n, t.Y/n
	// cov is the sample covariance of a and b, from Σab, Σa and Σb.
	cov := func(ab, a, b float64) float64 { return (ab - a*b/n) / (n - 1) }
	cxy, cxx, cyy := cov(t.XY, t.X, t.Y), cov(t.XX, t.X, t.X), cov(t.YY, t.Y, t.Y)
	cx2y, cy2x, cx2x := cov(t.Third.XXY, t.XX, t.Y), cov(t.Third.XYY, t.YY, t.X), cov(t.Third.XXX, t.XX, t.X)

	ra, rb := cxy/(mx*my), cxx/(mx*mx)
	raStar := ra + ((my*cx2y+mx*cy2x)/(mx*my*mx*my)-4*ra-ra*(rb+cyy/(my*my)+2*ra))/(n-1)
	rbStar := rb + (2*cx2x/(mx*mx*mx)-4*rb-4*rb*rb)/(n-1)
	d := (cx2y-2*mx*cxy)/(mx*mx*my) - (cx2x-2*mx*cxx)/(mx*mx*mx) - 3*ra*rb + 3*rb*rb

	debiased := min(1, max(0, r*(1-(rbStar-raStar)/n-d/(n*n))))
	return debiased, debiased >= 0 // false for NaN, where the means underflow
}
