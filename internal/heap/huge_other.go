//go:build !linux

package heap

// UseHugePages has no equivalent outside Linux.
func UseHugePages() {}
