package pipeline

import (
	"sync"
	"time"
)

const (
	// Files that arrive less than burstGap apart form a burst.
	burstGap = 15 * time.Millisecond
	// longestWait is how long a burst has priority. A longer burst is a steady
	// load, and shares the machine with the workers.
	longestWait = 2 * time.Second
	// A file above largeFileBytes ends a burst. Receiving such files keeps only one core
	// busy, so delaying the workers would leave the others idle.
	largeFileBytes = 1 << 20
)

// A burst briefly delays new jobs while small files are arriving. Intake has priority because a
// sender waits for each response, whereas nobody waits for a worker.
type burst struct {
	mu sync.Mutex
	// first is when its first file began to come, and last when the latest was stored.
	first, last     time.Time
	files, arriving int
}

func (b *burst) begin(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.paused(now) {
		b.first, b.files = now, 0
	}
	b.files++
	b.arriving++
}

func (b *burst) end(now time.Time, size int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.arriving--
	b.last = now
	if size > largeFileBytes {
		b.files = 0
	}
}

func (b *burst) paused(now time.Time) bool { return b.arriving == 0 && now.Sub(b.last) >= burstGap }

func (b *burst) underWay(now time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.files > 1 && !b.paused(now) && now.Sub(b.first) < longestWait
}

func (b *burst) wait() {
	for start := time.Now(); b.underWay(time.Now()) && time.Since(start) < longestWait; {
		time.Sleep(burstGap)
	}
}
