package dimse

import (
	"net"
	"time"
)

// patientConn gives each read and write the same time to make progress.
type patientConn struct {
	net.Conn
	// timeout is 0 while a deadline for a whole step is in force.
	timeout time.Duration
	ackNow  func()
}

func newPatientConn(conn net.Conn) *patientConn {
	return &patientConn{Conn: conn, ackNow: quickAck(conn)}
}

// within gives everything that follows one deadline.
func (c *patientConn) within(limit time.Duration) {
	c.timeout = 0
	_ = c.SetDeadline(time.Now().Add(limit)) // fails only once closed, as the next read will
}

func (c *patientConn) Read(p []byte) (int, error) {
	if c.timeout > 0 {
		_ = c.SetReadDeadline(time.Now().Add(c.timeout))
	}
	c.ackNow()
	return c.Conn.Read(p)
}

func (c *patientConn) Write(p []byte) (int, error) {
	if c.timeout > 0 {
		_ = c.SetWriteDeadline(time.Now().Add(c.timeout))
	}
	return c.Conn.Write(p)
}
