package nrrd

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"carepacs/adapters/raster"
	"carepacs/core/voxel"
)

// maxAxes is the format's own limit.
const maxAxes = 16

// An axis is one of the array's, fastest first.
type axis struct {
	size int64
	// channels is set where the header says that the axis does not run through space.
	channels bool
	// step is zero where the header gives none.
	step voxel.Vector
	// spacing stands in for the step, in a header that names no space.
	spacing float64
	unit    string
}

// describe works out which axes are the grid's, and which holds the channels.
// interleaved is set where the channels run fastest.
func (h header) describe() (described voxel.Header, interleaved bool, err error) {
	axes, err := h.axes()
	if err != nil {
		return described, false, err
	}
	var grid []axis
	layers := int64(1)
	for i, a := range axes {
		switch {
		case !a.channels && len(grid) < 3:
			grid = append(grid, a)
		case a.size == 1:
		case layers > 1:
			return described, false, errors.New("it has more than one axis of channels; keep three axes of space and one of channels")
		case len(grid) > 0 && slices.ContainsFunc(axes[i:], func(later axis) bool { return !later.channels && len(grid) < 3 }):
			return described, false, errors.New("its channels lie between its axes of space; make them the first or the last axis")
		case !a.channels && len(axes) == 4 && !h.hasSegments() && axes[0].size < a.size:
			// numpy's (channel, x, y, z) is saved like this, and so is (x, y, z, channel) with a short x.
			return described, false, errors.New("it has four axes and does not say which holds the channels; give that axis the kind \"list\" in its header")
		default:
			layers, interleaved = a.size, len(grid) == 0
		}
	}
	if len(grid) < 2 {
		return described, false, errors.New("it has fewer than two axes of space, so it is no image; give the segmentation")
	}
	if len(grid) == 2 {
		grid = append(grid, axis{size: 1})
	}
	if described, err = raster.Describe(voxel.FormatNRRD, grid[0].size, grid[1].size, grid[2].size, layers); err != nil {
		return described, false, err
	}
	return described, interleaved, h.place(&described, grid)
}

var (
	vectorOrNone = regexp.MustCompile(`\([^()]*\)|\S+`)
	quoted       = regexp.MustCompile(`"([^"]*)"`)
)

func (h header) axes() ([]axis, error) {
	count, err := strconv.Atoi(h.fields["dimension"])
	if err != nil || count < 1 || count > maxAxes {
		return nil, h.badField("dimension")
	}
	sizes, kinds := raster.Sizes(h.fields["sizes"], count), strings.Fields(strings.ToLower(h.fields["kinds"]))
	directions, spacings := vectorOrNone.FindAllString(h.fields["spacedirections"], count+1), raster.Floats(h.fields["spacings"], count)
	switch {
	case sizes == nil:
		return nil, h.badField("sizes")
	case len(kinds) != 0 && len(kinds) != count:
		return nil, h.badField("kinds")
	case len(directions) != 0 && len(directions) != count:
		return nil, h.badField("space directions")
	case spacings == nil && h.fields["spacings"] != "":
		return nil, h.badField("spacings")
	}
	units := quoted.FindAllStringSubmatch(h.fields["units"], count)
	spatial := func(kind string) bool { return kind == "domain" || kind == "space" }
	stated := len(kinds) - len(slices.DeleteFunc(slices.Clone(kinds), spatial))
	axes := make([]axis, count)
	for i := range axes {
		a := &axes[i]
		a.size = sizes[i]
		// An axis of no stated kind is spatial, unless three others are.
		a.channels = len(kinds) > 0 && !spatial(kinds[i]) && (kinds[i] != "none" && kinds[i] != "???" || stated >= 3)
		switch {
		case len(directions) > 0 && strings.EqualFold(directions[i], "none"):
			a.channels = true
		case len(directions) > 0:
			var ok bool
			if a.step, ok = parseVector(directions[i]); !ok {
				return nil, h.badField("space directions")
			}
			// ITK writes a four-dimensional image with a fourth direction that is at right angles to space.
			a.channels = a.channels || a.step == voxel.Vector{} && count > 3
		case spacings != nil:
			a.spacing = spacings[i]
			a.channels = a.channels || math.IsNaN(a.spacing) && count > 3
		}
		if i < len(units) {
			a.unit = units[i][1]
		}
	}
	return axes, nil
}

// parseVector reads "(x,y,z)". It drops a fourth number, which is time, and takes a missing third for 0.
func parseVector(text string) (v voxel.Vector, ok bool) {
	numbers := raster.Floats(strings.ReplaceAll(strings.Trim(text, "()"), ",", " "), strings.Count(text, ",")+1)
	copy(v[:], numbers)
	return v, len(numbers) >= 2
}

// toLPS has the signs that turn each anatomical space into DICOM's.
var toLPS = map[string]voxel.Vector{
	"left-posterior-superior": {1, 1, 1}, "lps": {1, 1, 1}, "lpst": {1, 1, 1},
	"right-anterior-superior": {-1, -1, 1}, "ras": {-1, -1, 1}, "rast": {-1, -1, 1},
	"left-anterior-superior": {1, -1, 1}, "las": {1, -1, 1}, "last": {1, -1, 1},
	"scanner-xyz": {1, 1, 1},
}

// unitMM has the length of each unit. Medical writers name none, and mean millimetres.
var unitMM = map[string]float64{
	"": 1, "mm": 1, "millimeter": 1, "millimeters": 1, "millimetre": 1, "millimetres": 1,
	"cm": 10, "m": 1000, "um": 1e-3, "µm": 1e-3, "micron": 1e-3, "microns": 1e-3,
}

func (h header) place(described *voxel.Header, grid []axis) error {
	origin, hasOrigin := parseVector(h.fields["spaceorigin"])
	if !hasOrigin && h.fields["spaceorigin"] != "" {
		return h.badField("space origin")
	}
	space := strings.ReplaceAll(strings.ToLower(h.fields["space"]), " ", "-")
	scale, anatomical := toLPS[strings.TrimSuffix(space, "-time")]
	if !anatomical {
		scale = voxel.Vector{1, 1, 1}
	}
	units := []string{grid[0].unit, grid[1].unit, grid[2].unit}
	for i, match := range quoted.FindAllStringSubmatch(h.fields["spaceunits"], 3) {
		units[i] = match[1]
	}
	for i, unit := range units {
		mm, known := unitMM[strings.ToLower(unit)]
		if !known {
			described.Warnings = append(described.Warnings, fmt.Sprintf("the header's unit, %.20q, is not a known length, so there is no voxel volume", unit))
			return nil
		}
		scale[i] *= mm
		grid[i].step[i] += grid[i].spacing
	}
	scaled := func(v voxel.Vector) voxel.Vector {
		return voxel.Vector{v[0] * scale[0], v[1] * scale[1], v[2] * scale[2]}
	}
	raster.SetGeometry(described, voxel.Placement{
		Origin: scaled(origin), ColumnStep: scaled(grid[0].step), RowStep: scaled(grid[1].step), SliceStep: scaled(grid[2].step),
	}, anatomical && hasOrigin && h.fields["spacedirections"] != "")
	return nil
}
