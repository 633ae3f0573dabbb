// Package pull fetches segmentations from an archive that cannot route them:
// new ones by polling, and old ones by a back-fill.
package pull

import (
	"context"
	"io"
	"time"

	"carepacs/core/archive"
	"carepacs/core/intake"
)

// A Source is an archive that can be searched.
type Source interface {
	// Studies lists the studies that may hold a SEG. With
	// [archive.ErrIncomplete] it returns those that it could find.
	Studies(ctx context.Context, filter Filter) ([]Study, error)
	// Segmentations lists a study's SEGs.
	Segmentations(ctx context.Context, studyUID string) ([]Object, error)
	// Fetch calls each with the object, unless the archive delivers it to this
	// node's DICOM listener, which then takes it in.
	Fetch(ctx context.Context, object Object, backfill bool, each func(io.Reader) error) error
}

// A SessionSource can run many queries in one session, at less cost than one by
// one.
type SessionSource interface {
	// Session returns a source for one goroutine to use until it calls end.
	Session() (source Source, end func())
}

// Filter narrows a search. Its zero value is every study.
type Filter struct {
	// From and To are study dates, both included. Either may be zero.
	From, To time.Time
	StudyUID string
}

// Study is a study as an archive lists it.
type Study struct {
	UID string
	// Date is YYYYMMDD, or empty.
	Date string
	// Instances is how many objects it holds, or 0 if the archive does not say.
	Instances int
}

// Object is a SEG in an archive.
type Object struct {
	archive.Selection
	// Date is the latest of its series and content dates, as YYYYMMDD, or empty.
	Date string
}

// Puller takes one archive's SEGs to intake.
type Puller struct {
	// Peer and AETitle are what the models' match rules see as the sender.
	Peer     string
	AETitle  string
	Source   Source
	Receiver intake.Receiver
}

// inSession returns a puller for one sweep or back-fill.
func (p *Puller) inSession() (session Puller, end func()) {
	session, end = *p, func() {}
	if source, ok := p.Source.(SessionSource); ok {
		session.Source, end = source.Session()
	}
	return session, end
}

// fetch passes one object to intake, and reports whether it is known to have
// been received before.
func (p *Puller) fetch(ctx context.Context, object Object, backfill bool) (repeat bool, err error) {
	origin := intake.Origin{Channel: intake.Pull, Sender: p.Peer, CallingAETitle: p.AETitle, Backfill: backfill}
	err = p.Source.Fetch(ctx, object, backfill, func(file io.Reader) error {
		receipt, err := p.Receiver.Receive(ctx, file, origin)
		repeat = receipt.Repeat
		return err
	})
	return repeat, err
}
