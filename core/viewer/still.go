package viewer

import (
	"compress/gzip"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"

	"carepacs/core/record"
	"carepacs/core/report"
)

// Stills makes key images for summary pictures. It shares no cache and no semaphore with
// a reviewer's viewer, so a backlog of pictures never delays a reviewer.
type Stills struct{ Options }

// KeyImage returns the source image with the most numerator or, where there is none, the most
// denominator. An error that wraps [record.ErrState] says why the images cannot be shown.
func (s Stills) KeyImage(ctx context.Context, c record.Case) (*report.KeyImage, error) {
	ctx, cancel := context.WithCancel(ctx) // which ends the retrieval, and empties the cache
	defer cancel()
	e, err := New(ctx, s.Options).entry(ctx, c, View{Series: SourceSeries})
	if err != nil {
		return nil, err
	}
	var key cachedSlice
	var keyLabels []byte
	var mostNumerator, mostDenominator int
	for _, candidate := range e.stack {
		if !candidate.inDenominator {
			continue
		}
		labels, err := e.readLabels(candidate)
		if err != nil {
			return nil, fmt.Errorf("reading a slice back: %w", err)
		}
		y, x := e.areas(labels)
		if y > mostNumerator || y == mostNumerator && x > mostDenominator {
			key, keyLabels, mostNumerator, mostDenominator = candidate, labels, y, x
		}
	}
	if keyLabels == nil {
		return nil, unavailablef("there is nothing to outline")
	}
	return e.keyImage(key, keyLabels)
}

// areas counts the pixels of the numerator and of the denominator.
func (e *entry) areas(labels []byte) (numerator, denominator int) {
	for _, label := range labels {
		if label > 0 && e.scene.Classes[label-1].Numerator {
			numerator++
		}
		if label > 0 && e.scene.Classes[label-1].Denominator {
			denominator++
		}
	}
	return numerator, denominator
}

func (e *entry) keyImage(key cachedSlice, labels []byte) (*report.KeyImage, error) {
	p, err := e.readPicture(key, 1)
	if err != nil {
		return nil, fmt.Errorf("reading a slice back: %w", err)
	}
	scene := e.scene
	k := &report.KeyImage{
		Columns: scene.Columns, Rows: scene.Rows, ColumnMM: scene.ColumnMM, RowMM: scene.RowMM,
		Letters: scene.Letters, Greys: make([]byte, len(labels)), Labels: labels, Notes: scene.Notes,
	}
	for i := range k.Greys {
		grey := min(max((float64(p.at(i))-scene.Level)/scene.Window+0.5, 0), 1)
		if scene.Inverted {
			grey = 1 - grey
		}
		k.Greys[i] = byte(math.Round(255 * grey))
	}
	for i, class := range scene.Classes {
		colour := i // as colourOf in web/static/paint.js has it
		if i == scene.Foremost {
			colour = 0
		} else if i < scene.Foremost {
			colour++
		}
		k.Classes = append(k.Classes, report.KeyClass{Name: class.Name, Colour: colour, Numerator: class.Numerator})
	}
	return k, nil
}

// readLabels reads the most likely class of each pixel back from the record of a slice that has an image.
func (e *entry) readLabels(s cachedSlice) ([]byte, error) {
	plain, err := gzip.NewReader(io.NewSectionReader(e.file, s.record.offset, s.record.length))
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(plain)
	if err != nil {
		return nil, err
	}
	head := func(i int) int { return int(binary.LittleEndian.Uint16(content[2*i:])) }
	left, top, columns, rows, layers := head(2), head(3), head(4), head(5), head(6)
	labels := make([]byte, s.plane.columns*s.plane.rows)
	patch := content[headBytes+2*len(labels):]
	for i := range columns * rows {
		labels[(top+i/columns)*s.plane.columns+left+i%columns] = patch[(i+1)*layers-1]
	}
	return labels, nil
}
