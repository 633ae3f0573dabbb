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
	// smallestCap is the lowest limit on matches that an archive is assumed to
	// have.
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

// Session implements [pull.SessionSource]: over DIMSE, its queries share one association.
func (p *Peer) Session() (source pull.Source, end func()) {
	if p.Web != nil {
		return p, func() {}
	}
	session := *p
	session.DIMSE, end = p.DIMSE.KeepingAssociation()
	return &session, end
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
	// longest is the longest answer so far. A shorter one cannot have been
	// truncated.
	longest int
	// refusals counts answers in a row that said "too many" and gave none.
	refusals int
	// noTimes is set once the archive has refused to match on the time of day.
	noTimes bool
	cut     error
}

// errNoTimes is the answer of an archive that cannot match Study Time, such as Azure's.
var errNoTimes = errors.New("the archive cannot search by time of day")

func (s *search) query(ctx context.Context, p period, dated bool) ([]*dicom.DataSet, error) {
	k := keys{dicom.StudyInstanceUID: s.studyUID, modalitiesInStudy: segModality, dicom.StudyDate: "", dicom.StudyTime: "", numberOfStudyRelatedInstances: ""}
	last := p.end.Add(-time.Microsecond)
	if dated {
		k[dicom.StudyDate] = p.start.Format(dateLayout) + "-" + last.Format(dateLayout)
	}
	timed := p.end.Sub(p.start) < day
	if timed && s.noTimes {
		return nil, errNoTimes
	} else if timed {
		k[dicom.StudyTime] = p.start.Format("150405") + "-" + last.Format("150405.000000")
	}
	matches, err := s.peer.find(ctx, archive.StudyLevel, k)
	if s.refusals++; err == nil || len(matches) > 0 {
		s.refusals = 0
	}
	const enoughToReachOneSecond = 40
	switch {
	case timed && errors.Is(err, archive.ErrRefused):
		s.noTimes = true
		return nil, errNoTimes
	case err != nil && s.refusals > enoughToReachOneSecond: // not wrapped, so that it is not mistaken for a truncated answer
		return nil, errors.New("every query failed, however short its period: " + err.Error())
	}
	return matches, err
}

func (s *search) ask(ctx context.Context, p period, dated bool) error {
	matches, cut := s.query(ctx, p, dated)
	if cut != nil && !errors.Is(cut, archive.ErrIncomplete) {
		return cut
	}
	times, obeyed := s.collect(matches, p, dated)
	s.longest = max(s.longest, len(matches))
	if cut == nil && len(matches) < max(s.longest, smallestCap) {
		return nil
	}
	if middle := p.split(times); obeyed && middle.After(p.start) && middle.Before(p.end) {
		err := s.ask(ctx, period{p.start, middle}, true)
		if err == nil {
			err = s.ask(ctx, period{middle, p.end}, true)
		}
		if err == nil && cut != nil && !dated { // if that was a temporary error, the studies without a date can still be found
			matches, _ = s.query(ctx, p, false)
			s.collect(matches, p, false)
		}
		if !errors.Is(err, errNoTimes) {
			return err
		}
	}
	if cut != nil {
		s.cut = fmt.Errorf("%w; raise its limit on matches", cut)
	}
	return nil
}

// collect keeps the matches that were asked for, and returns their times in
// order. obeyed is false if the archive seems to ignore the period, so that
// splitting it would not help.
func (s *search) collect(matches []*dicom.DataSet, p period, dated bool) (times []time.Time, obeyed bool) {
	outside := 0
	for _, m := range matches {
		found := pull.Study{UID: m.String(dicom.StudyInstanceUID), Date: validDate(m.String(dicom.StudyDate))}
		instances, _ := m.Int(numberOfStudyRelatedInstances)
		found.Instances = max(instances, 0)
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

// split returns the time at which to divide a period: the median of its
// matches, or else its middle.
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
	allSeries, err := p.findWithin(ctx, archive.SeriesLevel, keys{dicom.StudyInstanceUID: studyUID, dicom.Modality: segModality, seriesDate: ""})
	if err != nil {
		return nil, err
	}
	var objects []pull.Object
	for _, series := range allSeries {
		seriesUID := series.String(dicom.SeriesInstanceUID)
		instances, err := p.findWithin(ctx, archive.InstanceLevel,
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
	came := false
	check := func(file io.Reader) error {
		start, file, err := dicom.Peek(file, metaBytes)
		if err != nil {
			return fmt.Errorf("reading a retrieved object: %w", err)
		}
		came = came || !study.Differ(start.Meta.String(dicom.MediaStorageSOPInstanceUID), object.InstanceUID) ||
			start.String(dicom.SOPInstanceUID) == object.InstanceUID
		return each(file)
	}
	err := p.retrieve(ctx, object.Selection, segClasses(), check, func() error {
		came = true
		return p.moveToIntake(ctx, object.Selection, backfill)
	})
	if err == nil && !came {
		return errors.New("the archive sent another object than the one that was asked for")
	}
	return err
}

// moveToIntake fetches by C-MOVE, and succeeds only once the object is stored here.
func (p *Peer) moveToIntake(ctx context.Context, what archive.Selection, backfill bool) error {
	if p.Arrivals == nil {
		return p.DIMSE.MoveToIntake(ctx, what, backfill)
	}
	if err := p.Arrivals.AwaitObject(ctx, what.InstanceUID); err != nil {
		return fmt.Errorf("noting a C-MOVE: %w", err)
	}
	if err := p.DIMSE.MoveToIntake(ctx, what, backfill); err != nil {
		return err
	}
	// Some archives answer first and send afterwards.
	for wait := 25 * time.Millisecond; ; wait *= 2 {
		switch stored, err := p.Arrivals.TakeStored(ctx, what.InstanceUID); {
		case err != nil:
			return fmt.Errorf("checking a C-MOVE: %w", err)
		case stored:
			return nil
		case wait > time.Second:
			return fmt.Errorf("the C-MOVE succeeded, but the SEG did not come here: in the PACS, give the AE title %s this node's host and port", p.DIMSE.CallingAETitle)
		}
		time.Sleep(wait)
	}
}
