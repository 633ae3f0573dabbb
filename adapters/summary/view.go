package summary

import (
	"fmt"
	"image"
	"image/color"
	"math"

	"carepacs/core/voxel"
)

// A view lays a slice on the screen as a radiologist expects it, whatever order
// the file keeps: the patient's left on the right, and the front or the head at
// the top.
type view struct {
	// transposed puts the slice's rows, not its columns, along the screen's x.
	transposed bool
	// across and down are one voxel's size along the screen's x and y, negative
	// where the file runs the other way. They are in mm if the grid is placed.
	across, down float64
	// edges names the screen's left, right, top and bottom.
	edges [4]string
}

func newView(p *voxel.Placement) view {
	if p == nil {
		return view{across: 1, down: 1}
	}
	across, down := p.ColumnStep, p.RowStep
	v := view{transposed: across.MainAxis() > down.MainAxis()}
	if v.transposed {
		across, down = down, across
	}
	v.across, v.edges[0], v.edges[1] = orient(across)
	v.down, v.edges[2], v.edges[3] = orient(down)
	return v
}

// orient returns a step's signed length along the screen, and the sides of the
// patient at which the screen starts and ends.
func orient(step voxel.Vector) (lengthMM float64, from, to string) {
	axis := step.MainAxis()
	lengthMM = math.Copysign(step.Length(), step[axis])
	if axis == 2 {
		lengthMM = -lengthMM // z grows towards the head
	}
	return lengthMM, [3]string{"R", "A", "H"}[axis], [3]string{"L", "P", "F"}[axis]
}

// draw fills the panel with the part of the slice that holds the regions.
func (k *keySlice) draw(c *canvas, panel image.Rectangle) {
	v := newView(k.grid.Placement)
	box := k.bounds()
	spanX, spanY := float64(box.Dx()), float64(box.Dy())
	if v.transposed {
		spanX, spanY = spanY, spanX
	}
	perPixel := 1.3 * max(spanX*math.Abs(v.across), spanY*math.Abs(v.down), 32*math.Abs(v.across)) / float64(panel.Dx())
	middle := panel.Min.Add(panel.Max).Div(2)
	for y := panel.Min.Y; y < panel.Max.Y; y++ {
		for x := panel.Min.X; x < panel.Max.X; x++ {
			column, row := float64(x-middle.X)*perPixel/v.across, float64(y-middle.Y)*perPixel/v.down
			if v.transposed {
				column, row = row, column
			}
			column, row = math.Floor(column+float64(box.Min.X+box.Max.X)/2), math.Floor(row+float64(box.Min.Y+box.Max.Y)/2)
			if column >= 0 && column < float64(k.grid.Columns) && row >= 0 && row < float64(k.grid.Rows) {
				i := int(row)*k.grid.Columns + int(column)
				c.SetRGBA(x, y, mix(k.numerator[i], k.denominator[i]))
			}
		}
	}

	c.text(panel.Min.X+8, panel.Min.Y+6, c.small, grey, "Key slice")
	if k.grid.Placement == nil {
		c.text(panel.Min.X+8, panel.Max.Y-24, c.small, grey, "Orientation and scale unknown")
		return
	}
	annotate(c, panel, v.edges, perPixel)
}

// annotate names the patient's sides at the left, right, top and bottom, and draws a scale.
func annotate(c *canvas, panel image.Rectangle, edges [4]string, mmPerPixel float64) {
	middle := panel.Min.Add(panel.Max).Div(2)
	c.caption(panel.Min.X+8, middle.Y-10, c.body, white, edges[0])
	c.caption(panel.Max.X-8-textWidth(c.body, edges[1]), middle.Y-10, c.body, white, edges[1])
	c.caption(middle.X-textWidth(c.body, edges[2])/2, panel.Min.Y+6, c.body, white, edges[2])
	c.caption(middle.X-textWidth(c.body, edges[3])/2, panel.Max.Y-26, c.body, white, edges[3])
	barMM := math.Pow10(int(math.Floor(math.Log10(mmPerPixel * 160))))
	bar := image.Rect(panel.Min.X+10, panel.Max.Y-12, panel.Min.X+10+int(barMM/mmPerPixel), panel.Max.Y-10)
	c.fill(bar.Inset(-1).Intersect(panel), black)
	c.fill(bar.Intersect(panel), white)
	c.caption(panel.Min.X+10, panel.Max.Y-32, c.small, grey, fmt.Sprintf("%g mm", barMM))
}

// bounds is the box around the voxels that can be seen, or the whole slice.
func (k *keySlice) bounds() (box image.Rectangle) {
	for i := range k.denominator {
		if max(k.numerator[i], k.denominator[i]) > 0.05 {
			column, row := i%k.grid.Columns, i/k.grid.Columns
			box = box.Union(image.Rect(column, row, column+1, row+1))
		}
	}
	if box.Empty() {
		return image.Rect(0, 0, k.grid.Columns, k.grid.Rows)
	}
	return box
}

// mix colours a voxel by its probability y of the numerator, and by what is left
// of its probability x of the denominator.
func mix(y, x float32) color.RGBA {
	rest := max(x-y, 0)
	channel := func(n, d uint8) uint8 { return uint8(y*float32(n) + rest*float32(d) + 0.5) }
	return color.RGBA{channel(numerator.R, denominator.R), channel(numerator.G, denominator.G), channel(numerator.B, denominator.B), 255}
}
