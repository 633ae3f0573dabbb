package voxel

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"sync"
)

// Fingerprint hashes a source's decoded voxels, segments and geometry, as
// "sha256:…". It is the same in every transfer syntax and frame order.
// Fingerprints are stored, so what is hashed must never change.
func Fingerprint(ctx context.Context, src Source) (string, error) {
	return NewFingerprinter(src).Fingerprint(ctx)
}

// A Fingerprinter is a [Source] that hashes the layers which others scan, so that its
// fingerprint needs to read only the rest. Only one scan may run at a time.
type Fingerprinter struct {
	Source
	hashed  []bool
	digests [][sha256.Size]byte
}

// NewFingerprinter wraps a source.
func NewFingerprinter(src Source) *Fingerprinter {
	return &Fingerprinter{Source: src, hashed: make([]bool, len(src.Header().Layers))}
}

// Scan implements [Source]. A scan that fails counts for nothing.
func (f *Fingerprinter) Scan(ctx context.Context, layers []int, visit func(Block) error) error {
	var found blockDigests
	err := f.Source.Scan(ctx, layers, func(b Block) error {
		for i, layer := range layers {
			if !f.hashed[layer] && slices.Index(layers, layer) == i {
				found.add(layer, &b, &b.Planes[i])
			}
		}
		return visit(b)
	})
	if err != nil {
		return err
	}
	for _, layer := range layers {
		f.hashed[layer] = true
	}
	f.digests = append(f.digests, found.all...)
	return nil
}

// Fingerprint returns what [Fingerprint] would for the source.
func (f *Fingerprinter) Fingerprint(ctx context.Context) (string, error) {
	var rest blockDigests
	if err := f.hashRest(ctx, &rest); err != nil {
		return "", err
	}
	return fingerprintOf(f.Header(), append(rest.all, f.digests...)), nil
}

func (f *Fingerprinter) hashRest(ctx context.Context, found *blockDigests) error {
	first := slices.Index(f.hashed, false)
	if first < 0 {
		return nil
	}
	if len(f.hashed) > 1 && !slices.Contains(f.hashed[first+1:], false) { // one layer is left, such as the background
		return f.Source.Scan(ctx, []int{first}, func(b Block) error { found.add(first, &b, &b.Planes[0]); return nil })
	}
	return ScanLayers(ctx, f.Source, func(layer int, b Block) error {
		if !f.hashed[layer] {
			found.add(layer, &b, &b.Planes[0])
		}
		return nil
	})
}

// blockDigests collects the digest of each plane that is not empty, from several goroutines.
type blockDigests struct {
	mu  sync.Mutex
	all [][sha256.Size]byte
}

var runBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (d *blockDigests) add(layer int, b *Block, plane *Plane) {
	runs := runBuffers.Get().(*[]byte)
	defer runBuffers.Put(runs)
	var empty bool
	if *runs, empty = appendRuns((*runs)[:0], layer, b, plane); empty {
		return
	}
	digest := sha256.Sum256(*runs)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.all = append(d.all, digest)
}

func fingerprintOf(h *Header, digests [][sha256.Size]byte) string {
	slices.SortFunc(digests, func(a, b [sha256.Size]byte) int { return bytes.Compare(a[:], b[:]) })

	hash := sha256.New()
	fmt.Fprintln(hash, "carepacs voxels 1", h.Grid.Size(), h.Grid.VoxelMM3, len(h.Layers), len(h.Labels))
	if p := h.Grid.Placement; p != nil {
		fmt.Fprintln(hash, p.Origin, p.ColumnStep, p.RowStep, p.SliceStep)
	}
	for _, s := range slices.Concat(h.Layers, h.Labels) {
		fmt.Fprintf(hash, "%d %q %q %q %t\n", s.Number, s.Label, s.Type.Value, s.Type.Scheme, s.Background)
	}
	for _, digest := range digests {
		hash.Write(digest[:])
	}
	return fmt.Sprintf("sha256:%x", hash.Sum(nil))
}

// appendRuns appends the block's place and each index at which the plane's value
// changes. The result does not depend on the plane's encoding.
func appendRuns(out []byte, layer int, b *Block, plane *Plane) (runs []byte, empty bool) {
	for _, n := range []int{layer, b.Slice, b.Row, b.Column, b.Rows, b.Columns} {
		out = binary.AppendUvarint(out, uint64(n))
	}
	change := func(at int, value uint64) {
		out = binary.LittleEndian.AppendUint64(binary.AppendUvarint(out, uint64(at)), value)
	}
	next, last := 0, uint64(0)
	for i, v := range plane.NonZero(b.Voxels()) {
		if i != next && last != 0 {
			change(next, 0)
			last = 0
		}
		value := math.Float64bits(v / float64(max(1, plane.Maximum)))
		if math.IsNaN(v) {
			value = math.MaxUint64
		}
		if value != last {
			change(i, value)
		}
		next, last = i+1, value
	}
	change(next, 0)
	return out, next == 0
}
