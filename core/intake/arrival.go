// Package intake declares the one door through which files enter the service,
// and what each way in says about them.
package intake

import (
	"context"
	"errors"
	"io"

	"carepacs/core/voxel"
)

// A Receiver takes in a file. When Receive returns no error, the file is synced
// to storage and the job that will measure it is committed.
type Receiver interface {
	Receive(ctx context.Context, file io.Reader, origin Origin) (Receipt, error)
}

// ErrTooLarge refuses a file over the configured size. Sending it again cannot
// help, unlike with Receive's other errors.
var ErrTooLarge = errors.New("the file is larger than this service accepts")

// Channel is a way in.
type Channel string

// The ways in.
const (
	CStore Channel = "c-store"
	STOW   Channel = "stow-rs"
	Pull   Channel = "pull"
	Upload Channel = "upload"
	Folder Channel = "folder"
)

// Origin is where a file came from, and what its sender said about it.
type Origin struct {
	Channel Channel `json:"channel"`
	// Sender is the peer's name, or the user's.
	Sender         string `json:"sender,omitempty"`
	CallingAETitle string `json:"calling_ae_title,omitempty"`
	// FileName may hold patient data.
	FileName string `json:"file_name,omitempty"`
	// Backfill marks an old case, which the drift monitor leaves out.
	Backfill bool   `json:"backfill,omitempty"`
	Fields   Fields `json:"fields,omitzero"`
}

// Fields stand in for the header that NIfTI and npz files lack. They are an
// upload's form fields, or a JSON sidecar's keys.
type Fields struct {
	StudyUID        string `json:"study_uid,omitempty"`
	AccessionNumber string `json:"accession_number,omitempty"`
	// PatientID, where given, must agree with the study that is found.
	PatientID string `json:"patient_id,omitempty"`
	// SeriesUID is the source series, which the viewer shows.
	SeriesUID string `json:"series_uid,omitempty"`
	// Model and ModelVersion stand for a SEG's algorithm name and version.
	Model        string `json:"model,omitempty"`
	ModelVersion string `json:"model_version,omitempty"`
	// VoxelMM3 is the voxel volume of an npz file, which states none.
	VoxelMM3 float64 `json:"voxel_mm3,omitempty"`
	// Beside comes from the dataset.json and the label image that were sent with
	// the file. It is nil without them, which keeps the keys of such a file as they were.
	Beside *voxel.Beside `json:"beside,omitempty"`
}

// Receipt acknowledges a stored file.
type Receipt struct {
	ObjectID int64  `json:"object_id"`
	Hash     string `json:"hash"`
	// Repeat is set where the same bytes and fields had come before.
	Repeat bool `json:"repeat"`
}
