package viewer

import (
	"context"
	"maps"
	"math"
	"slices"

	"carepacs/core/estimate"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

const (
	// Two kidneys are told apart by a gap between them from right to left, with some tissue on each side of it.
	leastGapMM    = 8
	leastKidneyML = 10
)

// Side is what the maps hold on one side of the patient.
type Side struct {
	// Name is "right" or "left".
	Name                       string
	NumeratorML, DenominatorML float64
}

// Sides returns the right and the left kidney's volumes, which add up to the result's.
// It returns none for another organ, or where no gap shows two kidneys.
func (v *Viewer) Sides(ctx context.Context, c record.Case) ([]Side, error) {
	e, err := v.entry(ctx, c, View{Series: MapsAlone})
	if err != nil {
		return nil, err
	}
	return e.sides, nil
}

// OfKidneys reports whether a profile's site is the kidney, so that [Viewer.Sides] applies.
func OfKidneys(p profile.Profile) bool { return p.Site.Scheme == "SCT" && p.Site.Value == "64033007" }

// A crossProfile sums the maps for each millimetre from the patient's right to their left.
type crossProfile struct{ bins map[int]crossBin }

// A crossBin has the sums of the two regions' probabilities, and the number of voxels that are likely in the denominator.
type crossBin struct{ y, x, likely float64 }

func (c *crossProfile) add(block sums.Probabilities, slice plane) {
	for i, x := range block.X {
		if x == 0 && block.Y[i] == 0 {
			continue
		}
		mm := int(math.Floor(slice.point(block.Column+i%block.Columns, block.Row+i/block.Columns)[0]))
		bin := c.bins[mm]
		if bin.y, bin.x = bin.y+float64(block.Y[i]), bin.x+float64(x); x > 0.5 {
			bin.likely++
		}
		c.bins[mm] = bin
	}
}

// sides splits the profile in the middle of its widest gap.
func (c *crossProfile) sides(grid voxel.Grid) []Side {
	if c == nil {
		return nil
	}
	voxelMM3, p := grid.VoxelMM3, grid.Placement
	places := slices.Sorted(maps.Keys(c.bins))
	solid := slices.DeleteFunc(slices.Clone(places), func(mm int) bool { return c.bins[mm].likely == 0 })
	var total, passed float64
	for _, mm := range solid {
		total += c.bins[mm].likely
	}
	widest, split := 0, 0
	for i := 1; i < len(solid); i++ {
		passed += c.bins[solid[i-1]].likely
		if gap := solid[i] - solid[i-1]; gap > widest && estimate.VolumeML(min(passed, total-passed), voxelMM3) >= leastKidneyML {
			widest, split = gap, solid[i]-gap/2
		}
	}
	// Voxels that touch have their centres this far apart.
	if touchingMM := max(math.Abs(p.ColumnStep[0]), math.Abs(p.RowStep[0]), math.Abs(p.SliceStep[0])); float64(widest) < touchingMM+leastGapMM {
		return nil
	}
	sides := []Side{{Name: "right"}, {Name: "left"}}
	for _, mm := range places {
		side := &sides[0]
		if mm >= split {
			side = &sides[1]
		}
		side.NumeratorML += estimate.VolumeML(c.bins[mm].y, voxelMM3)
		side.DenominatorML += estimate.VolumeML(c.bins[mm].x, voxelMM3)
	}
	return sides
}
