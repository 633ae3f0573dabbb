// Package httpserver serves HTTP with timeouts, so that slow or silent clients
// cannot hold a connection for long.
package httpserver

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"
)

const (
	// stopTimeout is how long running requests get to finish.
	stopTimeout = 5 * time.Second
	// idleTimeout is how long a client may send or read nothing in the middle of
	// a request. An upload or an export may take any time, as long as it makes
	// progress.
	idleTimeout = time.Minute
)

// Serve answers requests until ctx ends, over TLS unless secure is nil.
func Serve(ctx context.Context, listener net.Listener, secure *tls.Config, handler http.Handler, log *slog.Logger) error {
	return serve(ctx, listener, secure, handler, log, idleTimeout)
}

func serve(ctx context.Context, listener net.Listener, secure *tls.Config, handler http.Handler, log *slog.Logger, idleTimeout time.Duration) error {
	server := &http.Server{
		Handler:           withBodyTimeouts(handler, idleTimeout),
		ReadHeaderTimeout: idleTimeout / 4, IdleTimeout: 2 * idleTimeout, MaxHeaderBytes: 64 << 10,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	if listener = (timeoutListener{listener, idleTimeout}); secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return fmt.Errorf("serving HTTP: %w", err)
	case <-ctx.Done():
	}
	stopping, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
	defer cancel()
	if err := server.Shutdown(stopping); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}

// withBodyTimeouts renews the read deadline for each read of a request's body.
func withBodyTimeouts(next http.Handler, idleTimeout time.Duration) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Body != http.NoBody {
			body := &timeoutBody{ReadCloser: r.Body, control: http.NewResponseController(w), idleTimeout: idleTimeout}
			body.renew() // also for the server, which drains what the handler leaves
			// Change a copy: the server looks at its own request's body to know how
			// much is left.
			r = r.WithContext(r.Context())
			r.Body = body
		}
		next.ServeHTTP(w, r)
	})
}

type timeoutBody struct {
	io.ReadCloser
	control     *http.ResponseController
	idleTimeout time.Duration
	ended       bool
}

// renew extends the read deadline. It does nothing after the body's end, when a
// deadline would cancel the request.
func (b *timeoutBody) renew() {
	if !b.ended {
		_ = b.control.SetReadDeadline(time.Now().Add(b.idleTimeout)) // fails only once the connection has gone
	}
}

func (b *timeoutBody) Read(p []byte) (int, error) {
	b.renew()
	n, err := b.ReadCloser.Read(p)
	b.ended = b.ended || err != nil
	return n, err
}

// timeoutListener accepts connections that renew the write deadline for each
// write.
type timeoutListener struct {
	net.Listener
	idleTimeout time.Duration
}

func (l timeoutListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return timeoutConn{conn, l.idleTimeout}, nil
}

type timeoutConn struct {
	net.Conn
	idleTimeout time.Duration
}

func (c timeoutConn) Write(p []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(c.idleTimeout)); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}
