package dimse

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse/pdu"
	"carepacs/core/study"
)

// Caller is a peer that may associate.
type Caller struct {
	Name    string
	AETitle string
	// Hosts are the names, addresses and CIDR ranges that it may call from. An
	// empty list, or "*", allows any.
	Hosts []string
}

// callsFrom reports whether an address is one of the caller's hosts. It
// resolves names each time, since a container's address changes.
func (c Caller) callsFrom(ctx context.Context, from netip.Addr) bool {
	return len(c.Hosts) == 0 || slices.ContainsFunc(c.Hosts, func(host string) bool {
		if host == "*" {
			return true
		}
		if prefix, err := netip.ParsePrefix(host); err == nil {
			return prefix.Contains(from)
		}
		addresses, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host) // a name that is not found matches nothing
		return slices.ContainsFunc(addresses, func(a netip.Addr) bool { return a.Unmap().WithZone("") == from })
	})
}

// rejection is an A-ASSOCIATE-RJ to send, with its cause for the log.
type rejection struct {
	code pdu.Rejection
	why  string
}

func (r rejection) Error() string { return r.why }

func rejectf(code pdu.Rejection, format string, args ...any) error {
	return rejection{code, fmt.Sprintf(format, args...)}
}

// negotiate reads the association request and accepts it, or returns why not.
func (c *session) negotiate(ctx context.Context) error {
	unit, err := c.in.Next()
	switch {
	case errors.As(err, new(tls.RecordHeaderError)):
		return fmt.Errorf("this listener speaks only TLS, and the sender does not: %w", err)
	case err != nil:
		return err
	case unit.Type != pdu.AssociateRQ:
		return fmt.Errorf("%w: PDU type %d before an association", errProtocol, unit.Type)
	}
	request, err := pdu.ParseAssociate(unit.Body)
	if err != nil {
		return err
	}
	c.log = c.log.With("calling_ae_title", request.CallingAETitle)
	if c.caller, err = c.server.identify(ctx, request, c.conn.RemoteAddr()); err != nil {
		return err
	}
	c.place.awaitMessage()
	if !c.server.associated.take(c.place) {
		return rejectf(pdu.LimitExceeded, "%d associations are busy already: raise dicom.max_associations", c.server.associated.limit)
	}
	c.server.negotiating.free(c.place)

	answer := newAssociate(request.CallingAETitle, request.CalledAETitle)
	others := c.server.DiscardOtherClasses || c.server.Moves.awaiting()
	for _, proposed := range request.Contexts {
		result, syntax := c.server.choose(proposed, others)
		answer.Contexts = append(answer.Contexts, pdu.Context{ID: proposed.ID, Result: result, Syntaxes: []string{syntax}})
		if result == pdu.Accepted {
			c.contexts = append(c.contexts, accepted{proposed.ID, proposed.Class, syntax})
		}
	}
	c.logRefusedClasses(request.Contexts)
	c.maxSend = request.MaxLength
	return c.writePDU(pdu.AssociateAC, answer.Marshal(pdu.AssociateAC))
}

// logRefusedClasses logs the SOP classes that were refused, since the sender
// will never send those objects. It names only one: senders propose the class
// that they need first, and often many more.
func (c *session) logRefusedClasses(proposed []pdu.Context) {
	refused := slices.DeleteFunc(slices.Clone(proposed), func(p pdu.Context) bool {
		return slices.ContainsFunc(c.contexts, func(a accepted) bool { return a.class == p.Class })
	})
	switch i := slices.IndexFunc(refused, func(p pdu.Context) bool { return dicom.IsMeasurable(p.Class) }); {
	case len(refused) == 0:
	case len(c.contexts) == 0:
		c.log.Warn("no presentation context accepted: send segmentations, in a transfer syntax that `carepacs doctor` lists",
			"first_class", refused[0].Class, "its_syntaxes", refused[0].Syntaxes)
	case i >= 0:
		c.log.Warn("segmentations refused: send them in a transfer syntax that `carepacs doctor` lists", "class", refused[i].Class, "its_syntaxes", refused[i].Syntaxes)
	default:
		c.log.Info("objects of other classes refused", "contexts", len(refused), "first_class", refused[0].Class)
	}
}

func (s *Server) identify(ctx context.Context, request pdu.Associate, remote net.Addr) (Caller, error) {
	switch {
	case request.Version&1 == 0:
		return Caller{}, rejectf(pdu.UnknownVersion, "protocol version %d is not DICOM's", request.Version)
	case request.ApplicationContext != applicationContext:
		return Caller{}, rejectf(pdu.UnknownApplicationContext, "application context %.64q is not DICOM's", request.ApplicationContext)
	case request.CalledAETitle != s.AETitle:
		return Caller{}, rejectf(pdu.UnknownCalledAETitle, "it called %q, but dicom.ae_title is %q", request.CalledAETitle, s.AETitle)
	}
	ctx, cancel := context.WithTimeout(ctx, negotiationTimeout/2)
	defer cancel()
	address, _ := netip.ParseAddrPort(remote.String()) // what is not IP matches no host
	from := address.Addr().Unmap().WithZone("")
	err := rejectf(pdu.UnknownCallingAETitle, "no peer has the ae_title %q: add one to peers, and reload", request.CallingAETitle)
	callers := s.Callers
	if s.CurrentCallers != nil {
		callers = s.CurrentCallers()
	}
	for _, caller := range callers {
		if caller.AETitle != request.CallingAETitle {
			continue
		}
		if caller.callsFrom(ctx, from) {
			return caller, nil
		}
		err = rejectf(pdu.UnknownCallingAETitle, "peer %s called from %s, not from %s: add that address to its hosts",
			caller.Name, from, strings.Join(caller.Hosts, " or "))
	}
	return Caller{}, err
}

// choose answers one proposed context. Senders list the syntax in which they
// hold the object first, so choosing the first usable one saves them a
// transcoding. But a lossy or big endian syntax is chosen only if there is no
// better one.
func (s *Server) choose(proposed pdu.Context, otherClasses bool) (pdu.Result, string) {
	taken := Takes(proposed.Class) || proposed.Class == dicom.Verification
	if !taken && (!otherClasses || !isStorage(proposed.Class)) {
		return pdu.ClassNotSupported, dicom.ImplicitLittleEndian
	}
	best := ""
	for _, syntax := range proposed.Syntaxes {
		decodable := syntax == dicom.ImplicitLittleEndian || syntax == dicom.ExplicitLittleEndian || slices.Contains(s.Syntaxes, syntax)
		if decodable && (best == "" || syntaxRank(syntax) < syntaxRank(best)) {
			best = syntax
		}
	}
	if best == "" && !taken && s.DiscardOtherClasses && len(proposed.Syntaxes) > 0 && study.ValidUID(proposed.Syntaxes[0]) {
		best = proposed.Syntaxes[0]
	}
	if best == "" {
		return pdu.SyntaxesNotSupported, dicom.ImplicitLittleEndian
	}
	return pdu.Accepted, best
}

func newAssociate(calling, called string) pdu.Associate {
	return pdu.Associate{
		Version: 1, CallingAETitle: calling, CalledAETitle: called, ApplicationContext: applicationContext,
		MaxLength: maxPDUBytes, ImplementationUID: dicom.ImplementationClassUID, ImplementationName: dicom.ImplementationVersion,
	}
}
