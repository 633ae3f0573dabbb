package dimse

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"carepacs/core/intake"
)

const (
	// negotiationTimeout covers the TLS handshake and the association request.
	negotiationTimeout = 10 * time.Second
	defaultIdleTimeout = time.Minute
	defaultStallLimit  = 3 * time.Second
	shutdownGrace      = 5 * time.Second
	maxNegotiating     = 256
)

// Server is a Verification and Storage SCP. Set its fields, then call Serve.
type Server struct {
	AETitle string
	// Callers are the only ones who may associate.
	Callers []Caller
	// CurrentCallers, if set, is asked at each association in place of Callers.
	CurrentCallers func() []Caller
	// Receiver takes segmentations, Parametric Maps, reports and summaries. The
	// server answers Success only after Receiver has returned without an error.
	Receiver intake.Receiver
	// Syntaxes are the transfer syntaxes that can be decoded. The default is
	// explicit and implicit VR little endian.
	Syntaxes []string
	// DiscardOtherClasses acknowledges and drops any other object.
	DiscardOtherClasses bool
	// Moves, if set, gets the images that a Client's C-MOVE asked for.
	Moves *Moves
	// Stored, if set, is called for each object that Receiver has accepted,
	// before the sender gets its response.
	Stored func(ctx context.Context, instanceUID string) error

	TLS             *tls.Config
	MaxAssociations int           // default 64
	IdleTimeout     time.Duration // default one minute
	Log             *slog.Logger  // default slog.Default()

	negotiating, associated slots
}

// Serve answers associations until ctx ends or the listener is closed. It then
// gives objects that are under way a few seconds to finish.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	s.Log = cmp.Or(s.Log, slog.Default())
	s.IdleTimeout = cmp.Or(s.IdleTimeout, defaultIdleTimeout)
	s.negotiating.limit = maxNegotiating
	s.associated.limit = cmp.Or(s.MaxAssociations, 64)
	s.associated.stallLimit = cmp.Or(s.associated.stallLimit, defaultStallLimit)

	stopping, stop := context.WithCancel(ctx)
	work, abandon := context.WithCancel(context.WithoutCancel(ctx))
	context.AfterFunc(stopping, func() { _ = listener.Close() })
	var sessions sync.WaitGroup
	defer func() {
		stop()
		defer time.AfterFunc(shutdownGrace, abandon).Stop()
		sessions.Wait()
		abandon()
	}()
	for {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			place := &slot{conn: conn}
			place.awaitMessage()
			s.negotiating.take(place) // its stallLimit is 0, so there is always room
			sessions.Go(func() { s.serveConn(stopping, work, conn, place) })
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("accepting DICOM connections: %w", err)
		default: // a temporary error, such as too many open files
			s.Log.Warn("cannot accept a DICOM connection", "error", err)
			time.Sleep(100 * time.Millisecond)
		}
	}
}
