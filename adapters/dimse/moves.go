package dimse

import (
	"io"
	"slices"
	"sync"
)

// A C-MOVE's Message ID comes back in each C-STORE that it causes (PS3.7
// §9.1.1.1.7). Each C-MOVE has an association to itself, so we can use the ID
// to say why the move was made. That works even if another process or node
// receives the objects.
const (
	moveView     = 0xCA00
	movePoll     = 0xCA01
	moveBackfill = 0xCA02
)

// Moves connects a Client's C-MOVE to the Server at which its images arrive.
// Images are matched by instance UID, since not every PACS names the
// originator. The zero value is ready to use.
type Moves struct {
	mu   sync.Mutex
	open []*move
}

type move struct {
	awaited map[string]bool // guarded by Moves.mu

	mu   sync.Mutex
	each func(io.Reader) error // nil once the caller has gone
	err  error
}

// await passes the given instances to each as they arrive, one at a time, until
// done is called.
func (m *Moves) await(instances []string, each func(io.Reader) error) (done func() (missing int, err error)) {
	mv := &move{awaited: map[string]bool{}, each: each}
	for _, uid := range instances {
		mv.awaited[uid] = true
	}
	m.mu.Lock()
	m.open = append(m.open, mv)
	m.mu.Unlock()
	return func() (int, error) {
		m.mu.Lock()
		m.open = slices.DeleteFunc(m.open, func(other *move) bool { return other == mv })
		missing := len(mv.awaited)
		m.mu.Unlock()
		mv.mu.Lock()
		defer mv.mu.Unlock()
		mv.each = nil
		return missing, mv.err
	}
}

// awaiting reports whether any image is expected. A PACS may send from another
// AE title than the one that it answers queries on, so any listed caller is
// accepted.
func (m *Moves) awaiting() bool {
	if m == nil {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.open) > 0
}

// claim assigns an instance to the oldest move that still waits for it. Two
// moves of one series each cause a copy to be sent, so both are served.
func (m *Moves) claim(instance string) *move {
	if m == nil {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, mv := range m.open {
		if mv.awaited[instance] {
			delete(mv.awaited, instance)
			return mv
		}
	}
	return nil
}

// deliver passes a file to the move's callback, and reports whether that
// succeeded.
func (mv *move) deliver(file io.Reader) bool {
	mv.mu.Lock()
	defer mv.mu.Unlock()
	if mv.each == nil || mv.err != nil {
		return false
	}
	mv.err = mv.each(file)
	return mv.err == nil
}
