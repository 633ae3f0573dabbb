package doctor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"syscall"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dicomweb"
	"carepacs/adapters/dimse"
	"carepacs/adapters/pacs"
	"carepacs/core/archive"
	"carepacs/core/study"
)

const peerTimeout = 30 * time.Second

// Duties are what the configuration asks of a peer.
type Duties struct {
	// ReportClass is empty if it takes no reports.
	ReportClass            string
	Summary, Query, Polled bool
}

// Peer checks that a peer answers, and offers what its duties need.
func Peer(ctx context.Context, p *pacs.Peer, duties Duties) (findings []Finding) {
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	// If the peer answers but does not offer the service, the finding gets the
	// status lacking and the given cure.
	add := func(what string, err error, detail string, lacking Status, cure string) {
		f := Outcome("peer "+p.Name+", "+what, err, detail, cure)
		if errors.Is(err, archive.ErrUnsupported) || errors.Is(err, dicomweb.ErrNotFound) {
			f.Status = lacking
		} else if err != nil {
			f.Cure = connectionCure(err, p, what == "DICOMweb")
		}
		findings = append(findings, f)
	}
	noSuchStudy := map[dicom.Tag]string{dicom.StudyInstanceUID: study.NewUID()}

	if p.DIMSE != nil {
		add("C-ECHO", p.DIMSE.Echo(ctx), p.DIMSE.CalledAETitle+" answers at "+p.DIMSE.Address, Warning, "allow Verification for this node in the PACS")
	}
	if p.Web != nil {
		lacking := Warning
		if duties.Query || duties.Polled {
			lacking = Failed
		}
		_, err := p.Web.Find(ctx, archive.StudyLevel, noSuchStudy)
		add("DICOMweb", err, "QIDO-RS answers; STOW-RS cannot be tried without storing", lacking,
			"give the URL under which /studies lies; for a peer that only stores, set skip_queries: true")
	}
	if p.Web != nil || !Healthy(findings) {
		return findings
	}

	if duties.ReportClass != "" {
		add("reports", p.DIMSE.Accepts(ctx, duties.ReportClass), "SOP class "+duties.ReportClass+" is accepted", Failed,
			"enable that class in the PACS, or set sr_class to another of enhanced, comprehensive and comprehensive-3d")
	}
	if duties.Summary {
		add("summaries", p.DIMSE.Accepts(ctx, dicom.SecondaryCaptureStorage), "Secondary Capture is accepted", Failed,
			"enable that class in the PACS, or set summary: false")
	}
	if duties.Query || duties.Polled {
		lacking, cure := Warning, "let this node query and retrieve there, or set skip_queries: true and do without its study look-ups and source images"
		if duties.Polled {
			lacking, cure = Failed, "let this node query and retrieve there, or remove poll_interval"
		}
		_, err := p.DIMSE.Find(ctx, archive.StudyLevel, noSuchStudy)
		add("C-FIND", err, "queries are answered", lacking, cure)
		way, err := retrieval(ctx, p)
		add("retrieval", err, way, lacking, cure)
	}
	return findings
}

func retrieval(ctx context.Context, p *pacs.Peer) (string, error) {
	if p.Retrieve != pacs.ByMove {
		if err := p.DIMSE.Accepts(ctx, dimse.StudyRootGet); err == nil || p.Retrieve == pacs.ByGet {
			return "C-GET is offered", err
		}
	}
	return fmt.Sprintf("C-MOVE is offered; the PACS must know %s as a destination", p.DIMSE.CallingAETitle), p.DIMSE.Accepts(ctx, dimse.StudyRootMove)
}

func connectionCure(err error, p *pacs.Peer, overHTTP bool) string {
	operation, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "set tls_ca to the authority that signed the peer's certificate, and tls_server_name to a name in it"
	case errors.As(err, new(tls.RecordHeaderError)):
		return "that port does not speak TLS: use the peer's TLS port, or turn TLS off for it"
	case operation != nil && operation.Op == "remote error":
		return "give the peer a tls_certificate and tls_key that it trusts"
	case operation != nil && operation.Op == "dial":
		return "check the peer's host and port, that it is running, and any firewall between"
	case overHTTP:
		return "check the dicomweb URL and the credentials, and read the archive's log"
	case p.DIMSE.TLS != nil && (errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)):
		// TLS 1.3 refuses a client after the client's handshake has ended, so a reset can overtake the alert.
		return "check that this port speaks TLS; if it does, give the peer a tls_certificate and tls_key that it trusts"
	}
	return fmt.Sprintf("check that the peer's ae_title is %s, that it knows this node as %s, and that both or neither use TLS; its log may say more",
		p.DIMSE.CalledAETitle, p.DIMSE.CallingAETitle)
}
