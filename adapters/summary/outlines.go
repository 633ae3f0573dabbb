package summary

import (
	"image"
	"image/color"
	"math"

	"carepacs/core/report"
)

// palette is the viewer's, from web/static/paint.js. The first colour is the numerator's.
var palette = []color.RGBA{
	{255, 92, 64, 255}, {64, 170, 255, 255}, {250, 228, 80, 255}, {0, 200, 150, 255},
	{230, 140, 200, 255}, {255, 160, 20, 255}, {150, 130, 255, 255}, {255, 255, 255, 255},
}

func colourOf(class report.KeyClass) color.RGBA {
	if class.Colour == 0 {
		return palette[0]
	}
	return palette[1+(class.Colour-1)%(len(palette)-1)]
}

// leastViewMM keeps some anatomy around a small tumour.
const leastViewMM = 100

// drawOutlines fills the panel with the part of a source image that holds the classes, and outlines each.
func drawOutlines(c *canvas, panel image.Rectangle, k *report.KeyImage) {
	var box image.Rectangle
	for i, label := range k.Labels {
		if label > 0 {
			box = box.Union(image.Rect(i%k.Columns, i/k.Columns, i%k.Columns+1, i/k.Columns+1))
		}
	}
	mmPerPixel := max(1.4*float64(box.Dx())*k.ColumnMM, 1.4*float64(box.Dy())*k.RowMM, leastViewMM) / float64(panel.Dx())
	middle := panel.Min.Add(panel.Max).Div(2)
	// place gives the point of the image under a pixel of the panel. The image's pixel i spans i to i+1.
	place := func(x, y int) (column, row float64) {
		return float64(x-middle.X)*mmPerPixel/k.ColumnMM + float64(box.Min.X+box.Max.X)/2,
			float64(y-middle.Y)*mmPerPixel/k.RowMM + float64(box.Min.Y+box.Max.Y)/2
	}
	labelAt := func(x, y int) byte {
		column, row := place(x, y)
		return sample(k, k.Labels, math.Floor(column), math.Floor(row))
	}
	for y := panel.Min.Y; y < panel.Max.Y; y++ {
		for x := panel.Min.X; x < panel.Max.X; x++ {
			column, row := place(x, y)
			level := greyAt(k, column, row)
			c.SetRGBA(x, y, color.RGBA{level, level, level, 255})
			for _, beside := range []byte{labelAt(x-1, y), labelAt(x+1, y), labelAt(x, y-1), labelAt(x, y+1)} {
				if own := labelAt(x, y); beside != own {
					c.SetRGBA(x, y, colourOf(edgeClass(k, own, beside)))
				}
			}
		}
	}
	c.caption(panel.Min.X+8, panel.Min.Y+6, c.small, grey, "Key slice")
	annotate(c, panel, k.Letters, mmPerPixel)
}

// edgeClass picks the class that colours the edge between two labels. As in the viewer, the numerator wins.
func edgeClass(k *report.KeyImage, a, b byte) report.KeyClass {
	first, last := min(a, b), max(a, b)
	if first > 0 && k.Classes[first-1].Numerator && !k.Classes[last-1].Numerator {
		return k.Classes[first-1]
	}
	return k.Classes[last-1]
}

// sample is 0 outside the image.
func sample(k *report.KeyImage, pixels []byte, column, row float64) byte {
	if column < 0 || row < 0 || column >= float64(k.Columns) || row >= float64(k.Rows) {
		return 0
	}
	return pixels[int(row)*k.Columns+int(column)]
}

// greyAt interpolates between the centres of the four nearest pixels.
func greyAt(k *report.KeyImage, column, row float64) byte {
	left, top := math.Floor(column-0.5), math.Floor(row-0.5)
	across, down := column-0.5-left, row-0.5-top
	line := func(row float64) float64 {
		return (1-across)*float64(sample(k, k.Greys, left, row)) + across*float64(sample(k, k.Greys, left+1, row))
	}
	return byte((1-down)*line(top) + down*line(top+1) + 0.5)
}

// outlineLegend names each outline's colour, and then the regions that the model measured.
func outlineLegend(t column, r report.Report) {
	x := t.left
	for _, class := range r.Image.Classes {
		size := 22 + textWidth(t.small, class.Name)
		if x > t.left && x+size > t.right {
			x, t.y = t.left, t.y+lineHeight(t.small)
		}
		t.fill(image.Rect(x, t.y+7, x+16, t.y+10), colourOf(class))
		t.paragraph(image.Rect(x+22, t.y, t.right, t.y+lineHeight(t.small)), t.small, white, class.Name)
		x += size + 18
	}
	t.y += lineHeight(t.small) + 4
	t.write(t.small, grey, 1, "The outlines and these volumes are the model's.")
	for _, region := range regionsOf(r) {
		t.write(t.small, white, 2, region)
	}
}
