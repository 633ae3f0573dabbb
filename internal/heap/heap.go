// Package heap removes about half of the page faults of a short run.
//
// The libraries' initialisers and one measurement touch about a thousand fresh
// pages of the heap, and in a virtual machine each can cost ten microseconds.
// This package imports almost nothing, so Go initialises it before those
// libraries.
package heap

func init() { UseHugePages() }
