package plot_test

import (
	"encoding/xml"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"carepacs/core/plot"
)

// parse checks that the SVG is well formed, and returns its texts and paths.
func parse(t *testing.T, svg string) (texts, paths []string) {
	t.Helper()
	if strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") || strings.Contains(svg, "%!") {
		t.Fatalf("a number is broken in %s", svg)
	}
	for decoder := xml.NewDecoder(strings.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return texts, paths
		} else if err != nil {
			t.Fatalf("%v in %s", err, svg)
		}
		switch token := token.(type) {
		case xml.CharData:
			texts = append(texts, string(token))
		case xml.StartElement:
			if !slices.Contains([]string{"svg", "g", "path", "text", "title"}, token.Name.Local) {
				t.Errorf("unexpected element %s", token.Name.Local)
			}
			for _, a := range token.Attr {
				if a.Name.Local == "d" {
					paths = append(paths, a.Value)
				}
			}
		}
	}
}

func TestTextStaysText(t *testing.T) {
	const hostile = `"><script>alert(1)</script>`
	texts, _ := parse(t, plot.Chart{
		Title: hostile, X: plot.Axis{Label: hostile}, Y: plot.Axis{Ticks: []plot.Tick{{Label: hostile}}},
		Series: []plot.Series{{Name: hostile, Kind: plot.Dots, Points: []plot.Point{{X: 1, Y: 1, Note: hostile}}}},
	}.SVG())
	if got := strings.Count(strings.Join(texts, "\n"), hostile); got != 4 {
		t.Errorf("the text appears %d times, want 4: %q", got, texts)
	}
}

func TestTicks(t *testing.T) {
	for want, c := range map[string]struct {
		axis plot.Axis
		y    []float64
	}{
		"0% 10% 20% 30% 40% 50%": {plot.Axis{Percent: true}, []float64{0.1, 0.47}},
		"0 0.05 0.1 0.15 0.2":    {plot.Axis{}, []float64{0.2}},
		"0 1 2":                  {plot.Axis{Whole: true}, []float64{2}},
		"-4 -2 0 2 4 6":          {plot.Axis{}, []float64{-3, 5}},
		"0.01 0.1 1 10 100":      {plot.Axis{Log: true}, []float64{0, 0.03, 100}},
		"0 0.2 0.4 0.6 0.8 1":    {plot.Axis{}, nil},
	} {
		var line plot.Series
		for i, y := range c.y {
			line.Points = append(line.Points, plot.Point{X: float64(i), Y: y})
		}
		texts, _ := parse(t, plot.Chart{X: plot.Axis{Ticks: []plot.Tick{}}, Y: c.axis, Series: []plot.Series{line}}.SVG())
		if got := strings.Join(texts, " "); got != want {
			t.Errorf("ticks for %v are %s, want %s", c.y, got, want)
		}
	}
}

func TestLineLiesOnItsAxesAndBreaksAtGaps(t *testing.T) {
	axis := plot.Axis{Max: 1, Ticks: []plot.Tick{}}
	_, paths := parse(t, plot.Chart{Width: 136, Height: 154, X: axis, Y: axis, Series: []plot.Series{{
		Kind: plot.Guide, Points: []plot.Point{{}, {X: 0.25, Y: 0.5}, {X: 0.5, Y: math.NaN()}, {X: 0.75, Y: 1}, {X: 1, Y: 7}},
	}}}.SVG())
	// The plot is 100 pixels square, with its origin at (12, 110).
	if want := "M12.0 110.0L37.0 60.0M87.0 10.0L112.0 10.0"; !slices.Contains(paths, want) {
		t.Errorf("paths are %q, want %s among them", paths, want)
	}
}

func TestEveryKindSurvivesOddNumbers(t *testing.T) {
	for _, kind := range []plot.Kind{plot.Line, plot.Dots, plot.Ranges, plot.Bars, plot.Guide} {
		for _, v := range []float64{0, -1, 1e-300, 1e88, math.Inf(1), math.NaN()} {
			for _, log := range []bool{false, true} {
				parse(t, plot.Chart{Y: plot.Axis{Log: log}, Series: []plot.Series{
					{Name: "a", Kind: kind, BarWidth: 1, Points: []plot.Point{{X: v, Y: v, High: v}}},
				}}.SVG())
			}
		}
	}
}
