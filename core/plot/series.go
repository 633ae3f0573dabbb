package plot

import (
	"html"
	"math"
	"strings"
)

// crowded is the number of points past which a line has no markers, and dots shrink.
const crowded = 40

// look returns a style's colour, and its marker as a path around the origin.
// The colours are Okabe and Ito's, which colour-blind readers can tell apart.
func look(style int) (colour, marker string) {
	colours := [...]string{"#2f8fd0", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8c8c8c"}
	markers := [...]string{
		"M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "M-3.5-3.5h7v7h-7z", "M0-4.6 4.6 3.6h-9.2z", "M0-5 5 0 0 5-5 0z", "M0 4.6 4.6-3.6h-9.2z",
	}
	style = max(0, style)
	return colours[style%len(colours)], markers[style%len(markers)]
}

// open starts a group in the series' colour.
func (c *canvas) open(s Series) {
	if s.Kind == Guide {
		c.add(`<g stroke="currentColor" stroke-opacity="0.7" stroke-dasharray="5 4">`)
		return
	}
	colour, _ := look(s.Style)
	c.add(`<g fill="%s" stroke="%[1]s">`, colour)
}

func (c *canvas) series(s Series) {
	c.open(s)
	if s.Kind == Line || s.Kind == Guide {
		c.line(s)
	}
	for _, p := range s.Points {
		if !finite(p.X + p.Y + p.Low + p.High) {
			continue
		}
		switch {
		case s.Kind == Bars:
			c.bar(s, p)
		case s.Kind == Ranges:
			c.whisker(s, p)
		case s.Kind == Dots:
			if p.Low != p.High {
				c.whisker(s, p)
			}
			fallthrough
		case s.Kind == Line && len(s.Points) <= crowded:
			c.marker(s, c.x.at(p.X), c.y.at(p.Y), p.Note)
		}
	}
	c.add(`</g>`)
}

func (c *canvas) line(s Series) {
	c.add(`<path fill="none" stroke-width="1.6" stroke-linejoin="round" d="`)
	pen := "M"
	for _, p := range s.Points {
		if !finite(p.X + p.Y) {
			pen = "M"
			continue
		}
		c.add("%s%.1f %.1f", pen, c.x.at(p.X), c.y.at(p.Y))
		pen = "L"
	}
	c.add(`"/>`)
}

func (c *canvas) marker(s Series, x, y float64, note string) {
	size := 1.0
	if s.Kind == Dots {
		size = c.dotSize
	}
	_, marker := look(s.Style)
	c.add(`<path stroke="none" transform="translate(%.1f %.1f) scale(%v)" d="%s"`, x, y, size, marker)
	c.end("path", note)
}

func (c *canvas) whisker(s Series, p Point) {
	width := min(4, max(0.6, 0.7*math.Abs(c.x.to-c.x.from)/float64(len(s.Points))))
	if s.Kind == Dots {
		width = min(width, 2)
	}
	c.add(`<path stroke-width="%.1f" stroke-opacity="0.6" `, width)
	if s.Sideways {
		c.add(`d="M%.1f %.1fH%.1f"`, c.x.at(p.Low), c.y.at(p.Y), c.x.at(p.High))
	} else {
		c.add(`d="M%.1f %.1fV%.1f"`, c.x.at(p.X), c.y.at(p.Low), c.y.at(p.High))
	}
	c.end("path", p.Note)
}

func (c *canvas) bar(s Series, p Point) {
	half := s.BarWidth / 2
	x0, x1, y0, y1 := p.X-half, p.X+half, p.Low, p.Y
	if s.Sideways {
		x0, x1, y0, y1 = p.Low, p.X, p.Y-half, p.Y+half
	}
	c.add(`<path stroke="none" d="M%.1f %.1fH%.1fV%.1fH%.1[1]fz"`, c.x.at(x0), c.y.at(y0), c.x.at(x1), c.y.at(y1))
	c.end("path", p.Note)
}

// end closes an element whose attributes are written.
func (c *canvas) end(element, note string) {
	if strings.TrimSpace(note) == "" {
		c.add(`/>`)
		return
	}
	c.add(`><title>%s</title></%s>`, html.EscapeString(note), element)
}

// key draws a sample of the series for the legend, from (x, y) rightwards.
func (c *canvas) key(s Series, x, y float64) {
	c.open(s)
	switch s.Kind {
	case Bars:
		c.add(`<path stroke="none" d="M%.1f %.1fh14v10h-14z"/>`, x+4, y-5)
	case Ranges:
		c.add(`<path stroke-width="4" stroke-opacity="0.6" d="M%.1f %.1fv12"/>`, x+14, y-6)
	case Line, Guide:
		c.add(`<path stroke-width="1.6" d="M%.1f %.1fh22"/>`, x, y)
	}
	if s.Kind == Line || s.Kind == Dots {
		c.marker(Series{Style: s.Style}, x+11, y, "")
	}
	c.add(`</g>`)
}
