package viewer

import (
	"image"
	"slices"

	"carepacs/core/sampling"
)

// A footprint counts, for each pixel, the slices on which its most likely class is
// tumour, and those on which it is in the denominator.
type footprint struct {
	columns       int
	tumour, whole []uint16
}

func (p *preparation) footprintOf(at plane) *footprint {
	size := [2]int{at.columns, at.rows}
	if p.footprints[size] == nil {
		p.footprints[size] = &footprint{at.columns, make([]uint16, at.columns*at.rows), make([]uint16, at.columns*at.rows)}
	}
	return p.footprints[size]
}

// add counts one slice, and reports whether any of it is in the denominator.
func (f *footprint) add(overlay patch, classes sampling.Classes, tumourIsNumerator bool) (found bool) {
	layers := len(classes) + 2
	for row := overlay.box.Min.Y; row < overlay.box.Max.Y; row++ {
		for column := overlay.box.Min.X; column < overlay.box.Max.X; column++ {
			label := overlay.at(column, row, layers)[layers-1]
			if label == 0 || !classes[label-1].Denominator {
				continue
			}
			found = true
			f.whole[row*f.columns+column]++
			if classes[label-1].Numerator || !tumourIsNumerator {
				f.tumour[row*f.columns+column]++
			}
		}
	}
	return found
}

// frame returns the box of the solid parts of a footprint. It leaves out what is under a
// tenth as deep as the deepest place, and then the islands under a tenth the size of the largest.
func (f *footprint) frame(counts []uint16) [4]int {
	type island struct {
		box  image.Rectangle
		size int
	}
	var islands []island
	left, least, largest := slices.Clone(counts), slices.Max(counts)/10+1, 0
	bounds := image.Rect(0, 0, f.columns, len(counts)/f.columns)
	for start, count := range left {
		if count < least {
			continue
		}
		var found island
		for next := []image.Point{{start % f.columns, start / f.columns}}; len(next) > 0; {
			at := next[len(next)-1]
			next = next[:len(next)-1]
			if i := at.Y*f.columns + at.X; at.In(bounds) && left[i] >= least {
				found = island{found.box.Union(image.Rect(at.X, at.Y, at.X+1, at.Y+1)), found.size + int(left[i])}
				left[i] = 0
				next = append(next, image.Pt(at.X-1, at.Y), image.Pt(at.X+1, at.Y), image.Pt(at.X, at.Y-1), image.Pt(at.X, at.Y+1))
			}
		}
		islands, largest = append(islands, found), max(largest, found.size)
	}
	var box image.Rectangle
	for _, found := range islands {
		if 10*found.size >= largest {
			box = box.Union(found.box)
		}
	}
	return [4]int{box.Min.X, box.Min.Y, box.Max.X, box.Max.Y}
}
