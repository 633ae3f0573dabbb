// Package inbox is an intake.Receiver that keeps what it is given, for tests of
// the ways in.
package inbox

import (
	"context"
	"io"
	"slices"
	"sync"

	"carepacs/core/intake"
)

// Arrival is one file that came whole.
type Arrival struct {
	File   []byte
	Origin intake.Origin
}

// Inbox is ready as its zero value.
type Inbox struct {
	mu       sync.Mutex
	arrivals []Arrival
	fault    error
}

// Receive implements [intake.Receiver].
func (in *Inbox) Receive(_ context.Context, file io.Reader, origin intake.Origin) (intake.Receipt, error) {
	in.mu.Lock()
	fault := in.fault
	in.mu.Unlock()
	if fault != nil {
		return intake.Receipt{}, fault
	}
	content, err := io.ReadAll(file)
	if err != nil {
		return intake.Receipt{}, err
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	repeat := slices.ContainsFunc(in.arrivals, func(a Arrival) bool { return slices.Equal(a.File, content) })
	in.arrivals = append(in.arrivals, Arrival{content, origin})
	return intake.Receipt{ObjectID: int64(len(in.arrivals)), Repeat: repeat}, nil
}

// Fail makes Receive return err without reading anything, until err is nil.
func (in *Inbox) Fail(err error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.fault = err
}

// All returns what has come, in order.
func (in *Inbox) All() []Arrival {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.arrivals)
}
