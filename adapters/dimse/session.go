package dimse

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"time"

	"carepacs/adapters/dimse/pdu"
	"carepacs/core/intake"
)

// session is the server's side of one association.
type session struct {
	*association
	server *Server
	caller Caller
	place  *slot
	log    *slog.Logger
}

func (s *Server) serveConn(stopping, work context.Context, raw net.Conn, place *slot) {
	conn := newTimeoutConn(raw)
	var stream net.Conn = conn
	if s.TLS != nil {
		stream = tls.Server(conn, s.TLS)
	}
	c := &session{association: newAssociation(stream), server: s, place: place, log: s.Log.With("from", raw.RemoteAddr().String())}
	defer func() {
		if recovered := recover(); recovered != nil {
			c.log.Error("association ended by a fault in carepacs", "panic", recovered)
		}
		s.negotiating.free(place)
		s.associated.free(place)
		_ = stream.Close()
	}()
	defer context.AfterFunc(work, func() { _ = raw.Close() })()
	defer context.AfterFunc(stopping, func() {
		if place.between.Load() {
			_ = raw.Close()
		}
	})()

	conn.limitTo(min(negotiationTimeout, s.IdleTimeout))
	err := c.negotiate(work)
	if err == nil {
		conn.timeout = s.IdleTimeout
		err = c.answerMessages(stopping, work)
	}
	s.associated.free(place) // before the sender can hear of the end and call again
	conn.limitTo(time.Second)
	c.end(err, stopping.Err() != nil)
}

// end tells the sender and the log why the association is over.
func (c *session) end(err error, stopping bool) {
	var refused rejection
	switch {
	case errors.Is(err, errReleased):
		_ = c.writeEmpty(pdu.ReleaseRP)
	case errors.As(err, &refused):
		c.log.Warn("association rejected", "reason", refused.why)
		_ = c.writePDU(pdu.AssociateRJ, refused.code.Marshal())
	case errors.Is(err, io.EOF): // a port check
	case errors.Is(err, errAborted):
		c.log.Info("association aborted by the sender")
	case c.place.evicted.Load():
		c.log.Warn("stalled connection closed to make room for another")
	case stopping:
		_ = c.writeEmpty(pdu.Abort)
	case errors.Is(err, os.ErrDeadlineExceeded):
		c.log.Info("idle association aborted")
		_ = c.writeEmpty(pdu.Abort)
	default:
		c.log.Warn("association failed", "reason", err)
		const byProvider = 2
		_ = c.writePDU(pdu.Abort, []byte{0, 0, byProvider, 0})
	}
}

func (c *session) answerMessages(stopping, work context.Context) error {
	for {
		c.place.awaitMessage()
		if err := stopping.Err(); err != nil {
			return err
		}
		m, err := c.receive()
		if err != nil {
			return err
		}
		c.place.between.Store(false)
		m.dataSet.progress = c.place.progress

		var reply command
		switch {
		case m.field&response != 0:
			return fmt.Errorf("%w: a response to nothing", errProtocol)
		case m.field == cEcho:
			reply = m.answer(statusSuccess, "")
		case m.field == cStore:
			reply = c.store(work, m)
		default:
			reply = m.answer(statusUnknownOperation, "only C-ECHO and C-STORE are provided")
		}
		if err := m.dataSet.finish(); err != nil {
			return err
		}
		if m.field == cCancel { // has no response
			continue
		}
		if reply.status != statusSuccess {
			c.log.Warn("request refused", "status", reply.status.String(), "reason", reply.comment)
		}
		c.place.awaitMessage() // a sender that will not read is stalled too
		c.place.between.Store(false)
		if err := c.send(m.context.id, reply, nil); err != nil {
			return err
		}
	}
}

func (c *session) store(ctx context.Context, m message) command {
	file, refusal := m.file()
	if file == nil {
		return refusal
	}
	ours := m.moveOriginator == c.server.AETitle
	move := c.server.Moves.claim(m.instance)
	switch {
	case move != nil && move.deliver(file):
		return m.answer(statusSuccess, "")
	case move != nil || ours && m.moveID == moveView:
		return m.answer(statusOutOfResources, "nothing on this node waits for this image")
	case !Takes(m.class) && c.server.DiscardOtherClasses:
		return m.answer(statusSuccess, "")
	case !Takes(m.class):
		return m.answer(statusClassNotSupported, "images are taken only when this node has asked for them")
	}

	origin := intake.Origin{Channel: intake.CStore, Sender: c.caller.Name, CallingAETitle: c.caller.AETitle}
	if ours && (m.moveID == movePoll || m.moveID == moveBackfill) {
		origin.Channel, origin.Backfill = intake.Pull, m.moveID == moveBackfill
	}
	_, err := c.server.Receiver.Receive(ctx, file, origin)
	switch {
	case errors.Is(err, intake.ErrTooLarge):
		return m.answer(statusTooLarge, intake.ErrTooLarge.Error())
	case err != nil:
		return m.answer(statusOutOfResources, "not stored: "+err.Error())
	}
	if c.server.Stored != nil {
		if err := c.server.Stored(ctx, m.instance); err != nil {
			c.log.Warn("an object is stored, but a poll may fetch it again", "error", err)
		}
	}
	return m.answer(statusSuccess, "")
}
