package dimse

import (
	"net"
	"time"
)

// timeoutConn is a connection with an idle timeout, which starts again at each
// read and write.
type timeoutConn struct {
	net.Conn
	// timeout is 0 while a deadline for a whole step is in force.
	timeout time.Duration
	ackNow  func()
}

func newTimeoutConn(conn net.Conn) *timeoutConn {
	return &timeoutConn{Conn: conn, ackNow: quickAck(conn)}
}

// limitTo replaces the idle timeout with one deadline for everything that
// follows.
func (c *timeoutConn) limitTo(limit time.Duration) {
	c.timeout = 0
	_ = c.SetDeadline(time.Now().Add(limit)) // fails only once closed, as the next read will
}

func (c *timeoutConn) Read(p []byte) (int, error) {
	if c.timeout > 0 {
		_ = c.SetReadDeadline(time.Now().Add(c.timeout))
	}
	c.ackNow()
	return c.Conn.Read(p)
}

func (c *timeoutConn) Write(p []byte) (int, error) {
	if c.timeout > 0 {
		_ = c.SetWriteDeadline(time.Now().Add(c.timeout))
	}
	return c.Conn.Write(p)
}
