package voxel

import (
	"context"
	"fmt"
	"slices"
	"sync"
)

// A heldLayer is one layer of a joined source, in memory on the joined grid.
type heldLayer struct {
	part, layer int
	// label, unless it is 0, picks one segment out of a label map.
	label int

	loading sync.Mutex
	slices  map[int]*Plane
	bytes   int64
}

func (l *heldLayer) load(ctx context.Context, src Source, m Mapping, grid Grid, budget int64) error {
	l.loading.Lock()
	defer l.loading.Unlock()
	if l.slices != nil {
		return nil
	}
	l.slices, l.bytes = map[int]*Plane{}, 0
	var mu sync.Mutex
	err := src.Scan(ctx, []int{l.layer}, func(b Block) error {
		mu.Lock()
		defer mu.Unlock()
		return l.copyBlock(&b, src.Header(), m, grid, budget)
	})
	if err != nil {
		l.slices = nil
	}
	return err
}

func (l *heldLayer) copyBlock(b *Block, h *Header, m Mapping, grid Grid, budget int64) error {
	from, area := &b.Planes[0], grid.Rows*grid.Columns
	like := Plane{Encoding: from.Encoding, Maximum: from.Maximum}
	if l.label != 0 {
		like = Plane{Encoding: Bits}
	}
	var to *Plane
	slice, checked := -1, float64(l.label)
	for i, v := range from.NonZero(b.Voxels()) {
		if l.label != 0 && v != float64(l.label) {
			if v != checked && !slices.ContainsFunc(h.Labels, func(s Segment) bool { return float64(s.Number) == v }) {
				return UndescribedLabel(v)
			}
			checked = v
			continue
		}
		at := m.Apply(b.Index(i))
		if at[2] != slice {
			slice, to = at[2], l.slice(at[2], like, area)
			if l.bytes > budget {
				return fmt.Errorf("joining the files would hold over %d GiB in memory; write the segments as one file", MaxHeldBytes>>30)
			}
		}
		if to.Maximum != like.Maximum {
			v /= float64(max(1, like.Maximum))
		}
		to.set(at[1]*grid.Columns+at[0], v)
	}
	return nil
}

// slice returns the plane of a slice, allocated or widened so that it can hold
// values encoded as in like.
func (l *heldLayer) slice(slice int, like Plane, area int) *Plane {
	old := l.slices[slice]
	if old != nil && (old.Encoding == Float64 || old.Encoding == like.Encoding && old.Maximum == like.Maximum) {
		return old
	}
	p := &like
	if old != nil { // frames of one layer may each have their own scaling
		p = &Plane{Encoding: Float64}
	}
	switch p.Encoding {
	case Bits:
		p.Bytes = make([]byte, (area+7)/8)
	case Uint16:
		p.Uint16s = make([]uint16, area)
	case Float32:
		p.Float32s = make([]float32, area)
	case Float64:
		p.Float64s = make([]float64, area)
	default:
		p.Bytes = make([]byte, area)
	}
	if old != nil {
		for i, v := range old.NonZero(area) {
			p.Float64s[i] = v / float64(max(1, old.Maximum))
		}
	}
	memory, _ := p.memory()
	l.slices[slice], l.bytes = p, l.bytes+int64(len(memory))
	return p
}

// set stores a value that is not zero.
func (p *Plane) set(i int, v float64) {
	switch p.Encoding {
	case Bits:
		p.Bytes[i>>3] |= 1 << (i & 7)
	case Uint16:
		p.Uint16s[i] = uint16(v)
	case Float32:
		p.Float32s[i] = float32(v)
	case Float64:
		p.Float64s[i] = v
	default:
		p.Bytes[i] = byte(v)
	}
}
