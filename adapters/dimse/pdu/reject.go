package pdu

import "fmt"

// Rejection is the source and the reason of an A-ASSOCIATE-RJ, a byte each
// (PS3.8 §9.3.4).
type Rejection uint16

// The rejections that PS3.8 defines.
const (
	NoReason                  Rejection = 0x0101
	UnknownApplicationContext Rejection = 0x0102
	UnknownCallingAETitle     Rejection = 0x0103
	UnknownCalledAETitle      Rejection = 0x0107
	UnknownVersion            Rejection = 0x0202
	Congestion                Rejection = 0x0301
	LimitExceeded             Rejection = 0x0302
)

const (
	resultPermanent = 1
	resultTransient = 2
	sourceOverload  = 3
)

// ParseRejection reads the body of an A-ASSOCIATE-RJ as a Reader gave it.
func ParseRejection(body []byte) (r Rejection, permanent bool) {
	return Rejection(body[2])<<8 | Rejection(body[3]), body[1] == resultPermanent && body[2] != sourceOverload
}

// Marshal returns the body of an A-ASSOCIATE-RJ. Only overload is transient.
func (r Rejection) Marshal() []byte {
	body := []byte{0, resultPermanent, byte(r >> 8), byte(r)}
	if body[2] == sourceOverload {
		body[1] = resultTransient
	}
	return body
}

func (r Rejection) String() string {
	switch r {
	case NoReason:
		return "no reason given"
	case UnknownApplicationContext:
		return "application context not supported"
	case UnknownCallingAETitle:
		return "calling AE title not recognised"
	case UnknownCalledAETitle:
		return "called AE title not recognised"
	case UnknownVersion:
		return "protocol version not supported"
	case Congestion:
		return "temporary congestion"
	case LimitExceeded:
		return "too many associations"
	}
	return fmt.Sprintf("source %d, reason %d", r>>8, r&0xFF)
}
