// Package dimse speaks DICOM over TCP (PS3.7, PS3.8): a [Server] for C-ECHO and
// C-STORE, and a [Client] for those and for C-FIND, C-GET and C-MOVE. Objects
// are streamed, and each association has one operation open at a time.
package dimse

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse/pdu"
)

const (
	applicationContext = "1.2.840.10008.3.1.1.1"

	// maxPDUBytes is the maximum PDU length that this node announces. It accepts
	// longer PDUs too.
	maxPDUBytes = 128 << 10
)

var (
	errProtocol = errors.New("DICOM protocol error")
	errAborted  = errors.New("the other side aborted the association")
	errReleased = errors.New("the other side released the association")
)

// accepted is a presentation context that both sides agreed on.
type accepted struct {
	id            byte
	class, syntax string
}

// association carries messages over one connection, for either side.
type association struct {
	conn     net.Conn
	in       *pdu.Reader
	out      []byte
	maxSend  uint32
	contexts []accepted
}

func newAssociation(conn net.Conn) *association {
	return &association{conn: conn, in: pdu.NewReader(conn)}
}

func (a *association) writePDU(kind pdu.Type, body []byte) error {
	_, err := a.conn.Write(pdu.Append(nil, kind, body))
	return err
}

// writeEmpty sends a release request or reply, or a user's abort.
func (a *association) writeEmpty(kind pdu.Type) error { return a.writePDU(kind, make([]byte, 4)) }

// send writes a command and its data set. A small message is one write.
func (a *association) send(contextID byte, c command, dataSet []byte) error {
	c.hasDataSet = dataSet != nil
	a.out = a.out[:0]
	for rest := c.marshal(); len(rest) > 0; {
		a.out, rest = pdu.AppendFragment(a.out, contextID, true, rest, a.maxSend)
	}
	for more := c.hasDataSet; more; more = len(dataSet) > 0 {
		if len(a.out) >= maxPDUBytes {
			if _, err := a.conn.Write(a.out); err != nil {
				return err
			}
			a.out = a.out[:0]
		}
		a.out, dataSet = pdu.AppendFragment(a.out, contextID, false, dataSet, a.maxSend)
	}
	_, err := a.conn.Write(a.out)
	return err
}

// nextFragment moves to the next fragment, which must be of the kind given.
func (a *association) nextFragment(isCommand bool) (pdu.Unit, error) {
	unit, err := a.in.Next()
	switch {
	case errors.Is(err, io.EOF):
		err = io.ErrUnexpectedEOF
	case err != nil:
	case unit.Type == pdu.Abort:
		err = errAborted
	case unit.Type == pdu.ReleaseRQ && isCommand:
		err = errReleased
	case unit.Type != pdu.Data:
		err = fmt.Errorf("%w: PDU type %d where data was due", errProtocol, unit.Type)
	case unit.Command != isCommand:
		err = fmt.Errorf("%w: command and data set fragments out of order", errProtocol)
	}
	return unit, err
}

// message is a command whose data set has not been read yet. The data set must
// be read to its end before the next message.
type message struct {
	command
	context accepted
	dataSet *fragments
}

func (a *association) receive() (message, error) {
	unit, err := a.nextFragment(true)
	if err != nil {
		return message{}, err
	}
	var m message
	for _, c := range a.contexts {
		if c.id == unit.ContextID {
			m.context = c
		}
	}
	if m.context.class == "" {
		return m, fmt.Errorf("%w: presentation context %d was not accepted", errProtocol, unit.ContextID)
	}
	encoded, err := readAtMost(&fragments{from: a, contextID: unit.ContextID, command: true, open: true, last: unit.Last}, maxCommandBytes)
	if err != nil {
		return m, err
	}
	if m.command, err = parseCommand(encoded); err != nil {
		return m, err
	}
	m.dataSet = &fragments{from: a, contextID: unit.ContextID, last: !m.hasDataSet}
	return m, nil
}

func readAtMost(r io.Reader, limit int64) ([]byte, error) {
	b, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err == nil && int64(len(b)) > limit {
		err = fmt.Errorf("%w: a command or identifier of more than %d bytes", errProtocol, limit)
	}
	return b, err
}

// fragments reads one command or data set. It gives io.EOF only after the last
// fragment, so that an object that was cut short is never mistaken for a
// complete one.
type fragments struct {
	from      *association
	contextID byte
	command   bool
	open      bool // inside a fragment
	last      bool
	err       error
	// progress, if set, is called after each read. done is true at the end.
	progress func(n int, done bool)
}

func (f *fragments) Read(p []byte) (n int, err error) {
	for n == 0 && len(p) > 0 && f.err == nil {
		switch {
		case f.open:
			if n, f.err = f.from.in.Read(p); errors.Is(f.err, io.EOF) {
				f.open, f.err = false, nil
			}
		case f.last:
			f.err = io.EOF
		default:
			var unit pdu.Unit
			if unit, f.err = f.from.nextFragment(f.command); f.err == nil && unit.ContextID != f.contextID {
				f.err = fmt.Errorf("%w: a message changes its presentation context", errProtocol)
			}
			f.open, f.last = true, unit.Last
		}
	}
	if f.progress != nil {
		f.progress(n, f.err != nil)
	}
	return n, f.err
}

// finish discards the rest of the data. After an error, the connection cannot
// be used for another message.
func (f *fragments) finish() error {
	if errors.Is(f.err, io.EOF) {
		return nil
	}
	_, err := io.Copy(io.Discard, f)
	return err
}

// file returns a C-STORE request as a DICOM file. Its meta information names
// neither the sender nor the time, so an object gives the same bytes each time.
// If the request is invalid, the reader is nil and the command is the refusal
// to send.
func (m message) file() (io.Reader, command) {
	header, err := dicom.FileHeader(m.class, m.instance, m.context.syntax)
	switch {
	case m.class != m.context.class || !isStorage(m.class):
		return nil, m.answer(statusClassNotSupported, "the SOP class is not that of its presentation context")
	case err != nil:
		return nil, m.answer(statusInvalidInstance, "the Affected SOP Instance UID is missing or not a UID")
	case !m.hasDataSet:
		return nil, m.answer(statusCannotUnderstand, "the request has no data set")
	}
	return io.MultiReader(bytes.NewReader(header), m.dataSet), command{}
}
