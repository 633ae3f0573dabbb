package plot

import (
	"html"
	"slices"
)

const labelSize = 10.0

type box struct{ left, top, right, bottom float64 }

func (a box) overlaps(b box) bool {
	return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom
}

// labels writes each point's label beside it, in its series' colour. Later
// series are placed first. A label is left out where it would cover a point or
// another label.
func (c *canvas) labels(series []Series) {
	var taken []box
	for _, s := range series {
		for _, p := range s.Points {
			if p.Label != "" && finite(p.X+p.Y) {
				x, y := c.x.at(p.X), c.y.at(p.Y)
				taken = append(taken, box{x - 4, y - 4, x + 4, y + 4})
			}
		}
	}
	for _, s := range slices.Backward(series) {
		colour, _ := look(s.Style)
		for _, p := range s.Points {
			if p.Label == "" || !finite(p.X+p.Y) {
				continue
			}
			if b, ok := c.placeLabel(p, taken); ok {
				taken = append(taken, b)
				c.add(`<text x="%.1f" y="%.1f" font-size="%v" fill="%s">%s</text>`, b.left, b.bottom-1, labelSize, colour, html.EscapeString(p.Label))
			}
		}
	}
}

// placeLabel tries the four corners around a point.
func (c *canvas) placeLabel(p Point, taken []box) (box, bool) {
	x, y, width := c.x.at(p.X), c.y.at(p.Y), textWidth(p.Label)*labelSize/fontSize
	for _, corner := range [][2]float64{{x + 4, y - 4 - labelSize}, {x - 4 - width, y + 4}, {x - 4 - width, y - 4 - labelSize}, {x + 4, y + 4}} {
		b := box{corner[0], corner[1], corner[0] + width, corner[1] + labelSize}
		if b.left >= c.x.from && b.right <= c.x.to+24 && b.top >= 0 && b.bottom <= c.y.from && !slices.ContainsFunc(taken, b.overlaps) {
			return b, true
		}
	}
	return box{}, false
}
