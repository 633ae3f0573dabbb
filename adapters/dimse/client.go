package dimse

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse/pdu"
	"carepacs/core/archive"
)

// Client calls one peer. Each operation has an association to itself, so a
// Client may be used from several goroutines.
type Client struct {
	Address        string
	CallingAETitle string
	CalledAETitle  string
	// TLS must name the server.
	TLS *tls.Config
	// IdleTimeout is how long the peer may stay silent; the default is a minute.
	IdleTimeout time.Duration

	// kept is set in a client from [Client.KeepingAssociation].
	kept *keptLink
}

// littleEndian proposes a class in both syntaxes that this node writes. Each
// has its own context, since some peers look only at a context's first.
func littleEndian(class string) []pdu.Context {
	return []pdu.Context{
		{Class: class, Syntaxes: []string{dicom.ExplicitLittleEndian}},
		{Class: class, Syntaxes: []string{dicom.ImplicitLittleEndian}},
	}
}

func (c *Client) associate(a *association, proposed []pdu.Context, providerRoles []string) error {
	request := newAssociate(c.CallingAETitle, c.CalledAETitle)
	request.Contexts, request.ProviderRoles = proposed, providerRoles
	for i := range proposed {
		proposed[i].ID = byte(2*i + 1)
	}
	if err := a.writePDU(pdu.AssociateRQ, request.Marshal(pdu.AssociateRQ)); err != nil {
		return err
	}
	unit, err := a.in.Next()
	switch {
	case errors.Is(err, io.EOF):
		return errors.New("the peer hung up without an answer: check the port, and whether it expects TLS")
	case err != nil:
		return err
	case unit.Type == pdu.AssociateRJ:
		why, permanent := pdu.ParseRejection(unit.Body)
		if permanent {
			return fmt.Errorf("%w: association from %s rejected: %v", archive.ErrRefused, c.CallingAETitle, why)
		}
		return fmt.Errorf("association rejected for now: %v", why)
	case unit.Type == pdu.Abort:
		return errAborted
	case unit.Type != pdu.AssociateAC:
		return fmt.Errorf("%w: PDU type %d in answer to an association request", errProtocol, unit.Type)
	}
	answer, err := pdu.ParseAssociate(unit.Body)
	a.maxSend = answer.MaxLength
	for _, asked := range proposed {
		for _, got := range answer.Contexts {
			if got.ID == asked.ID && got.Result == pdu.Accepted && len(got.Syntaxes) > 0 && slices.Contains(asked.Syntaxes, got.Syntaxes[0]) {
				a.contexts = append(a.contexts, accepted{asked.ID, asked.Class, got.Syntaxes[0]})
			}
		}
	}
	return err
}

// checkResponseTo returns an error unless the message is the response to
// request.
func (m message) checkResponseTo(request command) error {
	if m.field != request.field|response || m.id != request.id {
		return fmt.Errorf("%w: command 0x%04X for message %d is not the response that was due", errProtocol, m.field, m.id)
	}
	return nil
}

// roundTrip sends a request that has one response, and returns that response.
func (a *association) roundTrip(on accepted, request command, dataSet []byte) (command, error) {
	if err := a.send(on.id, request, dataSet); err != nil {
		return command{}, err
	}
	m, err := a.receive()
	if err != nil {
		return command{}, err
	}
	return m.command, cmp.Or(m.checkResponseTo(request), m.dataSet.finish())
}

// Echo sends a C-ECHO.
func (c *Client) Echo(ctx context.Context) error {
	return c.call(ctx, littleEndian(dicom.Verification), nil, func(a *association, on accepted) error {
		reply, err := a.roundTrip(on, command{field: cEcho, id: 1, class: on.class}, nil)
		if err == nil && reply.status != statusSuccess {
			err = reply.failure("C-ECHO")
		}
		return err
	})
}

// Accepts checks that the peer accepts a SOP class, without sending anything.
func (c *Client) Accepts(ctx context.Context, class string) error {
	return c.call(ctx, littleEndian(class), nil, func(*association, accepted) error { return nil })
}

// Store sends a DICOM file by C-STORE. It sends the file unchanged if the peer
// accepts its transfer syntax. Otherwise an explicit little endian file is
// converted to implicit.
func (c *Client) Store(ctx context.Context, file []byte) error {
	parsed, err := dicom.Parse(file)
	if err != nil {
		return fmt.Errorf("reading the object for C-STORE: %w", err)
	}
	request := command{field: cStore, id: 1, class: parsed.String(dicom.SOPClassUID), instance: parsed.String(dicom.SOPInstanceUID)}
	proposed := littleEndian(request.class)
	switch parsed.Syntax {
	case dicom.ExplicitLittleEndian:
	case dicom.ImplicitLittleEndian: // without a dictionary its VRs are unknown, and every peer must take it
		proposed = proposed[1:]
	default:
		proposed = []pdu.Context{{Class: request.class, Syntaxes: []string{parsed.Syntax}}}
	}
	return c.call(ctx, proposed, nil, func(a *association, on accepted) (err error) {
		dataSet := file[parsed.Offset:]
		if on.syntax != parsed.Syntax {
			if dataSet, err = dicom.Encode(parsed.DataSet, on.syntax); err != nil {
				return err
			}
		}
		reply, err := a.roundTrip(on, request, dataSet)
		// "Duplicate" means that an earlier attempt did arrive, so it counts as
		// success.
		if err != nil || reply.status == statusSuccess || reply.status.warning() || reply.status == statusDuplicate {
			return err
		}
		return reply.failure("C-STORE")
	})
}
