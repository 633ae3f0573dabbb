package review

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"carepacs/core/estimate"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/sums"
	"carepacs/core/typed"
)

// EntryError is a mistake in what the reviewer entered. Nothing has been
// recorded.
type EntryError struct{ Fault string }

func (e *EntryError) Error() string { return e.Fault }

func entryErrorf(format string, args ...any) error { return &EntryError{fmt.Sprintf(format, args...)} }

// Measurement is an expert's own figures. If it has volumes, it also has their
// ratio.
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
	// ratioSlack is how far a typed ratio may differ from that of the typed
	// volumes. It allows rounding to two decimals.
	ratioSlack = 0.00501
	// maxVolumeML catches a volume typed in mm³. It is more than any organ's
	// volume in mL, and less than most tumours' in mm³.
	maxVolumeML = 20_000
)

// ParseMeasurement reads the figures as they were typed: a ratio, two volumes in mL, all three, or none.
func ParseMeasurement(ratio, numeratorML, denominatorML string) (m Measurement, err error) {
	return Regions{"the numerator", "the denominator"}.ParseMeasurement(ratio, numeratorML, denominatorML)
}

// Regions has short names for a ratio's numerator and denominator, such as "necrosis" and "whole tumour".
type Regions struct{ Numerator, Denominator string }

// RegionsOf takes the names from a result, without what follows a bracket or a comma.
func RegionsOf(m measure.Result) Regions {
	short := func(title, otherwise string) string {
		if end := strings.IndexAny(title, "(,"); end >= 0 {
			title = title[:end]
		}
		return cmp.Or(strings.TrimSpace(title), otherwise)
	}
	r := Regions{short(m.Numerator, "numerator"), short(m.Denominator, "denominator")}
	if r.Numerator == r.Denominator {
		return Regions{m.Numerator, m.Denominator}
	}
	return r
}

// ParseMeasurement is the function [ParseMeasurement], with the regions' names in its errors.
func (r Regions) ParseMeasurement(ratio, numeratorML, denominatorML string) (m Measurement, err error) {
	ratio, inPercent := strings.CutSuffix(typed.Trim(ratio), "%")
	var errs [3]error
	m.Ratio, errs[0] = parseFigure("the ratio", ratio)
	m.NumeratorML, errs[1] = parseVolume(r.Numerator, numeratorML)
	m.DenominatorML, errs[2] = parseVolume(r.Denominator, denominatorML)
	if err := cmp.Or(errs[:]...); err != nil {
		return m, err
	}
	if inPercent && m.Ratio != nil {
		*m.Ratio /= 100
	}
	a, b := m.NumeratorML, m.DenominatorML
	switch {
	case m.Ratio != nil && *m.Ratio > 1:
		return m, entryErrorf("the ratio must be from 0 to 1, such as 0.25 or 25%%")
	case a == nil && b == nil:
		return m, nil
	case a == nil || b == nil:
		return m, entryErrorf("give both volumes, or neither")
	case *b == 0:
		return m, entryErrorf("the volume of %s must be over 0", r.Denominator)
	case *a > *b:
		return m, entryErrorf("%s is part of %s, so its volume cannot be the larger", r.Numerator, r.Denominator)
	case *b > maxVolumeML:
		return m, entryErrorf("the volume of %s is over %d litres: give volumes in mL, not mm³", r.Denominator, maxVolumeML/1000)
	case m.Ratio != nil && math.Abs(*m.Ratio - *a / *b) > ratioSlack:
		return m, entryErrorf("the volumes give a ratio of %.3f, not %v: correct one, or leave the ratio out", *a / *b, *m.Ratio)
	}
	m.Ratio = new(*a / *b)
	return m, nil
}

// volumeUnit matches a volume and its unit. The second group is set for mm³; all the others are mL.
var volumeUnit = regexp.MustCompile(`(?i)^(.*\d)[\s\p{Zs}]*(?:(mm\^?[3³])|mls?|cc|ccm|cm\^?[3³]|millilit(?:re|er)s?)\.?$`)

// parseVolume reads a volume in mL, with or without its unit.
func parseVolume(region, text string) (*float64, error) {
	perML := 1.0
	if match := volumeUnit.FindStringSubmatch(typed.Trim(text)); match != nil {
		if text = match[1]; match[2] != "" {
			perML = 1000
		}
		// "12,500 mm³" is far more often twelve thousand than twelve and a half.
		if i := strings.LastIndexAny(text, ",."); perML > 1 && i >= 0 && len(text)-i == 4 {
			return nil, entryErrorf("the volume of %s could be read in two ways: give it in mL", region)
		}
	}
	volume, err := parseFigure("the volume of "+region, text)
	if volume != nil {
		*volume /= perML
	}
	return volume, err
}

func parseFigure(what, text string) (figure *float64, err error) {
	if text = typed.Trim(text); text == "" {
		return figure, nil
	}
	value, err := typed.Number(text)
	if err != nil {
		return nil, entryErrorf("%s: %v", what, err)
	} else if value < 0 {
		return nil, entryErrorf("%s cannot be negative", what)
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
		return Measurement{}, entryErrorf("case %d is no other segmentation of this patient's study", correctionID)
	}
	parts, err := s.Store.Parts(ctx, correctionID)
	if err != nil {
		return Measurement{}, err
	}
	return s.SumFile(ctx, d, parts[0].Object.Input())
}

// SumFile measures a corrected segmentation under a dossier's profile. It records nothing.
func (s *Service) SumFile(ctx context.Context, d Dossier, input record.Input) (Measurement, error) {
	// The model's options, such as its temperature, do not apply to an expert's
	// file.
	reading, err := s.Summer.Sum(ctx, []record.Input{input}, d.Settings.Profile, sums.Options{})
	t := reading.Totals
	switch _, unreadable := errors.AsType[*record.UnreadableError](err); {
	case unreadable || errors.Is(err, record.ErrExpired):
		return Measurement{}, entryErrorf("that segmentation cannot be measured: %v", err)
	case err != nil:
		return Measurement{}, err
	case t.X == 0:
		return Measurement{}, entryErrorf("that segmentation holds none of the denominator (%s): check its segments' codes and labels", d.Settings.Profile.Denominator.Title)
	case t.InvalidVoxels > 0 || t.VoxelMM3 == 0 || t.DoubtfulGeometry:
		return Measurement{}, entryErrorf("that segmentation has voxels that are not numbers, or no sure voxel size")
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
