package dimse

import (
	"errors"
	"fmt"

	"carepacs/core/archive"
)

// status is the outcome in a response (PS3.7 annex C, PS3.4 §B.2.3 and §C.4).
type status uint16

const (
	statusSuccess            status = 0x0000
	statusProcessingFailure  status = 0x0110
	statusDuplicate          status = 0x0111
	statusInvalidInstance    status = 0x0117
	statusClassNotSupported  status = 0x0122
	statusNotAuthorised      status = 0x0124
	statusUnknownOperation   status = 0x0211
	statusResourceLimitation status = 0x0213
	statusOutOfResources     status = 0xA700
	statusNothingSent        status = 0xA702
	statusTooLarge           status = 0xA7F0
	statusUnknownDestination status = 0xA801
	statusCannotUnderstand   status = 0xC000
	statusCancelled          status = 0xFE00
)

func (s status) pending() bool { return s == 0xFF00 || s == 0xFF01 }

func (s status) warning() bool { return s == 0x0001 || s == 0x0107 || s == 0x0116 || s>>12 == 0xB }

func (s status) outOfResources() bool { return s>>8 == 0xA7 || s == statusResourceLimitation }

func (s status) unableToProcess() bool { return s>>12 == 0xC }

func (s status) String() string {
	meaning := "failure"
	switch {
	case s.outOfResources():
		meaning = "out of resources"
	case s.warning():
		meaning = "warning"
	case s == statusProcessingFailure:
		meaning = "processing failure"
	case s == statusClassNotSupported:
		meaning = "SOP class not supported"
	case s == statusNotAuthorised:
		meaning = "not authorised"
	case s == statusUnknownDestination:
		meaning = "move destination unknown: add this node's AE title, host and port to the PACS"
	case s == statusCancelled:
		meaning = "cancelled"
	case s>>8 == 0xA9:
		meaning = "data set does not match SOP class"
	case s.unableToProcess():
		meaning = "cannot understand or process"
	}
	return fmt.Sprintf("0x%04X (%s)", uint16(s), meaning)
}

// failure turns a response that is not a success into an error. The error wraps
// [archive.ErrRefused] unless the status means "try later".
func (c command) failure(operation string) error {
	cause := fmt.Sprintf("%s ended with status %v", operation, c.status)
	if c.comment != "" {
		cause += ": " + errorComment(c.comment)
	}
	if c.status.outOfResources() || c.status == statusProcessingFailure {
		return errors.New(cause)
	}
	return fmt.Errorf("%w: %s", archive.ErrRefused, cause)
}
