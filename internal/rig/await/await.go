// Package await has what tests need to run beside servers.
package await

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"
)

// Patience is how long a test waits for what should come at once. It measures nothing.
const Patience = 2 * time.Minute

// Until polls until done is true, and fails the test if it never is.
func Until(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	for start := time.Now(); !done(); time.Sleep(min(10*time.Millisecond+time.Since(start)/10, 500*time.Millisecond)) {
		if time.Since(start) > Patience {
			tb.Fatalf("waited in vain for %s", what)
		}
	}
}

var given sync.Map

// FreeAddress returns a loopback address that nothing listens on. Its port lies
// below those that the kernel hands out, so it stays free while a server restarts.
func FreeAddress(tb testing.TB) string {
	tb.Helper()
	for range 100 {
		address := fmt.Sprint("127.0.0.1:", 12000+rand.IntN(20000))
		if _, taken := given.LoadOrStore(address, true); taken {
			continue
		}
		if listener, err := net.Listen("tcp", address); err == nil && listener.Close() == nil {
			return address
		}
	}
	tb.Fatal("no free port on loopback")
	return ""
}
