package hl7

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"carepacs/core/archive"
	"carepacs/core/outbound"
)

// MLLP puts each message between a start byte and an end byte with a carriage return.
const (
	startBlock = 0x0b
	endBlock   = 0x1c

	defaultTimeout = 30 * time.Second
	maxReplyBytes  = 1 << 20
	// certificateWait is how long Check waits for a server to refuse its client
	// certificate.
	certificateWait = 300 * time.Millisecond
)

// Send implements [outbound.Channel]. Each message has a connection of its own, so that
// a late acknowledgement is never taken for the next message's.
func (ris *RIS) Send(ctx context.Context, message []byte) error {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(ris.Timeout, defaultTimeout))
	defer cancel()
	conn, err := ris.dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	if _, err := conn.Write(slices.Concat([]byte{startBlock}, message, []byte{endBlock, '\r'})); err != nil {
		return fmt.Errorf("sending to the RIS: %w", err)
	}
	reply, err := readFrame(conn)
	if err != nil {
		return fmt.Errorf("the RIS gave no acknowledgement: %w", err)
	}
	return checkAcknowledgement(reply, parse(string(message)).field("MSH", 9))
}

// Check connects, and sends nothing, since MLLP has no test message.
func (ris *RIS) Check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(ris.Timeout, defaultTimeout))
	defer cancel()
	conn, err := ris.dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	// In TLS 1.3, a client learns only after the handshake that its certificate
	// is refused.
	if err = conn.SetReadDeadline(time.Now().Add(certificateWait)); err == nil {
		_, err = conn.Read(make([]byte, 1))
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil
	case err == nil:
		return errors.New("the server speaks first, which an MLLP receiver does not")
	}
	return fmt.Errorf("the RIS closed the connection: %w", err)
}

func (ris *RIS) dial(ctx context.Context) (conn net.Conn, err error) {
	if ris.TLS != nil {
		conn, err = (&tls.Dialer{Config: ris.TLS}).DialContext(ctx, "tcp", ris.Address)
	} else {
		conn, err = new(net.Dialer).DialContext(ctx, "tcp", ris.Address)
	}
	if err != nil {
		return nil, fmt.Errorf("%w to the RIS: %w", outbound.ErrUnreached, err)
	}
	return conn, nil
}

// readFrame returns the first framed message, and skips what comes before it.
func readFrame(from io.Reader) (string, error) {
	frame, err := bufio.NewReader(io.LimitReader(from, maxReplyBytes)).ReadString(endBlock)
	start := strings.IndexByte(frame, startBlock)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return "", errors.New("it did not answer in time")
	case errors.Is(err, io.EOF) && frame == "":
		return "", errors.New("it closed the connection; check whether it expects TLS")
	case errors.Is(err, io.EOF), err == nil && start < 0:
		return "", errors.New("its answer is no MLLP frame; check the port, and whether it expects TLS")
	case err != nil:
		return "", err
	}
	return frame[start+1 : len(frame)-1], nil
}

// parsed is a message's segments, each split at the separator that its MSH declares.
type parsed [][]string

func parse(message string) (p parsed) {
	segments := strings.FieldsFunc(message, func(r rune) bool { return r == '\r' || r == '\n' })
	if len(segments) == 0 || len(segments[0]) < 4 || !strings.HasPrefix(segments[0], "MSH") {
		return nil
	}
	for _, segment := range segments {
		p = append(p, strings.Split(segment, segments[0][3:4]))
	}
	return p
}

// field returns a value of the first segment with a name. In MSH, the index is one less than the field's number.
func (p parsed) field(segment string, index int) string {
	for _, values := range p {
		if values[0] == segment && index < len(values) {
			return strings.TrimSpace(values[index])
		}
	}
	return ""
}

// checkAcknowledgement reads MSA-1 (table 0008). AE means an error in the
// message. AR is also the answer of a receiver that is down or full (§2.9.2.2),
// so it is retried unless ERR-3 says that the message itself is not supported.
// An interface engine may send CA, CE or CR instead.
func checkAcknowledgement(reply, controlID string) error {
	p := parse(reply)
	code, errorCode := p.field("MSA", 1), p.field("ERR", 3)
	words := strings.Join(strings.Fields(strings.Join([]string{p.field("MSA", 3), errorCode, p.field("ERR", 8)}, " ")), " ")
	words = fmt.Sprintf("%.300s", cmp.Or(strings.ToValidUTF8(words, "?"), "it gave no reason"))
	unsupported := slices.ContainsFunc([]string{"200", "201", "202", "203"}, func(c string) bool { return strings.HasPrefix(errorCode, c) })
	switch {
	case code == "":
		return errors.New("the answer of the RIS is no acknowledgement: it has no MSA segment")
	case p.field("MSA", 2) != controlID:
		return fmt.Errorf("the RIS answered %.2q for another message: MSA-2 must repeat MSH-10", code)
	case code == "AA" || code == "CA":
		return nil
	case code == "AE" || code == "CE" || code == "CR" || code == "AR" && unsupported:
		return fmt.Errorf("%w by the RIS with %s: %s", archive.ErrRefused, code, words)
	}
	return fmt.Errorf("the RIS answered %.2q: %s", code, words)
}
