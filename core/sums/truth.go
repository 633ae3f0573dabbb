package sums

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// A TruthError is an error in the truth's file, and not in the prediction's.
type TruthError struct{ Err error }

func (e *TruthError) Error() string { return e.Err.Error() }

func (e *TruthError) Unwrap() error { return e.Err }

// A truthReading is the expert's labels, once read. It is also the watcher of that read.
type truthReading struct {
	totals Totals
	// masks is nil unless they were asked for.
	masks *truthMasks

	mu      sync.Mutex
	outline outline
}

// readTruth sums the expert's labels, and holds their two regions as masks if asked to.
func readTruth(ctx context.Context, src voxel.Source, p profile.Profile, hold bool) (*truthReading, error) {
	if slices.ContainsFunc(p.Segments, func(s profile.Segment) bool { return len(s.Values) > 0 }) {
		p.SingleVolume = "" // that describes the model's files; an expert draws labels
	}
	var t *truthReading
	options := Options{Binarize: true}
	r, err := read(ctx, src, p, []Options{options}, func() func() watcher {
		if t = new(truthReading); hold {
			t.masks = newTruthMasks(src.Header().Grid)
		}
		return func() watcher { return t }
	})
	if err == nil {
		err = r.check(ctx, src)
	}
	if err != nil {
		return nil, &TruthError{withSuggestion(ctx, src, p, options, err)}
	}
	if !r.mask() {
		r.warnf("the truth holds probabilities, so each voxel's most likely class was taken; check that it is not a prediction")
	}
	t.totals = r.totals(0)
	return t, nil
}

func (t *truthReading) batch(k *kernel, _, n int, _ float64) {
	found := outlineOf(k.regions[numerator][:n], k.regions[denominator][:n], 0.5)
	t.mu.Lock()
	t.outline.add(found)
	t.mu.Unlock()
	if t.masks != nil {
		t.masks.add(k, n)
	}
}

func (*truthReading) done(*kernel) error { return nil }

// truthMasks holds two bits for each voxel, one for each region, in pages that
// exist only where a bit is set.
type truthMasks struct {
	size  voxel.Index
	pages []atomic.Pointer[truthPage]
}

const (
	wordPairs = 32
	pagePairs = 1 << 16
)

type truthPage [pagePairs / wordPairs]atomic.Uint64

func newTruthMasks(g voxel.Grid) *truthMasks {
	return &truthMasks{size: g.Size(), pages: make([]atomic.Pointer[truthPage], g.Voxels()/pagePairs+1)}
}

// place returns a voxel's linear index, or -1 outside the grid.
func (m *truthMasks) place(at voxel.Index) int {
	if uint(at[0]) >= uint(m.size[0]) || uint(at[1]) >= uint(m.size[1]) || uint(at[2]) >= uint(m.size[2]) {
		return -1
	}
	return (at[2]*m.size[1]+at[1])*m.size[0] + at[0]
}

// at returns a voxel's two bits. The numerator's is the lower.
func (m *truthMasks) at(at voxel.Index) uint64 {
	place := m.place(at)
	if place < 0 {
		return 0
	}
	page := m.pages[place/pagePairs].Load()
	if page == nil {
		return 0
	}
	return page[place%pagePairs/wordPairs].Load() >> (place % wordPairs * 2) & 3
}

func (m *truthMasks) add(k *kernel, n int) {
	for i := range n {
		pair := uint64(k.regions[numerator][i]) | uint64(k.regions[denominator][i])<<1
		if pair == 0 {
			continue
		}
		place := m.place(k.block.Index(k.offset(i)))
		slot := &m.pages[place/pagePairs]
		if slot.Load() == nil {
			slot.CompareAndSwap(nil, new(truthPage))
		}
		slot.Load()[place%pagePairs/wordPairs].Or(pair << (place % wordPairs * 2))
	}
}
