// Package viewer prepares a case's probability maps, and the images that they
// were made from, as slices for a browser to draw.
//
// The maps are resampled by geometry onto each image, and the two are kept as
// one record, so a browser cannot pair them wrongly. A case is prepared once,
// into a file of a cache whose size is capped.
package viewer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"carepacs/core/archive"
	"carepacs/core/record"
	"carepacs/core/scan"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// Choices of series, beside a Series Instance UID.
const (
	// MapsAlone shows no images, and asks nothing of the PACS.
	MapsAlone = "none"
	// SourceSeries is the series that the segmentation was made from.
	SourceSeries = "source"
)

// prepareTimeout bounds the preparation of one scene, including its wait for a slot.
const prepareTimeout = 10 * time.Minute

// Store keeps the records.
type Store interface {
	Case(ctx context.Context, id int64) (record.Case, error)
	Result(ctx context.Context, id int64) (record.Result, error)
	record.Snapshots
}

// Files opens a result's inputs.
type Files interface {
	Open(ctx context.Context, inputs []record.Input) (voxel.Source, error)
}

// Images come from the PACS.
type Images interface {
	FindSeries(ctx context.Context, studyUID string) ([]archive.Series, error)
	// FetchSlices calls each, one call at a time, with a slice and what its own file says of itself.
	FetchSlices(ctx context.Context, studyUID, seriesUID string, each func(study.Object, scan.Slice) error) error
}

// A Scratch file is gone once it is closed.
type Scratch interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
}

// Options are a viewer's parts and settings.
type Options struct {
	Store Store
	Files Files
	// Images is nil where no peer answers queries.
	Images     Images
	NewScratch func() (Scratch, error)
	CacheBytes int64
}

// Viewer is safe for concurrent use. Each node has its own.
type Viewer struct {
	with Options
	// life cancels the preparations, which continue after the request that started them.
	life  context.Context
	cache cache
	// These semaphores limit how many scenes are prepared at once, which bounds memory. Maps
	// without images and derived scenes have their own, so that they never wait for a slow PACS.
	mapSlots, imageSlots, derivedSlots chan struct{}
}

// New returns a viewer that works until ctx ends.
func New(ctx context.Context, options Options) *Viewer {
	v := &Viewer{
		with: options, life: ctx, cache: cache{capacity: options.CacheBytes, entries: map[key]*entry{}},
		mapSlots: make(chan struct{}, 1), imageSlots: make(chan struct{}, 2), derivedSlots: make(chan struct{}, 1),
	}
	go v.evictStale(ctx)
	return v
}

// unavailablef returns an error that tells the reviewer why something cannot be shown.
func unavailablef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", record.ErrState, fmt.Sprintf(format, args...))
}

// key holds all that a scene depends on, so a case that changes gets a new one.
type key struct {
	caseID, resultID                 int64
	patientID, studyUID, namedSeries string
	view                             View
}

func keyOf(c record.Case, view View) key {
	return key{c.ID, c.ResultID, c.Identity.PatientID, c.Identity.StudyUID, c.SourceSeriesUID, view}
}

// begin returns a scene's entry, whose preparation it starts unless that has been done.
func (v *Viewer) begin(c record.Case, view View) (*entry, error) {
	view = view.normalised(c)
	switch series := view.Series; {
	case c.Erased || c.ResultID == 0:
		return nil, unavailablef("the case has no maps")
	case !view.valid():
		return nil, record.ErrNotFound
	case series != MapsAlone && !c.Identified:
		return nil, unavailablef("the case has no study yet")
	case series != MapsAlone && v.with.Images == nil:
		return nil, unavailablef("no peer that answers queries is configured")
	}
	e, fresh := v.cache.claim(keyOf(c, view))
	if fresh {
		go func() { v.cache.finish(e, v.prepare(c, view, e)) }()
	}
	return e, nil
}

// Anticipate starts on a case that is likely to be opened next, unless other images are being prepared.
func (v *Viewer) Anticipate(c record.Case) {
	if len(v.imageSlots) == 0 {
		_, _ = v.begin(c, View{Series: SourceSeries}) // whoever opens the case is told why not
	}
}

func (v *Viewer) entry(ctx context.Context, c record.Case, view View) (*entry, error) {
	e, err := v.begin(c, view)
	if err != nil {
		return nil, err
	}
	select {
	case <-e.ready:
		return e, e.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Scene prepares a case unless it is cached, and describes its slices. An error
// that wraps [record.ErrState] says why the series cannot be shown.
func (v *Viewer) Scene(ctx context.Context, c record.Case, series string) (json.RawMessage, error) {
	return v.SceneOf(ctx, c, View{Series: series})
}

// SceneOf is [Viewer.Scene] for any view.
func (v *Viewer) SceneOf(ctx context.Context, c record.Case, view View) (json.RawMessage, error) {
	e, err := v.entry(ctx, c, view)
	if err != nil {
		return nil, err
	}
	return json.Marshal(e.scene)
}

// Slice returns one of a scene's slices as a gzipped record, which encode.go lays out.
func (v *Viewer) Slice(ctx context.Context, c record.Case, series string, index int) ([]byte, error) {
	return v.SliceOf(ctx, c, View{Series: series}, index)
}

// SliceOf is [Viewer.Slice] for any view.
func (v *Viewer) SliceOf(ctx context.Context, c record.Case, view View, index int) ([]byte, error) {
	for again := true; ; again = false {
		e, err := v.entry(ctx, c, view)
		if err != nil {
			return nil, err
		} else if index < 0 || index >= len(e.stack) {
			return nil, record.ErrNotFound
		}
		at := e.stack[index].record
		content := make([]byte, at.length)
		if _, err = e.file.ReadAt(content, at.offset); err == nil || !again { // it may just have been evicted
			return content, err
		}
	}
}

// Series lists the MR and CT series of a case's study.
func (v *Viewer) Series(ctx context.Context, c record.Case) (series []archive.Series, err error) {
	if v.with.Images == nil || !c.Identified || c.Erased {
		return nil, nil
	}
	all, err := v.with.Images.FindSeries(ctx, c.Identity.StudyUID)
	if err != nil {
		return nil, unavailablef("the PACS did not list the study's series (%v)", err)
	}
	for _, s := range all {
		if (s.Modality == "MR" || s.Modality == "CT") && study.ValidUID(s.UID) {
			series = append(series, s)
		}
	}
	return series, nil
}

// evictStale drops the scenes of cases that have changed or been erased, on whichever node that was done.
func (v *Viewer) evictStale(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			v.cache.drop(func(key) bool { return true })
			return
		case <-time.After(time.Minute):
			v.dropStale(ctx)
		}
	}
}

func (v *Viewer) dropStale(ctx context.Context) {
	for _, k := range v.cache.keys() {
		c, err := v.with.Store.Case(ctx, k.caseID)
		if errors.Is(err, record.ErrNotFound) || err == nil && (c.Erased || keyOf(c, k.view) != k) {
			v.cache.drop(func(other key) bool { return other == k })
		}
	}
}
