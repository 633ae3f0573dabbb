// Package outbound declares the channels on which answers leave the service, and
// which answers a model may send.
//
// A [Channel] only encodes and sends. Package pipeline gives every channel the same
// guarantees: a message is committed with its cause, goes in order for each case, is
// tried until it is acknowledged, and is cancelled once it is obsolete.
package outbound

import (
	"context"
	"errors"

	"carepacs/core/record"
	"carepacs/core/report"
)

// A Channel leads to one other system.
type Channel interface {
	// Name is stored with each delivery, and no two channels share it.
	Name() string
	// Takes reports whether the channel is sent messages of a kind. One that takes
	// answers must also take their withdrawals.
	Takes(kind record.DocumentKind) bool
	// Encode is called once for a message, in the transaction that causes it. It must not wait.
	Encode(m Message) ([]byte, error)
	// Send makes one attempt, and may be given the same content again. Its error wraps
	// archive.ErrRefused where another attempt is pointless, or [ErrUnreached].
	Send(ctx context.Context, content []byte) error
}

// ErrUnreached marks an attempt in which nothing was sent. After any other
// temporary error the receiver may have the message, so it is also sent any
// withdrawal.
var ErrUnreached = errors.New("no connection")

// Message is what a channel is asked to send.
type Message struct {
	Kind   record.DocumentKind
	Result record.Result
	// Report is zero for a flag. Its instance UID is this message's own, and its series
	// UID is shared by the messages that replace one another.
	Report report.Report
	// AfterVerified is set where the receiver may hold a verified answer that this one replaces.
	AfterVerified bool
}

// Release says which of a model's answers leave the service. The zero value is All.
type Release string

// The releases.
const (
	All    Release = "all"
	Signed Release = "signed"
	Shadow Release = "shadow"
)

// Allows reports whether a document may leave. A withdrawal always may: it holds no
// measurement, and goes only where an answer went.
func (r Release) Allows(d record.Document) bool {
	return r == "" || r == All || d.IsWithdrawal() || r == Signed && d.ReviewID != 0
}

// Explain says in a sentence what a model with this release sends.
func (r Release) Explain() string {
	switch r {
	case Signed:
		return "Only reports that an expert has signed are sent."
	case Shadow:
		return "Cases are measured and listed, and nothing is sent."
	}
	return "Every report is sent."
}
