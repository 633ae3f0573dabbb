// Package httpserver serves HTTP so that slow or silent clients hold nothing for long.
package httpserver

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"
)

const (
	// stopTimeout is how long requests under way get to finish.
	stopTimeout = 5 * time.Second
	// silence is how long a client may send, or take, nothing in the middle of a
	// request. An upload or an export may take any time while it moves.
	silence = time.Minute
)

// Serve answers requests until ctx ends, over TLS unless secure is nil.
func Serve(ctx context.Context, listener net.Listener, secure *tls.Config, handler http.Handler, log *slog.Logger) error {
	return serve(ctx, listener, secure, handler, log, silence)
}

func serve(ctx context.Context, listener net.Listener, secure *tls.Config, handler http.Handler, log *slog.Logger, silence time.Duration) error {
	server := &http.Server{
		Handler:           impatientBodies(handler, silence),
		ReadHeaderTimeout: silence / 4, IdleTimeout: 2 * silence, MaxHeaderBytes: 64 << 10,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	if listener = (impatientListener{listener, silence}); secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	stopping, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
	defer cancel()
	if err := server.Shutdown(stopping); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}

// impatientBodies renews the read deadline for each read of a body.
func impatientBodies(next http.Handler, silence time.Duration) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Body != http.NoBody {
			body := &impatientBody{ReadCloser: r.Body, control: http.NewResponseController(w), silence: silence}
			body.renew() // also for the server, which drains what the handler leaves
			// The server looks at its own request's body to know how much is left.
			r = r.WithContext(r.Context())
			r.Body = body
		}
		next.ServeHTTP(w, r)
	})
}

type impatientBody struct {
	io.ReadCloser
	control *http.ResponseController
	silence time.Duration
	ended   bool
}

// renew does nothing after the body's end, when a deadline would cancel the request.
func (b *impatientBody) renew() {
	if !b.ended {
		_ = b.control.SetReadDeadline(time.Now().Add(b.silence)) // fails only once the connection has gone
	}
}

func (b *impatientBody) Read(p []byte) (int, error) {
	b.renew()
	n, err := b.ReadCloser.Read(p)
	b.ended = b.ended || err != nil
	return n, err
}

// impatientListener's connections renew the write deadline for each write.
type impatientListener struct {
	net.Listener
	silence time.Duration
}

func (l impatientListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return impatientConn{conn, l.silence}, nil
}

type impatientConn struct {
	net.Conn
	silence time.Duration
}

func (c impatientConn) Write(p []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(c.silence)); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}
