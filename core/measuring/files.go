package measuring

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"carepacs/core/intake"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

const (
	actionDownload record.Action = "download"
	actionAttach   record.Action = "attach-correction"
)

// FileStore keeps the records of stored files.
type FileStore interface {
	record.Transactor
	Audit(ctx context.Context, e record.Entry) error
	LockCase(ctx context.Context, id int64) (record.Case, error)
	Result(ctx context.Context, id int64) (record.Result, error)
	LockBlob(ctx context.Context, hash string) error
	BlobInUse(ctx context.Context, hash string) (bool, error)
	AddObject(ctx context.Context, arrivalKey string, o record.Object) (id int64, repeat bool, err error)
	AddAttachment(ctx context.Context, caseID, objectID int64) error
	// Attachment returns [record.ErrNotFound] unless the object was attached to this case.
	Attachment(ctx context.Context, caseID, objectID int64) (record.Object, error)
}

// Files lets an expert correct a segmentation in another program: it hands out the model's file, and takes the corrected one.
type Files struct {
	Store FileStore
	Blobs pipeline.Blobs
	// Reader reads files that have not been measured before, so it must survive a
	// damaged one.
	Reader interface {
		Describe(ctx context.Context, input record.Input) (pipeline.Description, error)
	}
	// Open returns a stored file's bytes, or [record.ErrExpired].
	Open         func(ctx context.Context, hash string) (io.ReadCloser, error)
	MaxFileBytes int64
}

func (f *Files) inputs(ctx context.Context, c record.Case) ([]record.Input, error) {
	if c.Erased || c.ResultID == 0 {
		return nil, stateErrorf("the case has no segmentation")
	}
	result, err := f.Store.Result(ctx, c.ResultID)
	return result.Inputs, err
}

// Download opens one of the files that a case was measured from, and records who took it. Files are numbered from 1.
func (f *Files) Download(ctx context.Context, c record.Case, actor string, number int) (io.ReadCloser, error) {
	inputs, err := f.inputs(ctx, c)
	if err != nil {
		return nil, err
	} else if number < 1 || number > len(inputs) {
		return nil, record.ErrNotFound
	}
	file, err := f.Open(ctx, inputs[number-1].Hash)
	if errors.Is(err, record.ErrExpired) {
		return nil, stateErrorf("the segmentation's file is no longer stored")
	} else if err != nil {
		return nil, err
	}
	entry := record.Entry{Actor: actor, Action: actionDownload, CaseID: c.ID, Detail: fmt.Sprintf("file %d of result %d", number, c.ResultID)}
	if err := f.Store.Audit(ctx, entry); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Attach stores a corrected segmentation with a case, and returns its object's
// ID. It records no measurement. An error that wraps [record.ErrState] says why
// the file does not fit the case.
func (f *Files) Attach(ctx context.Context, c record.Case, actor string, file io.Reader) (id int64, err error) {
	inputs, err := f.inputs(ctx, c)
	if err != nil {
		return 0, err
	}
	hash, size, err := f.Blobs.Put(ctx, file)
	if err != nil {
		return 0, fmt.Errorf("storing the file: %w", err)
	}
	object := record.Object{Hash: hash, Size: size, ReceivedAt: record.Now(), Origin: intake.Origin{
		Channel: intake.Upload, Sender: actor, Fields: intake.Fields{VoxelMM3: inputs[0].VoxelMM3},
	}}
	if err = f.check(ctx, c, inputs, object.Input()); err == nil {
		id, err = f.record(ctx, c, object)
	}
	if err != nil { // a file that no record leads to could never be erased
		return 0, errors.Join(err, f.release(context.WithoutCancel(ctx), hash))
	}
	return id, nil
}

// check refuses a file that cannot be a correction of the case's segmentation.
func (f *Files) check(ctx context.Context, c record.Case, inputs []record.Input, file record.Input) error {
	if slices.ContainsFunc(inputs, func(input record.Input) bool { return input.Hash == file.Hash }) {
		return stateErrorf("it is the model's own file, unchanged")
	}
	corrected, err := f.Reader.Describe(ctx, file)
	if _, unreadable := errors.AsType[*record.UnreadableError](err); unreadable {
		return stateErrorf("it cannot be read: %v", err)
	} else if err != nil {
		return err
	} else if corrected.Other {
		return stateErrorf("it is no segmentation")
	}
	if object := corrected.Header.Object; object != nil {
		if who := object.Identity; who.PatientID != c.Identity.PatientID || who.StudyUID != c.Identity.StudyUID ||
			study.Differ(who.IssuerOfPatientID, c.Identity.IssuerOfPatientID) || study.Differ(who.PatientBirthDate, c.Identity.PatientBirthDate) {
			return stateErrorf("it names another patient or study")
		}
		return nil
	}
	// A file that names no patient can be tied to the case only by its grid.
	model, err := f.Reader.Describe(ctx, inputs[0])
	if errors.Is(err, record.ErrExpired) {
		return stateErrorf("the model's file is no longer stored, so nothing shows that this one belongs to the case")
	} else if err != nil {
		return err
	}
	if _, err := voxel.Align(corrected.Header.Grid, model.Header.Grid); err != nil {
		return stateErrorf("it does not lie on the same voxels as the model's segmentation, so it may be of another scan: %v", err)
	}
	return nil
}

func (f *Files) record(ctx context.Context, c record.Case, object record.Object) (id int64, err error) {
	err = f.Store.Atomically(ctx, func(ctx context.Context) error {
		if now, err := f.Store.LockCase(ctx, c.ID); err != nil {
			return err
		} else if now.Erased {
			return stateErrorf("the case has been erased")
		}
		if err := f.Store.LockBlob(ctx, object.Hash); err != nil {
			return err
		}
		if there, err := f.Blobs.Has(ctx, object.Hash); err != nil {
			return err
		} else if !there {
			return stateErrorf("an earlier copy was being removed: send it again")
		}
		if id, _, err = f.Store.AddObject(ctx, record.Hash(fmt.Append(nil, "attachment ", c.ID, " ", object.Hash)), object); err != nil {
			return err
		}
		if err := f.Store.AddAttachment(ctx, c.ID, id); err != nil {
			return err
		}
		return f.Store.Audit(ctx, record.Entry{Actor: object.Origin.Sender, Action: actionAttach, CaseID: c.ID, Detail: fmt.Sprint("object ", id)})
	})
	return id, err
}

// release deletes a file unless some record needs it.
func (f *Files) release(ctx context.Context, hash string) error {
	return f.Store.Atomically(ctx, func(ctx context.Context) error {
		if err := f.Store.LockBlob(ctx, hash); err != nil {
			return err
		}
		if used, err := f.Store.BlobInUse(ctx, hash); err != nil || used {
			return err
		}
		return f.Blobs.Delete(ctx, hash)
	})
}

// Attached returns a file that was attached to a case.
func (f *Files) Attached(ctx context.Context, caseID, objectID int64) (record.Input, error) {
	object, err := f.Store.Attachment(ctx, caseID, objectID)
	return object.Input(), err
}
