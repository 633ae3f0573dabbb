package viewer

import (
	"maps"
	"slices"
	"sync"
)

// maxEntries bounds the open files.
const maxEntries = 200

// An entry is one cached scene. The cache's mutex guards size and used. Only the preparation
// writes the other fields, and they are read-only once ready is closed.
type entry struct {
	key   key
	ready chan struct{}
	err   error

	scene Scene
	file  Scratch
	stack []cachedSlice
	// source is what measuring needs to know of the stack, and sides what each kidney holds.
	source sourceFacts
	sides  []Side

	size, used int64
	finished   bool
}

type extent struct{ offset, length int64 }

// cache keeps the scenes that were used last.
type cache struct {
	mu             sync.Mutex
	capacity, size int64
	clock          int64
	entries        map[key]*entry
}

// claim returns a key's entry, and creates it if needed. The caller must finish a fresh entry.
func (c *cache) claim(k key) (e *entry, fresh bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e = c.entries[k]; e == nil {
		if len(c.entries) >= maxEntries {
			c.evict()
		}
		e, fresh = &entry{key: k, ready: make(chan struct{})}, true
		c.entries[k] = e
	}
	c.clock++
	e.used = c.clock
	return e, fresh
}

// append adds a record to an entry's file, once there is room for it.
func (c *cache) append(e *entry, content []byte) (extent, error) {
	at, err := c.reserve(e, int64(len(content)))
	if err == nil {
		_, err = e.file.WriteAt(content, at.offset)
	}
	return at, err
}

func (c *cache) reserve(e *entry, length int64) (extent, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.size+length > c.capacity {
		if !c.evict() {
			return extent{}, unavailablef("it does not fit in the cache (review.image_cache_mb)")
		}
	}
	at := extent{e.size, length}
	e.size, c.size = e.size+length, c.size+length
	return at, nil
}

// finish wakes an entry's waiters. A failed entry is removed, so the next request retries it.
func (c *cache) finish(e *entry, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.err, e.finished = err, true; err != nil {
		c.remove(e)
	}
	close(e.ready)
}

// evict removes the finished entry that has gone unused the longest, if there is one.
func (c *cache) evict() bool {
	var oldest *entry
	for _, e := range c.entries {
		if e.finished && (oldest == nil || e.used < oldest.used) {
			oldest = e
		}
	}
	if oldest != nil {
		c.remove(oldest)
	}
	return oldest != nil
}

func (c *cache) remove(e *entry) {
	delete(c.entries, e.key)
	c.size -= e.size
	if e.file != nil {
		_ = e.file.Close() // nothing in it is wanted
	}
}

func (c *cache) keys() []key {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Collect(maps.Keys(c.entries))
}

func (c *cache) drop(stale func(key) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for k, e := range c.entries {
		if e.finished && stale(k) {
			c.remove(e)
		}
	}
}
