package record

import (
	"time"

	"carepacs/core/study"
)

// DocumentKind is the type of a document.
type DocumentKind string

// The kinds of document. The first three are structured reports, or their
// equivalents on another channel.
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

// Filing is the patient, study and series under which documents are stored in
// an archive. It is patient data.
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
	// Withdraws is set on a retraction, its picture and a rejection note. It says
	// where the withdrawn documents were filed, since the case may now have
	// another patient or study.
	Withdraws *Filing
}

// IsWithdrawal reports whether the document withdraws an answer without giving
// a new one.
func (d Document) IsWithdrawal() bool { return d.Kind == Withdrawal || d.Withdraws != nil }

// Status is the progress of a delivery.
type Status string

// The statuses of a delivery.
//
// A result also has a status, taken from its deliveries that are not cancelled.
// It is Failing if any of them is failing, Withheld if its answer was withheld
// and sent to no peer, Delivered if it has deliveries and all are delivered,
// and otherwise Pending.
const (
	Pending   Status = "pending"
	Delivered Status = "delivered"
	Failing   Status = "failing"   // refused or held; it waits to be resent
	Cancelled Status = "cancelled" // the document became obsolete before it was delivered
	Withheld  Status = "withheld"  // its model's release kept it here, and it will never be sent
)

// Delivery tracks the sending of one document to one peer.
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
