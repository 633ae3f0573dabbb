package summary

import (
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"strings"
	"unicode"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gobold"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

// The colours differ in brightness too, since many reading monitors are grey.
var (
	background  = color.RGBA{16, 20, 26, 255}
	black       = color.RGBA{0, 0, 0, 255}
	white       = color.RGBA{236, 240, 244, 255}
	grey        = color.RGBA{160, 170, 182, 255}
	rule        = color.RGBA{62, 72, 86, 255}
	amber       = color.RGBA{255, 196, 77, 255}
	pale        = color.RGBA{127, 184, 240, 255}
	numerator   = color.RGBA{255, 170, 60, 255}
	denominator = color.RGBA{36, 96, 190, 255}
)

// A canvas draws text and boxes. Its font faces are not safe for concurrent
// use.
type canvas struct {
	*image.RGBA
	small, body, heading, large font.Face
}

func newCanvas(width, height int) (*canvas, error) {
	c := &canvas{RGBA: image.NewRGBA(image.Rect(0, 0, width, height))}
	for _, style := range []struct {
		face   *font.Face
		ttf    []byte
		pixels float64
	}{{&c.small, goregular.TTF, 14}, {&c.body, goregular.TTF, 17}, {&c.heading, gobold.TTF, 22}, {&c.large, gobold.TTF, 40}} {
		parsed, err := opentype.Parse(style.ttf)
		if err == nil {
			*style.face, err = opentype.NewFace(parsed, &opentype.FaceOptions{Size: style.pixels, DPI: 72, Hinting: font.HintingFull})
		}
		if err != nil {
			return nil, fmt.Errorf("loading a font: %w", err)
		}
	}
	c.fill(c.Rect, background)
	return c, nil
}

func (c *canvas) fill(box image.Rectangle, colour color.RGBA) {
	draw.Draw(c.RGBA, box, image.NewUniform(colour), image.Point{}, draw.Src)
}

// text draws one line from its top left corner.
func (c *canvas) text(x, y int, face font.Face, colour color.RGBA, s string) {
	drawer := font.Drawer{Dst: c.RGBA, Src: image.NewUniform(colour), Face: face, Dot: fixed.P(x, y+face.Metrics().Ascent.Ceil())}
	drawer.DrawString(s)
}

// caption draws one line on black, so that it can be read over an image.
func (c *canvas) caption(x, y int, face font.Face, colour color.RGBA, s string) {
	c.fill(image.Rect(x-2, y, x+textWidth(face, s)+2, y+face.Metrics().Height.Ceil()+1), black)
	c.text(x, y, face, colour, s)
}

func (c *canvas) centred(x, y int, face font.Face, colour color.RGBA, s string) {
	c.text(x-textWidth(face, s)/2, y, face, colour, s)
}

// paragraph draws text within a box, and returns where the next may start.
func (c *canvas) paragraph(box image.Rectangle, face font.Face, colour color.RGBA, s string) int {
	y := box.Min.Y
	for _, line := range wrap(face, s, box.Dx(), box.Dy()/lineHeight(face)) {
		c.text(box.Min.X, y, face, colour, line)
		y += lineHeight(face)
	}
	return y
}

func lineHeight(face font.Face) int { return face.Metrics().Height.Ceil() + 3 }

func textWidth(face font.Face, s string) int { return font.MeasureString(face, s).Ceil() }

// wrap breaks text into at most maxLines lines, and marks where it cut it short.
func wrap(face font.Face, s string, width, maxLines int) (lines []string) {
	rest := []rune(strings.Join(strings.FieldsFunc(s, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " "))
	for len(rest) > 0 && len(lines) < maxLines {
		end, space := 1, 0
		for ; end < len(rest) && textWidth(face, string(rest[:end+1])+"…") <= width; end++ {
			if rest[end] == ' ' {
				space = end
			}
		}
		if end < len(rest) && rest[end] != ' ' && space > 0 {
			end = space
		}
		lines = append(lines, strings.TrimSpace(string(rest[:end])))
		rest = rest[end:]
	}
	if len(rest) > 0 && len(lines) > 0 {
		lines[len(lines)-1] += "…"
	}
	return lines
}

// canDraw reports whether the face has every letter of s.
func canDraw(face font.Face, s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool {
		_, ok := face.GlyphAdvance(r)
		return !ok
	})
}
