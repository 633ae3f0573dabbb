package doctor

import (
	"context"

	"carepacs/adapters/hl7"
)

// RIS checks that the RIS takes a connection. It sends no message, since the RIS would file one.
func RIS(ctx context.Context, ris *hl7.RIS) Finding {
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	how := "a connection"
	if ris.TLS != nil {
		how = "a TLS connection"
	}
	return Outcome("ris", ris.Check(ctx), ris.Address+" takes "+how+"; no message was sent, so the status page will show whether it accepts them",
		"check ris.address and the tls keys under ris, that its HL7 listener is running, and that it lets this machine in")
}
