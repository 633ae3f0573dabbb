// Package packed compresses a file so that any part of it can be read without
// the rest. The blob store writes such files, and the worker processes read them.
//
// The original is cut into chunks of 256 KiB, and the last is padded with zeros. A chunk's
// sparse form is a bitmap with a bit for each cell of 16 bytes, lowest bit first, followed
// by the cells that are not all zero. A probability map is mostly zeros, and leaving those
// out first makes compressing and decompressing it about three times as fast.
//
// A packed file is a Zstandard stream (RFC 8878). Each chunk's sparse form is a frame of its
// own, with the checksum of its content. A skippable frame (§3.1.2) ends the file. Its numbers
// are little endian, and it holds:
//
//	4 bytes for each chunk  the length of the chunk's frame
//	8 bytes                 the size of the original
//	32 bytes                the SHA-256 of the original
//	32 bytes                the SHA-256 of all that comes before in the packed file
//
// This is version 2 of the blob format, so none of it may change.
package packed

import (
	"crypto/sha256"
	"errors"
	"sync"
)

const (
	chunkBytes = 256 << 10
	// maxFrameBytes leaves room for the bitmap and the headers of a chunk that does not compress.
	maxFrameBytes = chunkBytes + bitmapBytes + 1<<10

	skippableMagic       = 0x184D2A50
	skippableHeaderBytes = 8
	footerBytes          = 8 + 2*sha256.Size
)

// A Digest is a SHA-256.
type Digest = [sha256.Size]byte

// ErrDamaged means that a packed file is no longer as it was written.
var ErrDamaged = errors.New("the stored copy is damaged: send the file again, or restore it from a backup")

// A buffer holds one chunk, its sparse form or its frame.
type buffer = [maxFrameBytes]byte

var buffers = sync.Pool{New: func() any { return new(buffer) }}
