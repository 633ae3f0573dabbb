package stored

import (
	"context"
	"errors"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/adapters/sr"
	"carepacs/adapters/summary"
	"carepacs/core/pipeline"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// A task is one request to a worker process.
type task struct {
	Kind  taskKind
	Files []localFile
	// Profile is needed to sum. A task that describes a file also sums it if there is one.
	Profile *profile.Profile
	Options sums.Options
	Report  *report.Report
}

type taskKind int

const (
	describeTask taskKind = iota
	// headerTask is describeTask without the fingerprint, so it reads no voxels.
	headerTask
	sumTask
	drawTask
)

type answer struct {
	Description pipeline.Description
	Reading     *pipeline.Reading
	Picture     []byte
	// Unreadable is an error in the file, and Trouble one of the machine.
	Unreadable, Trouble string
}

func (t task) do(ctx context.Context) (a answer) {
	var err error
	switch t.Kind {
	case drawTask:
		a.Picture, err = t.draw(ctx)
	case sumTask:
		a.Reading, err = t.sum(ctx)
	default:
		a.Description, a.Reading, err = t.describe(ctx)
	}
	if unreadable, ok := errors.AsType[*record.UnreadableError](err); ok {
		a.Unreadable = unreadable.Cause
	} else if err != nil {
		a.Trouble = err.Error()
	}
	return a
}

func (a answer) err() error {
	switch {
	case a.Unreadable != "":
		return &record.UnreadableError{Cause: a.Unreadable}
	case a.Trouble != "":
		return errors.New(a.Trouble)
	default:
		return nil
	}
}

func (t task) describe(ctx context.Context) (d pipeline.Description, r *pipeline.Reading, err error) {
	source, err := t.Files[0].open()
	if err != nil {
		d = describeHeader(t.Files[0])
		d.Other = errors.Is(err, seg.ErrOtherObject)
		return d, nil, blame(err)
	}
	defer source.Close()
	if d.Header = *source.Header(); t.Kind == headerTask {
		return d, nil, nil
	}
	fingerprinter := voxel.NewFingerprinter(source)
	if t.Profile != nil {
		r, _ = t.sumOf(ctx, fingerprinter, source.Header()) // measuring the case meets the error again, and records it
	}
	d.Fingerprint, err = fingerprinter.Fingerprint(ctx)
	return d, r, blame(err)
}

// describeHeader saves what it can of a file that is no readable segmentation,
// so that its failed case shows whose it is.
func describeHeader(local localFile) (d pipeline.Description) {
	file, err := local.openBytes()
	if err != nil {
		return d
	}
	defer file.Close()
	if parsed, _ := dicom.Read(file, file.Size(), dicom.Options{HeaderOnly: true}); parsed != nil { // even one cut short
		// Other bytes can parse as a data set that says nothing.
		if o := dicom.Describe(parsed.DataSet); o.Instance != (study.Instance{}) || o.Identity != (study.Identity{}) {
			d.Header.Object, d.Ours = &o, sr.Ours(o)
		}
	}
	return d
}

func (t task) sum(ctx context.Context) (*pipeline.Reading, error) {
	source, headers, err := join(t.Files)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return t.sumOf(ctx, source, headers...)
}

func (t task) sumOf(ctx context.Context, source voxel.Source, headers ...*voxel.Header) (*pipeline.Reading, error) {
	totals, err := sums.Of(ctx, source, *t.Profile, t.Options)
	if err != nil {
		return nil, blame(err)
	}
	r := &pipeline.Reading{Totals: totals, Evidence: report.NewEvidence(*t.Profile, headers...)}
	if object := headers[0].Object; object != nil {
		r.StudyUID = object.Identity.StudyUID
	}
	return r, nil
}

func (t task) draw(ctx context.Context) (picture []byte, err error) {
	var source voxel.Source
	if len(t.Files) > 0 {
		if source, _, err = join(t.Files); err != nil {
			return nil, err
		}
		defer source.Close()
	}
	picture, err = summary.Encode(ctx, *t.Report, source, t.Options)
	return picture, blame(err)
}
