package pipeline

import (
	"context"
	"io"
	"time"

	"carepacs/core/drift"
	"carepacs/core/lifecycle"
	"carepacs/core/outbound"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// Store keeps the records. It should also be a [FullStore]. With one that is not, each case stands
// alone and every document is delivered, as in release 0.1.0.
type Store interface {
	record.Transactor
	objectStore
	caseStore
	evidenceStore
	reportStore
	Enqueue(ctx context.Context, job record.Job) error
}

// FullStore is all that a pipeline needs of the database.
type FullStore interface {
	Store
	lifecycle.Store
	seriesStore
	safeguardStore
}

type seriesStore interface {
	DocumentsIn(ctx context.Context, series record.Series) ([]record.Document, error)
	DeliveriesOf(ctx context.Context, documentIDs []int64) ([]record.Delivery, error)
}

// safeguardStore finds merged patients, and keeps obsolete or withheld documents from leaving.
type safeguardStore interface {
	// ClaimUIDWithVoxels is ClaimUID, and also keeps the fingerprint of the object's voxels.
	ClaimUIDWithVoxels(ctx context.Context, objectID int64, uid, contentKey, fingerprint string) (conflict bool, err error)
	HoldersOfUID(ctx context.Context, uid string) ([]Holder, error)
	CasesOfStudy(ctx context.Context, studyUID string) ([]record.Case, error)
	// OpenMerges returns the notices of a merge in the PACS that concern a case and await a person.
	OpenMerges(ctx context.Context, caseID int64) ([]record.Case, error)

	CancelDocuments(ctx context.Context, documentIDs []int64) error
	// BeginAttempt reports false unless the delivery is pending and it is its turn.
	BeginAttempt(ctx context.Context, deliveryID int64) (begun bool, err error)
	AbandonAttempt(ctx context.Context, deliveryID int64) error
	// GiveUpDeliveries cancels those of a case that are pending or failing at a peer.
	GiveUpDeliveries(ctx context.Context, caseID int64, peer string) (cancelled int, err error)
	// NoteUnreached is NoteAttempt for a pending delivery of which nothing was sent.
	NoteUnreached(ctx context.Context, deliveryID int64, cause string) error

	SaveRelease(ctx context.Context, model string, release outbound.Release) error
	ReleaseFacts(ctx context.Context, d record.Document) (ReleaseFacts, error)
	// WithholdDelivery reports false unless the delivery was pending.
	WithholdDelivery(ctx context.Context, deliveryID int64, cause string) (withheld bool, err error)
}

// Holder is a case that holds an object with some UID.
type Holder struct {
	Case       record.Case
	ContentKey string
	// Fingerprint is empty for an object that release 0.1.0 stored.
	Fingerprint string
}

type objectStore interface {
	// LockBlob keeps others from storing or deleting a blob's objects until the transaction ends.
	LockBlob(ctx context.Context, hash string) error
	BlobInUse(ctx context.Context, hash string) (bool, error)
	AddObject(ctx context.Context, arrivalKey string, o record.Object) (id int64, repeat bool, err error)
	Object(ctx context.Context, id int64) (record.Object, error)
	ClaimUID(ctx context.Context, objectID int64, uid, contentKey string) (conflict bool, err error)
	// DropObject forgets an object, unless it is part of a case.
	DropObject(ctx context.Context, id int64) error
	// ObjectsToExpire returns some objects from before a time that no case waits for.
	ObjectsToExpire(ctx context.Context, before time.Time) ([]record.Object, error)
	// ExpireObject marks one of those as expired, if it still is one.
	ExpireObject(ctx context.Context, id int64, before time.Time) error
}

type caseStore interface {
	Case(ctx context.Context, id int64) (record.Case, error)
	LockCase(ctx context.Context, id int64) (record.Case, error)
	LockCaseByKey(ctx context.Context, key, model string) (record.Case, error)
	OpenCase(ctx context.Context, key, model string, receivedAt time.Time) (record.Case, error)
	SaveCase(ctx context.Context, c record.Case) error
	AddPart(ctx context.Context, caseID int64, p record.Part) (added bool, err error)
	Parts(ctx context.Context, caseID int64) ([]record.Part, error)
}

type evidenceStore interface {
	AddSnapshot(ctx context.Context, content []byte) (hash string, err error)
	record.Snapshots
	AppendResult(ctx context.Context, r *record.Result) error
	Result(ctx context.Context, id int64) (record.Result, error)
	Review(ctx context.Context, id int64) (record.Review, error)
	AppendRetraction(ctx context.Context, r *record.Retraction) error
	Retracted(ctx context.Context, resultID int64) (bool, error)
	Audit(ctx context.Context, e record.Entry) error
	LockMonitor(ctx context.Context, model, calibration string) (drift.Monitor, error)
	SaveMonitor(ctx context.Context, model, calibration string, monitor drift.Monitor) error
	CountSeries(ctx context.Context, model, series string) (first bool, err error)
}

type reportStore interface {
	AddDocument(ctx context.Context, d record.Document) (int64, error)
	Document(ctx context.Context, id int64) (record.Document, error)
	Documents(ctx context.Context, caseID int64) ([]record.Document, error)
	AddDelivery(ctx context.Context, documentID int64, peer string) (int64, error)
	Delivery(ctx context.Context, id int64) (record.Delivery, error)
	NoteAttempt(ctx context.Context, deliveryID int64, status record.Status, cause string) error
	ReopenDeliveries(ctx context.Context, caseID int64) ([]record.Delivery, error)
}

// Blobs keeps received files under their hash.
type Blobs interface {
	// Put returns once the file would survive a power cut.
	Put(ctx context.Context, content io.Reader) (hash string, size int64, err error)
	Has(ctx context.Context, hash string) (bool, error)
	Delete(ctx context.Context, hash string) error
}

// A Reader does all that touches a stored file's voxels. An error that the file causes is
// a [*record.UnreadableError] or [record.ErrExpired].
type Reader interface {
	// Describe returns what it could learn even with an error.
	Describe(ctx context.Context, input record.Input) (Description, error)
	Sum(ctx context.Context, inputs []record.Input, p profile.Profile, options sums.Options) (Reading, error)
	// Draw encodes a report's summary picture. Without inputs it shows no slice.
	Draw(ctx context.Context, inputs []record.Input, r report.Report, options sums.Options) ([]byte, error)
}

// Description is what is needed to assign a file to its cases.
type Description struct {
	Header voxel.Header
	// Fingerprint is the same for the same voxels, however they are encoded.
	Fingerprint string
	// Other is set for a DICOM object that is no segmentation or map, and Ours
	// if it is a report or a picture that carepacs made.
	Other, Ours bool
}

// Reading is what measuring needs to know of a case's files.
type Reading struct {
	Totals   sums.Totals
	Evidence report.Evidence
	// StudyUID is the study that the evidence lies in.
	StudyUID string
}
