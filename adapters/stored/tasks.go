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

// A task is what a worker process is asked: to draw a report if there is one,
// else to sum under a profile if there is one, else to describe a file.
type task struct {
	Files   []localFile
	Profile *profile.Profile
	Options sums.Options
	Report  *report.Report
}

type answer struct {
	Description pipeline.Description
	Reading     pipeline.Reading
	Picture     []byte
	// Unreadable is a fault of the file, and Trouble one of the machine.
	Unreadable, Trouble string
}

func (t task) do(ctx context.Context) (a answer) {
	var err error
	switch {
	case t.Report != nil:
		a.Picture, err = t.draw(ctx)
	case t.Profile != nil:
		a.Reading, err = t.sum(ctx)
	default:
		a.Description, err = describe(ctx, t.Files[0])
	}
	if fault, ok := errors.AsType[*record.UnreadableError](err); ok {
		a.Unreadable = fault.Cause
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

func describe(ctx context.Context, file localFile) (d pipeline.Description, err error) {
	source, err := file.open()
	if err != nil {
		d = describeHeader(file)
		d.Other = errors.Is(err, seg.ErrOtherObject)
		return d, blame(err)
	}
	defer source.Close()
	d.Header = *source.Header()
	d.Fingerprint, err = voxel.Fingerprint(ctx, source)
	return d, blame(err)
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

func (t task) sum(ctx context.Context) (r pipeline.Reading, err error) {
	source, headers, err := join(t.Files)
	if err != nil {
		return r, err
	}
	defer source.Close()
	if r.Totals, err = sums.Of(ctx, source, *t.Profile, t.Options); err != nil {
		return r, blame(err)
	}
	r.Evidence = report.NewEvidence(*t.Profile, headers...)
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
