package record

import (
	"time"

	"carepacs/core/study"
)

// DocumentKind is what a document says.
type DocumentKind string

// The kinds of document. The first three are structured reports, or their like on another channel.
const (
	Preliminary DocumentKind = "preliminary"
	Verified    DocumentKind = "verified"
	Withdrawal  DocumentKind = "retraction"
	Summary     DocumentKind = "summary"
	// Rejection is an IOCM rejection note, which asks an archive to hide withdrawn documents.
	Rejection DocumentKind = "rejection"
	// Flag says that a case needs review, and names no patient.
	Flag DocumentKind = "flag"
)

// Series has the Series Instance UIDs of a scan's reports and of their pictures.
type Series struct {
	Reports  string `json:"reports"`
	Pictures string `json:"pictures"`
}

// Filing says where in an archive some documents lie. It is patient data.
type Filing struct {
	Identity study.Identity `json:"identity"`
	Series   Series         `json:"series"`
}

// Document is a DICOM object or a message that the service made. It is encoded once, so
// that every attempt to deliver it sends the same bytes.
type Document struct {
	ID       int64
	CaseID   int64
	ResultID int64
	// ReviewID is 0 unless the document shows a review.
	ReviewID  int64
	Kind      DocumentKind
	StudyUID  string
	Instance  study.Instance
	Number    int
	CreatedAt time.Time
	// Content is nil in lists, and once the case has been erased.
	Content []byte
	// Withdraws is set on a retraction, its picture and a rejection note. It is where
	// the withdrawn documents lie, since the case may have moved on.
	Withdraws *Filing
}

// IsWithdrawal reports whether the document takes an answer back, and gives none.
func (d Document) IsWithdrawal() bool { return d.Kind == Withdrawal || d.Withdraws != nil }

// Status is how far a report has come.
type Status string

// The statuses of a delivery. A result's leaves the cancelled ones out. It is Failing
// if any of the others is, Withheld if its answer was and went nowhere, Delivered once it
// has some and all are, and otherwise Pending.
const (
	Pending   Status = "pending"
	Delivered Status = "delivered"
	Failing   Status = "failing"   // refused or held; it waits to be resent
	Cancelled Status = "cancelled" // the document became obsolete before it was delivered
	Withheld  Status = "withheld"  // its model's release kept it here, and it will never be sent
)

// Delivery is one document's way to one peer.
type Delivery struct {
	ID         int64
	DocumentID int64
	Peer       string
	Status     Status
	Attempts   int
	// Cause is why the last attempt failed.
	Cause     string
	UpdatedAt time.Time
	// MayHold is false only where the peer is known not to have the document.
	MayHold bool
}
