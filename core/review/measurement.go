package review

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"carepacs/core/estimate"
	"carepacs/core/record"
	"carepacs/core/sums"
	"carepacs/core/typed"
)

// EntryError is a fault in what the reviewer entered. Nothing has been recorded.
type EntryError struct{ Fault string }

func (e *EntryError) Error() string { return e.Fault }

func entryf(format string, args ...any) error { return &EntryError{fmt.Sprintf(format, args...)} }

// Measurement is an expert's own figures. Where it has volumes it has their ratio.
type Measurement struct {
	Ratio, NumeratorML, DenominatorML *float64
	// From is the corrected segmentation that they were summed from, and Warnings are that file's.
	From     *record.Input
	Warnings []string
	// Sampled is set where they were estimated from corrected slices. tracing has those slices, unless they are stored already.
	Sampled *record.Sampled
	tracing []byte
}

const (
	// ratioSlack lets a ratio rounded to two decimals stand beside its volumes.
	ratioSlack = 0.00501
	// mostML is more than any organ holds, and less than most tumours' volumes in mm³.
	mostML = 20_000
)

// ParseMeasurement reads the figures as they were typed: a ratio, two volumes in mL, all three, or none.
func ParseMeasurement(ratio, numeratorML, denominatorML string) (m Measurement, err error) {
	ratio, inPercent := strings.CutSuffix(typed.Trim(ratio), "%")
	var faults [3]error
	m.Ratio, faults[0] = parseFigure("the ratio", ratio)
	m.NumeratorML, faults[1] = parseFigure("the numerator's volume", numeratorML)
	m.DenominatorML, faults[2] = parseFigure("the denominator's volume", denominatorML)
	if err := cmp.Or(faults[:]...); err != nil {
		return m, err
	}
	if inPercent && m.Ratio != nil {
		*m.Ratio /= 100
	}
	a, b := m.NumeratorML, m.DenominatorML
	switch {
	case m.Ratio != nil && *m.Ratio > 1:
		return m, entryf("the ratio must be from 0 to 1, such as 0.25 or 25%%")
	case a == nil && b == nil:
		return m, nil
	case a == nil || b == nil:
		return m, entryf("give both volumes, or neither")
	case *b == 0:
		return m, entryf("the denominator's volume must be over 0")
	case *a > *b:
		return m, entryf("the numerator is part of the denominator, so its volume cannot be the larger")
	case *b > mostML:
		return m, entryf("the denominator's volume is over %d litres: give volumes in mL, not mm³", mostML/1000)
	case m.Ratio != nil && math.Abs(*m.Ratio - *a / *b) > ratioSlack:
		return m, entryf("the volumes give a ratio of %.3f, not %v: mend one, or leave the ratio out", *a / *b, *m.Ratio)
	}
	m.Ratio = new(*a / *b)
	return m, nil
}

func parseFigure(what, text string) (figure *float64, err error) {
	if text = typed.Trim(text); text == "" {
		return figure, nil
	}
	value, err := typed.Number(text)
	if err != nil {
		return nil, entryf("%s: %v", what, err)
	} else if value < 0 {
		return nil, entryf("%s cannot be negative", what)
	}
	return new(math.Abs(value)), nil // -0 is 0
}

// Correction is a segmentation of a case's study that may be an expert's corrected one.
// It has a case of its own, which is a failed one if no model matches it.
type Correction struct {
	CaseID     int64
	Model      string
	Sender     string
	ReceivedAt time.Time
}

// Sum measures one of a dossier's corrections under its profile. It records nothing.
func (s *Service) Sum(ctx context.Context, d Dossier, correctionID int64) (Measurement, error) {
	if !d.Offers(correctionID) {
		return Measurement{}, entryf("case %d is no other segmentation of this patient's study", correctionID)
	}
	parts, err := s.Store.Parts(ctx, correctionID)
	if err != nil {
		return Measurement{}, err
	}
	return s.SumFile(ctx, d, parts[0].Object.Input())
}

// SumFile measures a corrected segmentation under a dossier's profile. It records nothing.
func (s *Service) SumFile(ctx context.Context, d Dossier, input record.Input) (Measurement, error) {
	// The model's temperature and the like are not for an expert's file.
	reading, err := s.Summer.Sum(ctx, []record.Input{input}, d.Settings.Profile, sums.Options{})
	t := reading.Totals
	switch _, unreadable := errors.AsType[*record.UnreadableError](err); {
	case unreadable || errors.Is(err, record.ErrExpired):
		return Measurement{}, entryf("that segmentation cannot be measured: %v", err)
	case err != nil:
		return Measurement{}, err
	case t.X == 0:
		return Measurement{}, entryf("that segmentation holds none of the denominator (%s): check its segments' codes and labels", d.Settings.Profile.Denominator.Title)
	case t.InvalidVoxels > 0 || t.VoxelMM3 == 0 || t.DoubtfulGeometry:
		return Measurement{}, entryf("that segmentation has voxels that are not numbers, or no sure voxel size")
	}
	e := estimate.Of(t)
	m := Measurement{Ratio: &e.Ratio, NumeratorML: new(min(e.NumeratorML, e.DenominatorML)), DenominatorML: &e.DenominatorML, From: &input, Warnings: t.Warnings}
	for i, segment := range t.Segments {
		if !segment.Found && !d.Settings.Profile.Segments[i].Optional {
			m.Warnings = append(m.Warnings, fmt.Sprintf("it has no segment for %s, which counts as 0 mL", segment.Name))
		}
	}
	if !t.Mask {
		m.Warnings = append(m.Warnings, "it holds probabilities, so it may be a model's and not an expert's")
	}
	return m, nil
}
