package dimse

import (
	"net"
	"syscall"
)

// quickAck returns a function that makes the kernel acknowledge received data
// at once. dcmtk and Orthanc leave Nagle's algorithm on and write a message in
// pieces, so with delayed acknowledgements each of their messages stalls for 40
// ms. The kernel forgets the option, so it is set before each read.
func quickAck(conn net.Conn) func() {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return func() {}
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return func() {}
	}
	set := func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 1) }
	return func() { _ = raw.Control(set) } // failing costs only speed
}
