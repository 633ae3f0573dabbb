package dimse

import (
	"io"
	"sync"
	"sync/atomic"
	"time"
)

// progressBytes is how much of an object a sender must deliver to count as
// active. Without it, a sender could hold a slot by sending a few bytes at a
// time.
const progressBytes = 16 << 10

// slot is one connection's share of a limit on connections.
type slot struct {
	conn io.Closer
	// waitingSince is when the sender last made progress, in Unix nanoseconds, or
	// 0 while the sender is waiting for us.
	waitingSince atomic.Int64
	between      atomic.Bool // no message is under way
	evicted      atomic.Bool
	unreported   int
}

func (s *slot) awaitMessage() {
	s.waitingSince.Store(time.Now().UnixNano())
	s.between.Store(true)
}

func (s *slot) progress(n int, done bool) {
	if s.unreported += n; done {
		s.waitingSince.Store(0)
	} else if s.unreported >= progressBytes {
		s.unreported = 0
		s.waitingSince.Store(time.Now().UnixNano())
	}
}

// slots caps a number of connections. When it is full, a new connection
// replaces the one that has stalled longest, so that slow or silent clients
// cannot starve the rest.
type slots struct {
	limit int
	// stallLimit is how long a connection may stall before it can be replaced.
	stallLimit time.Duration

	mu    sync.Mutex
	taken map[*slot]bool
}

func (p *slots) take(s *slot) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.taken) >= p.limit {
		var stalled *slot
		oldest := time.Now().Add(-p.stallLimit).UnixNano()
		for other := range p.taken {
			if since := other.waitingSince.Load(); since != 0 && since <= oldest {
				stalled, oldest = other, since
			}
		}
		if stalled == nil {
			return false
		}
		stalled.evicted.Store(true)
		_ = stalled.conn.Close()
		delete(p.taken, stalled)
	}
	if p.taken == nil {
		p.taken = map[*slot]bool{}
	}
	p.taken[s] = true
	return true
}

func (p *slots) free(s *slot) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.taken, s)
}
