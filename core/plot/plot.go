// Package plot draws small charts as inline SVG.
//
// gonum/plot would add 8 MB of fonts to the binary and parse them each time it
// starts. Here the browser sets the text. Axes and text take the page's colour,
// and there are no styles or scripts, so a chart suits a light or a dark page
// and a strict content security policy.
package plot

import (
	"cmp"
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

// A Chart is some series on a pair of axes.
type Chart struct {
	// Title names the chart to a screen reader. It is not drawn.
	Title  string
	X, Y   Axis
	Series []Series
	// Width and Height, in pixels, are 520 and 320 unless they are set. The
	// legend is added below.
	Width, Height float64
}

// Kind is how a series is drawn.
type Kind int

// The kinds of series.
const (
	Line   Kind = iota // a line with a marker on each point, if they are few
	Dots               // markers, each with a whisker from Low to High if those differ
	Ranges             // the whiskers alone
	Bars               // a bar from Low to the point, so that bars can be stacked
	Guide              // a dashed line in the page's colour, for reference
)

// A Series is one named set of points.
type Series struct {
	// Name goes in the legend, unless it is empty.
	Name string
	Kind Kind
	// Style picks the colour and the marker, counting from 0.
	Style int
	// Sideways makes whiskers and bars run along the x axis.
	Sideways bool
	// BarWidth is in the units of the axis that the bars stand on.
	BarWidth float64
	Points   []Point
}

// A Point is left out if a coordinate is not finite, which also breaks a line.
type Point struct {
	X, Y      float64
	Low, High float64
	// Note appears when the pointer rests on the point.
	Note string
	// Label is written beside the point, where there is room.
	Label string
}

// Level returns a guide across a chart at the height y.
func Level(name string, y, fromX, toX float64) Series {
	return Series{Name: name, Kind: Guide, Points: []Point{{X: fromX, Y: y}, {X: toX, Y: y}}}
}

const (
	fontSize  = 12.0
	charWidth = 0.58 * fontSize // a generous mean for sans-serif text
	rowHeight = 18.0
)

// canvas collects the SVG's elements.
type canvas struct {
	strings.Builder
	x, y scale
	// dotSize scales markers, alike in every series so that none stands out.
	dotSize float64
}

func (c *canvas) add(format string, args ...any) { fmt.Fprintf(c, format, args...) }

func (c *canvas) text(x, y float64, anchor, text string) {
	c.add(`<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`, x, y, anchor, html.EscapeString(text))
}

func textWidth(s string) float64 { return charWidth * float64(len([]rune(s))) }

// SVG draws the chart. Every text in it is escaped.
func (ch Chart) SVG() string {
	width, height := cmp.Or(ch.Width, 520), cmp.Or(ch.Height, 320)
	xs, ys := ch.extent()
	c := &canvas{x: newScale(ch.X, xs), y: newScale(ch.Y, ys), dotSize: 1}
	if slices.ContainsFunc(ch.Series, func(s Series) bool { return s.Kind == Dots && len(s.Points) > crowded }) {
		c.dotSize = 0.5
	}

	left := 12.0
	for _, t := range c.y.ticks {
		left = max(left, textWidth(t.Label)+18)
	}
	if ch.Y.Label != "" {
		left += rowHeight
	}
	c.x.from, c.x.to = left, width-24
	c.y.from, c.y.to = height-44, 10

	c.axes(ch.X.Label, ch.Y.Label)
	for _, s := range ch.Series {
		c.series(s)
	}
	c.labels(ch.Series)
	height = c.legend(ch.Series, height)

	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" class="plot" role="img" aria-label="%s" viewBox="0 0 %.0f %.0f" `+
		`width="%.0[2]f" font-family="system-ui, sans-serif" font-size="%[4]v" fill="currentColor">%s</svg>`,
		html.EscapeString(ch.Title), width, height, fontSize, c.String())
}

// extent lists the values that each axis must show.
func (ch Chart) extent() (xs, ys []float64) {
	for _, s := range ch.Series {
		for _, p := range s.Points {
			along, across := []float64{p.Y}, []float64{p.X}
			if s.Sideways {
				along, across = across, along
			}
			switch {
			case s.Kind == Bars:
				along = append(along, p.Low)
				across = append(across, across[0]-s.BarWidth/2, across[0]+s.BarWidth/2)
			case p.Low != p.High:
				along = append(along, p.Low, p.High)
			}
			if s.Sideways {
				along, across = across, along
			}
			xs, ys = append(xs, across...), append(ys, along...)
		}
	}
	return xs, ys
}

func (c *canvas) axes(xLabel, yLabel string) {
	const grid = `<path d="M%.1f %.1f%s%.1f" stroke="currentColor" stroke-opacity="%v"/>`
	for _, t := range c.y.ticks {
		c.add(grid, c.x.from, c.y.at(t.At), "H", c.x.to, 0.12)
		c.text(c.x.from-8, c.y.at(t.At)+4, "end", t.Label)
	}
	for _, t := range c.x.ticks {
		c.add(grid, c.x.at(t.At), c.y.from+4, "V", c.y.to, 0.12)
		c.text(c.x.at(t.At), c.y.from+18, "middle", t.Label)
	}
	c.add(grid, c.x.from, c.y.from, "H", c.x.to, 0.5)
	c.text((c.x.from+c.x.to)/2, c.y.from+37, "middle", xLabel)
	c.add(`<g transform="rotate(-90)">`)
	c.text(-(c.y.from+c.y.to)/2, 13, "middle", yLabel)
	c.add(`</g>`)
}

// legend draws the series' names from the height top, and returns where it ends.
func (c *canvas) legend(series []Series, top float64) float64 {
	x, bottom := math.Inf(1), top
	for _, s := range series {
		if s.Name == "" {
			continue
		}
		width := 26 + textWidth(s.Name)
		if x+width > c.x.to+24 {
			x, bottom = c.x.from, bottom+rowHeight
		}
		c.key(s, x, bottom-8)
		c.text(x+26, bottom-4, "start", s.Name)
		x += width + 12
	}
	return bottom + 2
}
