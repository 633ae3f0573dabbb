package record

import (
	"time"

	"carepacs/core/study"
)

// DocumentKind is what a document says.
type DocumentKind string

// The kinds of document. All but Summary are structured reports.
const (
	Preliminary DocumentKind = "preliminary"
	Verified    DocumentKind = "verified"
	Withdrawal  DocumentKind = "retraction"
	Summary     DocumentKind = "summary"
)

// Document is a DICOM object that the service made. It is encoded once, so that
// every attempt to deliver it sends the same bytes.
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
}

// Status is how far a report has come.
type Status string

// The statuses of a delivery. A result's is Failing if any of its deliveries
// is, Delivered once it has some and all are, and otherwise Pending.
const (
	Pending   Status = "pending"
	Delivered Status = "delivered"
	Failing   Status = "failing" // refused; it waits to be resent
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
}
