package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"carepacs/internal/heap"
)

// Measuring one case allocates just over the 4 MB at which Go first collects
// garbage, and that collection would be wasted. So delay the first collection
// until 16 MB, and restore the usual setting after it.
func init() {
	heap.UseHugePages() // again, since the libraries' initialisers have moved the heap's end
	if os.Getenv("GOGC") != "" {
		return
	}
	usual := debug.SetGCPercent(400)
	runtime.AddCleanup(new([32]byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
}
