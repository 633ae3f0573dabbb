package doctor

import (
	"crypto/tls"
	"net"
	"strings"
	"syscall"
	"testing"

	"carepacs/adapters/dimse"
	"carepacs/adapters/pacs"
)

func TestAResetTLSConnectionPointsToTheClientCertificate(t *testing.T) {
	for _, cause := range []error{syscall.ECONNRESET, syscall.EPIPE} {
		for _, settings := range []*tls.Config{nil, {}} {
			cure := connectionCure(&net.OpError{Op: "write", Err: cause}, &pacs.Peer{DIMSE: &dimse.Client{TLS: settings}}, false)
			if strings.Contains(cure, "tls_certificate") != (settings != nil) {
				t.Errorf("%v, with TLS %v: %s", cause, settings != nil, cure)
			}
		}
	}
}
