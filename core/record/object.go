package record

import (
	"errors"
	"time"

	"carepacs/core/intake"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// ErrExpired says that a received file is no longer kept.
var ErrExpired = errors.New("the file is no longer stored")

// UnreadableError says that the file itself is bad, so a retry will not help.
// Any other error from reading a stored file comes from the storage, and is
// treated as temporary.
type UnreadableError struct{ Cause string }

func (e *UnreadableError) Error() string { return e.Cause }

// Object is one received file.
type Object struct {
	ID int64
	// Hash, "sha256:…", is the file's name in the blob store.
	Hash       string
	Size       int64
	Origin     intake.Origin
	ReceivedAt time.Time
	Expired    bool
}

// Input returns what is needed to read the object again.
func (o Object) Input() Input {
	fields := o.Origin.Fields
	return Input{
		ObjectID: o.ID,
		Hash:     o.Hash,
		VoxelMM3: fields.VoxelMM3,
		Model:    voxel.Model{Name: fields.Model, Version: fields.ModelVersion},
		Beside:   fields.Beside,
	}
}

// Input is a stored file, with the sender's fields that affect its measurement.
type Input struct {
	ObjectID int64         `json:"object_id"`
	Hash     string        `json:"hash"`
	VoxelMM3 float64       `json:"voxel_mm3,omitempty"`
	Model    voxel.Model   `json:"model,omitzero"`
	Beside   *voxel.Beside `json:"beside,omitempty"`
}

// Part is an object as a member of a case.
type Part struct {
	Object Object
	// ContentKey is the same for repeats of one object, however encoded.
	ContentKey string
	// Instance is zero unless the object is DICOM.
	Instance study.Instance
	// Segments names the profile's segments that the object describes.
	Segments []string
	// Labels are the object's own names for its segments, in lower case.
	Labels []string
}
