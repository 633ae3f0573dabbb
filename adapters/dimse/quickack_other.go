//go:build !linux

package dimse

import "net"

// quickAck has no equivalent outside Linux.
func quickAck(net.Conn) func() { return func() {} }
