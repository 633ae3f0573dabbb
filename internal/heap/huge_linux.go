package heap

import (
	"syscall"
	"unsafe"
)

const (
	hugePageBytes = 2 << 20
	// aheadBytes is how far the heap grows in a short run.
	aheadBytes = 4 * hugePageBytes
	// madviseCollapse came with Linux 6.1.
	madviseCollapse = 25
)

// probe is too large for Go's size classes, so it lies where the heap now ends.
var probe *[40 << 10]byte

// UseHugePages asks for huge pages under the heap's next few megabytes. This
// changes no memory content, and on a kernel without support it only loses the
// speed-up.
func UseHugePages() {
	probe = new([40 << 10]byte)
	start := uintptr(unsafe.Pointer(probe)) &^ (hugePageBytes - 1)
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, start, aheadBytes, syscall.MADV_HUGEPAGE)
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, start, hugePageBytes, madviseCollapse) // which is in use already
}
