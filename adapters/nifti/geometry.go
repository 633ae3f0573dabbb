package nifti

import (
	"fmt"
	"math"

	"carepacs/core/voxel"
)

// setGeometry sets the grid's voxel volume and placement, and returns warnings.
// The volume comes from pixdim, and is checked against the sform's; the qform
// has no sizes of its own. The placement comes from the sform, or else from the
// qform.
func (h *header) setGeometry(g *voxel.Grid) (warnings []string) {
	unitMM := 1.0
	switch code := h.xyztUnits & 7; code {
	case 0:
		warnings = append(warnings, "the header names no spatial unit, so millimetres were assumed")
	case 1:
		unitMM = 1000
	case 2:
	case 3:
		unitMM = 0.001
	default:
		return []string{fmt.Sprintf("the header's spatial unit, %d, is not one that NIfTI defines, so there is no voxel volume", code)}
	}
	if volume := math.Abs(h.pixdim[1]*h.pixdim[2]*h.pixdim[3]) * unitMM * unitMM * unitMM; plausible(volume) {
		g.VoxelMM3 = volume
	}
	if h.qformCode > 0 {
		g.Placement = place(h.qform(), unitMM)
	}
	if h.sformCode > 0 {
		sformMM3 := 0.0
		if p := place(h.srow, unitMM); p != nil {
			g.Placement, sformMM3 = p, p.VoxelMM3()
		}
		if !voxel.Agree(g.VoxelMM3, sformMM3) {
			warnings = append(warnings, fmt.Sprintf("pixdim gives a voxel of %.6g mm³ but the sform one of %.6g mm³", g.VoxelMM3, sformMM3))
			g.Doubtful = true
		}
		if g.VoxelMM3 == 0 {
			g.VoxelMM3 = sformMM3
		}
	}
	if g.VoxelMM3 == 0 {
		warnings = append(warnings, "the header gives no voxel size, so there are no volumes")
	}
	return warnings
}

// plausible reports whether a voxel volume is neither almost zero nor so large
// that a sum would overflow.
func plausible(mm3 float64) bool { return mm3 > 1e-30 && mm3 < 1e30 }

// qform gives the top three rows of the quaternion's affine (nifti1.h, method 2).
func (h *header) qform() [12]float64 {
	b, c, d := h.quatern[0], h.quatern[1], h.quatern[2]
	a := 0.0
	// For a half turn, rounding to float32 leaves a² slightly off 0, and its
	// square root much further off.
	if rest := b*b + c*c + d*d; 1-rest > 1e-7 {
		a = math.Sqrt(1 - rest)
	} else {
		b, c, d = b/math.Sqrt(rest), c/math.Sqrt(rest), d/math.Sqrt(rest)
	}
	x, y, z := math.Abs(h.pixdim[1]), math.Abs(h.pixdim[2]), math.Abs(h.pixdim[3])
	if h.pixdim[0] < 0 {
		z = -z
	}
	return [12]float64{
		(a*a + b*b - c*c - d*d) * x, 2 * (b*c - a*d) * y, 2 * (b*d + a*c) * z, h.quatern[3],
		2 * (b*c + a*d) * x, (a*a + c*c - b*b - d*d) * y, 2 * (c*d - a*b) * z, h.quatern[4],
		2 * (b*d - a*c) * x, 2 * (c*d + a*b) * y, (a*a + d*d - b*b - c*c) * z, h.quatern[5],
	}
}

// place turns an affine in NIfTI's RAS into a placement in DICOM's LPS, or into
// nil if it is singular or not finite.
func place(affine [12]float64, unitMM float64) *voxel.Placement {
	column := func(j int) voxel.Vector {
		return voxel.Vector{-affine[j] * unitMM, -affine[4+j] * unitMM, affine[8+j] * unitMM}
	}
	p := &voxel.Placement{ColumnStep: column(0), RowStep: column(1), SliceStep: column(2), Origin: column(3)}
	if !plausible(p.VoxelMM3()) || !finite(p.Origin[0]+p.Origin[1]+p.Origin[2]) {
		return nil
	}
	return p
}
