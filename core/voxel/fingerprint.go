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
	var mu sync.Mutex
	var digests [][sha256.Size]byte
	err := ScanLayers(ctx, src, func(layer int, b Block) error {
		if runs := encodeRuns(layer, b); runs != nil {
			digest := sha256.Sum256(runs)
			mu.Lock()
			defer mu.Unlock()
			digests = append(digests, digest)
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	slices.SortFunc(digests, func(a, b [sha256.Size]byte) int { return bytes.Compare(a[:], b[:]) })

	hash, h := sha256.New(), src.Header()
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
	return fmt.Sprintf("sha256:%x", hash.Sum(nil)), nil
}

// encodeRuns writes the block's place and each index at which its value
// changes, in a form that does not depend on the plane's encoding. An empty
// block gives nil.
func encodeRuns(layer int, b Block) []byte {
	var out []byte
	for _, n := range []int{layer, b.Slice, b.Row, b.Column, b.Rows, b.Columns} {
		out = binary.AppendUvarint(out, uint64(n))
	}
	change := func(at int, value uint64) {
		out = binary.LittleEndian.AppendUint64(binary.AppendUvarint(out, uint64(at)), value)
	}
	plane := &b.Planes[0]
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
	if next == 0 {
		return nil
	}
	change(next, 0)
	return out
}
