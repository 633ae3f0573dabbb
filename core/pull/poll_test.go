package pull_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"carepacs/core/archive"
	"carepacs/core/intake"
	"carepacs/core/pull"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/inbox"
	"carepacs/internal/rig/pg"
)

// shelf is an archive in memory. A file is its own UID.
type shelf struct {
	dates   map[string]string
	objects map[string][]pull.Object
	broken  map[string]bool
	opened  int
}

func (s *shelf) add(studyUID, studyDate, uid, date string) {
	s.dates[studyUID] = studyDate
	s.objects[studyUID] = append(s.objects[studyUID], pull.Object{Selection: archive.Selection{StudyUID: studyUID, InstanceUID: uid}, Date: date})
}

func (s *shelf) Studies(_ context.Context, filter pull.Filter) (studies []pull.Study, _ error) {
	for uid, date := range s.dates {
		if date >= filter.From.Format("20060102") || filter.From.IsZero() {
			studies = append(studies, pull.Study{UID: uid, Date: date, Instances: len(s.objects[uid])})
		}
	}
	return studies, nil
}

func (s *shelf) Segmentations(_ context.Context, studyUID string) ([]pull.Object, error) {
	s.opened++
	return s.objects[studyUID], nil
}

func (s *shelf) Fetch(_ context.Context, o pull.Object, _ bool, each func(io.Reader) error) error {
	if s.broken[o.InstanceUID] {
		return errors.New("broken")
	}
	return each(strings.NewReader(o.InstanceUID))
}

type polling struct {
	t *testing.T
	shelf
	inbox.Inbox
	ledger pull.Ledger
	seen   int
}

// expect polls once, as a node that has just started, and checks what is new in intake.
func (p *polling) expect(want ...string) {
	p.t.Helper()
	poller := pull.Poller{Puller: pull.Puller{Peer: "pacs", Source: &p.shelf, Receiver: &p.Inbox}, Ledger: p.ledger, Log: slog.New(slog.DiscardHandler)}
	if err := poller.Poll(p.t.Context()); err != nil {
		p.t.Fatal(err)
	}
	var got []string
	for _, arrival := range p.All()[p.seen:] {
		got = append(got, string(arrival.File))
	}
	p.seen += len(got)
	if slices.Sort(got); !slices.Equal(got, want) {
		p.t.Errorf("took %q, want %q", got, want)
	}
}

// setFullSweep moves the next search of all studies.
func (p *polling) setFullSweep(in time.Duration) {
	cursor, err := p.ledger.PullCursor(p.t.Context(), "pacs")
	cursor.FullSweepAt = time.Now().Add(in)
	if err = errors.Join(err, p.ledger.SavePullCursor(p.t.Context(), "pacs", cursor)); err != nil {
		p.t.Fatal(err)
	}
}

func newPolling(t *testing.T) *polling {
	return &polling{t: t, ledger: pg.Store(t), shelf: shelf{dates: map[string]string{}, objects: map[string][]pull.Object{}, broken: map[string]bool{}}}
}

func today() string { return time.Now().Format("20060102") }

func TestPollTakesEachNewSEGOnce(t *testing.T) {
	p := newPolling(t)
	p.add("old", "20010101", "history", "20010102")
	p.add("undated", "", "undated history", "")
	p.add("redone", "20020202", "made today", today())
	p.add("fresh", today(), "of today's study", "")
	p.expect("made today", "of today's study")
	p.expect()

	p.add("old", "20010101", "new in an old study", "20010102")
	p.add("imported", "19990101", "in a study new to the archive", "")
	p.add("fresh", today(), "recent", "")
	p.setFullSweep(time.Hour)
	p.expect("recent")
	p.setFullSweep(0)
	p.expect("in a study new to the archive", "new in an old study")

	p.objects["fresh"][0].InstanceUID = "replacement"
	p.expect("replacement")
}

func TestPollLosesNothingToFailures(t *testing.T) {
	p := newPolling(t)
	p.expect()
	p.add("a", today(), "a1", "")
	p.add("a", today(), "a2", "")
	p.Fail(io.ErrShortWrite)
	p.expect()
	p.Fail(nil)
	p.broken["a1"] = true
	p.expect("a2")
	p.broken["a1"] = false
	p.expect("a1")

	p.add("b", today(), "huge", "")
	p.Fail(intake.ErrTooLarge)
	p.expect()
	p.Fail(nil)
	p.expect()
}

func TestPollKeepsItsLastSuccessAndItsLastError(t *testing.T) {
	p, store := newPolling(t), pg.Store(t)
	p.ledger = store
	status := func(want ...string) pull.Status {
		p.expect(want...)
		statuses, err := store.PollStatuses(t.Context())
		if err != nil || len(statuses) != 1 {
			t.Fatal(statuses, err)
		}
		return statuses[0]
	}
	first := status()
	p.add("a", today(), "a1", "")
	p.broken["a1"] = true
	failed := status()
	p.broken["a1"] = false
	last := status("a1")
	if first.Failing() || first.CompletedAt.IsZero() || !first.FailedAt.IsZero() ||
		!failed.Failing() || !failed.CompletedAt.Equal(first.CompletedAt) || last.Failing() || last.LastError != "broken" {
		t.Errorf("got %+v, then %+v, then %+v", first, failed, last)
	}
}

func TestPollOpensFewUnchangedStudies(t *testing.T) {
	const rechecks = 10
	p := newPolling(t)
	for i := range 3 * rechecks {
		p.add(fmt.Sprint(i), "20010101", fmt.Sprint(i), "")
	}
	p.expect()
	p.opened = 0
	p.setFullSweep(0)
	if p.expect(); p.opened != rechecks {
		t.Errorf("opened %d studies, want %d", p.opened, rechecks)
	}
}

func TestNodesTakeTurns(t *testing.T) {
	p := newPolling(t)
	p.add("a", today(), "a1", "")
	if err := p.ledger.WithPullLock(t.Context(), "pacs", func() error { p.expect(); return nil }); err != nil {
		t.Fatal(err)
	}
	await.Until(t, "one node to poll", func() bool {
		var nodes sync.WaitGroup
		for range 4 {
			poller := pull.Poller{Puller: pull.Puller{Peer: "pacs", Source: &p.shelf, Receiver: &p.Inbox}, Ledger: p.ledger, Interval: time.Hour}
			nodes.Go(func() {
				if err := poller.Poll(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		nodes.Wait()
		return len(p.All()) > 0
	})
	if len(p.All()) != 1 || p.opened != 1 {
		t.Errorf("%d objects taken in %d visits, want 1 in 1", len(p.All()), p.opened)
	}
}

func TestBackfillGoesOnAfterAFailure(t *testing.T) {
	s := &shelf{dates: map[string]string{}, objects: map[string][]pull.Object{}, broken: map[string]bool{"a1": true}}
	for _, uid := range []string{"a1", "a2", "b1"} {
		s.add(uid[:1], "20010101", uid, "")
	}
	var in inbox.Inbox
	puller := pull.Puller{Source: s, Receiver: &in}
	for i, want := range []pull.Tally{{}, {Fetched: 2, Failed: 1}, {Fetched: 2, Repeats: 2, Failed: 1}} {
		want.Studies, want.StudiesDone, want.Found = 2, 2, 3
		faults := 0
		got, err := puller.Backfill(t.Context(), pull.Backfill{DryRun: i == 0, Progress: func(pull.Tally) {}, Fault: func(error) { faults++ }})
		if err != nil || got != want || faults != want.Failed {
			t.Errorf("run %d: got %+v, %v; want %+v", i, got, err, want)
		}
	}
	if !in.All()[0].Origin.Backfill {
		t.Error("the drift monitor would count a back-filled case")
	}
}

// flaky is a shelf that fails while it is told to.
type flaky struct {
	*shelf
	// hidden is a study that a listing leaves out, which then says that it is incomplete.
	hidden string
	// unopened gives the error for opening a study.
	unopened func(studyUID string) error
}

func (f flaky) Studies(ctx context.Context, filter pull.Filter) ([]pull.Study, error) {
	studies, err := f.shelf.Studies(ctx, filter)
	if f.hidden != "" {
		return slices.DeleteFunc(studies, func(s pull.Study) bool { return s.UID == f.hidden }), archive.ErrIncomplete
	}
	return studies, err
}

func (f flaky) Segmentations(ctx context.Context, studyUID string) ([]pull.Object, error) {
	objects, err := f.shelf.Segmentations(ctx, studyUID)
	if f.unopened != nil && f.unopened(studyUID) != nil {
		return nil, f.unopened(studyUID)
	}
	return objects, err
}

// pollOnce polls a source, whether or not that fails.
func (p *polling) pollOnce(source pull.Source) {
	poller := pull.Poller{Puller: pull.Puller{Peer: "pacs", Source: source, Receiver: &p.Inbox}, Ledger: p.ledger, Log: slog.New(slog.DiscardHandler)}
	_ = poller.Poll(p.t.Context()) // the test looks at what follows
	p.setFullSweep(0)
}

func TestErrorsInTheFirstSweepChangeNothingThatCountsAsNew(t *testing.T) {
	tooMany := errors.New("HTTP 429")
	for name, c := range map[string]struct {
		flaky
		opened int
	}{
		"one study fails":       {flaky{unopened: func(uid string) error { return map[string]error{"7": tooMany}[uid] }}, 30},
		"every study fails":     {flaky{unopened: func(string) error { return tooMany }}, 20},
		"it asks for a pause":   {flaky{unopened: func(string) error { return archive.ErrBusy }}, 1},
		"the list is cut short": {flaky{hidden: "7"}, 29},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPolling(t)
			for i := range 30 {
				p.add(fmt.Sprint(i), "19950101", fmt.Sprint("history ", i), "19950102")
			}
			c.shelf = &p.shelf
			if p.pollOnce(c.flaky); p.opened != c.opened {
				t.Errorf("opened %d studies, want %d", p.opened, c.opened)
			}
			p.pollOnce(c.flaky)
			p.add("7", "19950101", "made today", today())
			if c.hidden == "" { // the survey knows which studies were there, so one that comes later is new
				p.add("imported", "19990101", "imported", "")
				p.expect("imported", "made today")
			} else {
				p.expect("made today")
			}
			p.add("7", "19950101", "late", "19950102")
			p.setFullSweep(0)
			p.expect("late")
		})
	}
}
