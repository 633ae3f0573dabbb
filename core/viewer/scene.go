package viewer

import (
	"cmp"
	"image"
	"math"
	"slices"

	"carepacs/core/sampling"
	"carepacs/core/scan"
	"carepacs/core/voxel"
)

// A Scene describes a stack of slices to the browser.
type Scene struct {
	// Series is the UID of the images shown, or empty for maps alone.
	Series string `json:"series"`
	// Notes say why the picture may mislead.
	Notes []string `json:"notes"`

	Columns  int     `json:"columns"`
	Rows     int     `json:"rows"`
	ColumnMM float64 `json:"column_mm"`
	RowMM    float64 `json:"row_mm"`
	// Letters lie at the left, the right, the top and the bottom. They are empty where the file has no place in the patient.
	Letters [4]string `json:"letters"`
	// Plane is the one that the slices are nearest to. It is empty where the file has no place in the patient.
	Plane Plane `json:"plane"`
	// Origins has the centre of each slice's top left pixel, in the patient. Right and Down are the steps from it.
	Origins []voxel.Vector `json:"origins"`
	Right   voxel.Vector   `json:"right"`
	Down    voxel.Vector   `json:"down"`
	// Box frames the tumour, without stray specks: the first column and row, and those after the last.
	// WholeBox does the same for the denominator.
	Box      [4]int `json:"box"`
	WholeBox [4]int `json:"whole_box"`

	// Segments name the layers but the last two, which are the uncertainty and the most likely class.
	Segments []string `json:"segments"`
	// Classes has the tissue that each segment stands for where it is the most likely.
	Classes sampling.Classes `json:"classes"`
	// Foremost is the numerator's first segment, which gets the strongest colour.
	Foremost int `json:"foremost"`
	// Regions is set where each segment lies within the one before it.
	Regions bool `json:"regions"`

	// Level and Window are the images' own suggestion, or else suit the tumour's largest slice. Window is 0 for maps alone.
	Level    float64 `json:"level"`
	Window   float64 `json:"window"`
	Inverted bool    `json:"inverted"`

	// Sizes and Doubts give, for each slice, the tumour's area and its summed uncertainty, in pixels.
	Sizes  []float64 `json:"sizes"`
	Doubts []float64 `json:"doubts"`
}

// A cachedSlice describes a slice that has been written to the cache.
type cachedSlice struct {
	plane       plane
	thicknessMM float64
	window      scan.Window
	inverted    bool
	size, doubt float64
	// inDenominator is set where the most likely class of some pixel is in the denominator.
	inDenominator bool
	record        extent
}

func (s cachedSlice) depth(normal voxel.Vector) float64 { return s.plane.origin.Dot(normal) }

// sameSliceMM is how near along the normal two images are one slice.
const sameSliceMM = 0.01

// mainStack picks the largest set of parallel slices, which leaves out a localiser,
// and orders it. Of several at one place it keeps the first, and counts the rest.
func mainStack(cached []cachedSlice) (stack []cachedSlice, doubled int) {
	var stacks [][]cachedSlice
	for _, s := range cached {
		if i := slices.IndexFunc(stacks, func(stack []cachedSlice) bool { return stack[0].plane.parallel(s.plane) }); i >= 0 {
			stacks[i] = append(stacks[i], s)
		} else {
			stacks = append(stacks, []cachedSlice{s})
		}
	}
	stack = slices.MaxFunc(stacks, func(a, b []cachedSlice) int { return len(a) - len(b) })
	normal, all := stack[0].plane.normal(), len(stack)
	slices.SortStableFunc(stack, func(a, b cachedSlice) int { return cmp.Compare(a.depth(normal), b.depth(normal)) })
	stack = slices.CompactFunc(stack, func(a, b cachedSlice) bool { return math.Abs(a.depth(normal)-b.depth(normal)) < sameSliceMM })
	return stack, all - len(stack)
}

// describe fills in what a scene takes from its slices.
func (scene *Scene) describe(stack []cachedSlice, placed bool) {
	p, largest := stack[0].plane, largestOf(stack)
	scene.Columns, scene.Rows, scene.ColumnMM, scene.RowMM = p.columns, p.rows, p.right.Length(), p.down.Length()
	if placed {
		scene.Letters = [4]string{letters(p.right, -1), letters(p.right, 1), letters(p.down, -1), letters(p.down, 1)}
		scene.Plane = planesByAxis()[p.normal().MainAxis()]
	}
	scene.Right, scene.Down = p.right, p.down
	for _, s := range stack {
		scene.Sizes, scene.Doubts, scene.Origins = append(scene.Sizes, s.size), append(scene.Doubts, s.doubt), append(scene.Origins, s.plane.origin)
	}
	scene.Level, scene.Window, scene.Inverted = largest.window.Centre, largest.window.Width, largest.inverted
}

// largestOf returns the slice with the most tumour, or the middle one if none has any.
func largestOf(stack []cachedSlice) cachedSlice {
	largest := stack[len(stack)/2]
	for _, s := range stack {
		if s.size > largest.size {
			largest = s
		}
	}
	return largest
}

// ownWindow is for images that suggest none. It leaves room above all but the brightest thousandth of the largest slice.
func (e *entry) ownWindow() (level, window float64, err error) {
	p, err := e.readPicture(largestOf(e.stack), 1)
	if err != nil {
		return 0, 0, err
	}
	slices.Sort(p.numbers)
	window = 1.2 * float64(p.scale) * float64(max(1, p.numbers[len(p.numbers)*999/1000]))
	return float64(p.offset) + window/2, window, nil
}

// shareShown is the share of the segmentation that lies within a stack's slices:
// inside their field of view, and no further from one than half the usual gap.
func (v *volume) shareShown(stack []cachedSlice) float64 {
	normal := stack[0].plane.normal()
	depths, gaps := make([]float64, len(stack)), []float64{stack[0].thicknessMM}
	for i, s := range stack {
		if depths[i] = s.depth(normal); i > 0 {
			gaps = append(gaps, depths[i]-depths[i-1])
		}
	}
	slices.Sort(gaps)
	reach := max(gaps[len(gaps)/2], stack[0].thicknessMM)/2 + 10*sameSliceMM

	var shown, all float64
	for index, patches := range v.patches {
		own := v.sliceAt(index)
		for _, p := range patches {
			for i := 0; i < len(p.values); i += v.layers {
				weight := float64(slices.Max(p.values[i : i+len(v.classes)]))
				at := own.point(p.box.Min.X+i/v.layers%p.box.Dx(), p.box.Min.Y+i/v.layers/p.box.Dx())
				next, _ := slices.BinarySearch(depths, at.Dot(normal)-reach)
				if all += weight; next < len(depths) && depths[next] <= at.Dot(normal)+reach && stack[next].plane.covers(at) {
					shown += weight
				}
			}
		}
	}
	if all == 0 {
		return 1
	}
	return shown / all
}

// covers reports whether a point lies over the plane's pixels.
func (p plane) covers(point voxel.Vector) bool {
	d := point.Plus(p.origin, -1)
	pixel := image.Pt(nearest(d.Dot(p.right)/p.right.Dot(p.right)), nearest(d.Dot(p.down)/p.down.Dot(p.down)))
	return pixel.In(image.Rect(0, 0, p.columns, p.rows))
}
