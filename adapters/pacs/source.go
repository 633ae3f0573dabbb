package pacs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/core/archive"
	"carepacs/core/pull"
	"carepacs/core/study"
)

const (
	segModality = "SEG"
	dateLayout  = "20060102"
	day         = 24 * time.Hour
	// smallestCap is the fewest matches at which an archive may cut an answer.
	smallestCap = 10
)

// Studies implements [pull.Source]. C-FIND has no paging, and archives cut long
// answers, often without saying so. So a period whose answer may have been cut
// is asked for again in two halves, by date and then by time of day.
func (p *Peer) Studies(ctx context.Context, filter pull.Filter) ([]pull.Study, error) {
	s := search{peer: p, studyUID: filter.StudyUID, seen: map[string]bool{}}
	whole := period{time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC), midnight(time.Now()).AddDate(100, 0, 0)}
	if !filter.From.IsZero() {
		whole.start = midnight(filter.From)
	}
	if !filter.To.IsZero() {
		whole.end = midnight(filter.To).Add(day)
	}
	// Only a query without dates finds the studies that have none.
	if err := s.ask(ctx, whole, !filter.From.IsZero() || !filter.To.IsZero()); err != nil {
		return nil, err
	}
	return s.found, s.cut
}

// period is the study dates and times from start to just before end. It is
// whole days, or lies within one.
type period struct{ start, end time.Time }

func midnight(t time.Time) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC)
}

type search struct {
	peer     *Peer
	studyUID string
	seen     map[string]bool
	found    []pull.Study
	// longest is the longest answer so far. A shorter one met no cap.
	longest int
	// refusals counts answers in a row that said "too many" and gave none.
	refusals int
	cut      error
}

func (s *search) ask(ctx context.Context, p period, dated bool) error {
	k := keys{dicom.StudyInstanceUID: s.studyUID, modalitiesInStudy: segModality, dicom.StudyDate: "", dicom.StudyTime: "", numberOfStudyRelatedInstances: ""}
	last := p.end.Add(-time.Microsecond)
	if dated {
		k[dicom.StudyDate] = p.start.Format(dateLayout) + "-" + last.Format(dateLayout)
	}
	if p.end.Sub(p.start) < day {
		k[dicom.StudyTime] = p.start.Format("150405") + "-" + last.Format("150405.000000")
	}
	matches, err := s.peer.find(ctx, archive.StudyLevel, k)
	if s.refusals++; err == nil || len(matches) > 0 {
		s.refusals = 0
	}
	const enoughToReachOneSecond = 40
	if err != nil && (!errors.Is(err, archive.ErrIncomplete) || s.refusals > enoughToReachOneSecond) {
		return err
	}
	times, obeyed := s.note(matches, p, dated)
	s.longest = max(s.longest, len(matches))
	if err == nil && len(matches) < max(s.longest, smallestCap) {
		return nil
	}
	middle := p.split(times)
	if !obeyed || !middle.After(p.start) || !middle.Before(p.end) {
		if err != nil {
			s.cut = fmt.Errorf("%w; raise its limit on matches", err)
		}
		return nil
	}
	if err := s.ask(ctx, period{p.start, middle}, true); err != nil {
		return err
	}
	return s.ask(ctx, period{middle, p.end}, true)
}

// note keeps the studies that were asked for, and returns their times in order.
// An archive that ignores the period cannot be paged by it.
func (s *search) note(matches []*dicom.DataSet, p period, dated bool) (times []time.Time, obeyed bool) {
	outside := 0
	for _, m := range matches {
		found := pull.Study{UID: m.String(dicom.StudyInstanceUID), Date: validDate(m.String(dicom.StudyDate))}
		found.Instances, _ = m.Int(numberOfStudyRelatedInstances)
		clock := (m.String(dicom.StudyTime) + "000000")[:6]
		at, err := time.Parse(dateLayout+"150405", found.Date+clock)
		if err != nil {
			at, _ = time.Parse(dateLayout, found.Date)
		}
		if !at.Before(p.start) && at.Before(p.end) {
			times = append(times, at)
		} else if dated {
			outside++
		}
		modalities := m.Strings(modalitiesInStudy)
		wanted := (len(modalities) == 0 || slices.Contains(modalities, segModality)) &&
			(s.studyUID == "" || found.UID == s.studyUID) &&
			(!dated || !at.Before(midnight(p.start)) && midnight(at).Before(p.end))
		if wanted && study.ValidUID(found.UID) && !s.seen[found.UID] {
			s.seen[found.UID] = true
			s.found = append(s.found, found)
		}
	}
	slices.SortFunc(times, time.Time.Compare)
	return times, outside*2 < max(1, len(matches))
}

// split parts a period at its matches' median, or else in the middle.
func (p period) split(times []time.Time) time.Time {
	step := day
	if p.end.Sub(p.start) <= day {
		step = time.Second
	}
	middle := p.start.Add(p.end.Sub(p.start) / 2)
	if len(times) > 0 {
		middle = times[len(times)/2]
	}
	if middle = middle.Truncate(step); !middle.After(p.start) {
		return p.start.Add(step)
	}
	return middle
}

func validDate(text string) string {
	for _, layout := range []string{dateLayout, "2006.01.02", time.DateOnly} {
		if date, err := time.Parse(layout, text); err == nil {
			return date.Format(dateLayout)
		}
	}
	return ""
}

// Segmentations implements [pull.Source].
func (p *Peer) Segmentations(ctx context.Context, studyUID string) ([]pull.Object, error) {
	allSeries, err := p.within(ctx, archive.SeriesLevel, keys{dicom.StudyInstanceUID: studyUID, dicom.Modality: segModality, seriesDate: ""})
	if err != nil {
		return nil, err
	}
	var objects []pull.Object
	for _, series := range allSeries {
		seriesUID := series.String(dicom.SeriesInstanceUID)
		instances, err := p.within(ctx, archive.InstanceLevel,
			keys{dicom.StudyInstanceUID: studyUID, dicom.SeriesInstanceUID: seriesUID, dicom.SOPClassUID: "", dicom.ContentDate: ""})
		if err != nil {
			return nil, err
		}
		for _, m := range instances {
			// Surface segmentations have the same modality.
			if class := m.String(dicom.SOPClassUID); class == "" || slices.Contains(segClasses(), class) {
				objects = append(objects, pull.Object{
					Selection: archive.Selection{StudyUID: studyUID, SeriesUID: seriesUID, InstanceUID: m.String(dicom.SOPInstanceUID)},
					Date:      max(validDate(series.String(seriesDate)), validDate(m.String(dicom.ContentDate))),
				})
			}
		}
	}
	return objects, nil
}

func segClasses() []string {
	return []string{dicom.SegmentationStorage, dicom.LabelMapSegmentationStorage}
}

// Fetch implements [pull.Source].
func (p *Peer) Fetch(ctx context.Context, object pull.Object, backfill bool, each func(io.Reader) error) error {
	return p.retrieve(ctx, object.Selection, segClasses(), each, func() error { return p.DIMSE.MoveToIntake(ctx, object.Selection, backfill) })
}
