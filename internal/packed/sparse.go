package packed

import (
	"encoding/binary"
	"math/bits"
)

const (
	cellBytes = 16
	// A block is the 64 cells that one word of the bitmap stands for.
	blockBytes  = 64 * cellBytes
	bitmapBytes = chunkBytes / cellBytes / 8
)

// dropZeros writes a whole chunk's sparse form to into, and returns it.
func dropZeros(chunk []byte, into *buffer) []byte {
	le, n := binary.LittleEndian, bitmapBytes
	for i := range chunkBytes / blockBytes {
		block, word := (*[blockBytes]byte)(chunk[i*blockBytes:]), uint64(0)
		if *block != [blockBytes]byte{} {
			for c := range 64 {
				if cell := (*[cellBytes]byte)(block[c*cellBytes:]); le.Uint64(cell[:])|le.Uint64(cell[8:]) != 0 {
					*(*[cellBytes]byte)(into[n:]) = *cell
					word, n = word|1<<c, n+cellBytes
				}
			}
		}
		le.PutUint64(into[8*i:], word)
	}
	return into[:n]
}

// restoreZeros undoes dropZeros. It reports false if the bitmap does not fit the cells.
func restoreZeros(sparse, chunk []byte) bool {
	if len(sparse) < bitmapBytes {
		return false
	}
	clear(chunk)
	cells := sparse[bitmapBytes:]
	for i := range chunkBytes / blockBytes {
		word := binary.LittleEndian.Uint64(sparse[8*i:])
		if bits.OnesCount64(word)*cellBytes > len(cells) {
			return false
		}
		for ; word != 0; word, cells = word&(word-1), cells[cellBytes:] {
			*(*[cellBytes]byte)(chunk[i*blockBytes+bits.TrailingZeros64(word)*cellBytes:]) = [cellBytes]byte(cells)
		}
	}
	return len(cells) == 0
}
