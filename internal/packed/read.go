package packed

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// cachedChunks lets a reader go through several segments of a file side by side,
// on several threads, and still decompress each chunk once.
const cachedChunks = 16

var decoder = sync.OnceValue(func() *zstd.Decoder {
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecoderMaxMemory(maxFrameBytes)) // fails only for bad options
	return d
})

// Reader reads the original bytes of a packed file. It is safe for concurrent use.
type Reader struct {
	file       io.ReaderAt
	packedSize int64
	size       int64
	// starts has the offset of each chunk's frame, and then that of the index.
	starts            []int64
	original, written Digest

	mu    sync.Mutex
	clock int64
	slots [cachedChunks]slot
}

// A slot caches one chunk.
type slot struct {
	// The Reader's mutex guards these: the chunk that the slot was last given to, and when.
	assigned, usedAt int64

	mu    sync.Mutex
	chunk int64
	// content is nil while the slot holds no chunk.
	content []byte
	memory  *buffer
}

// NewReader reads the index of a packed file. It returns [ErrDamaged] if there is none.
func NewReader(file io.ReaderAt, packedSize int64) (*Reader, error) {
	if packedSize < skippableHeaderBytes+footerBytes {
		return nil, ErrDamaged
	}
	var footer [footerBytes]byte
	if err := readFull(file, footer[:], packedSize-footerBytes); err != nil {
		return nil, err
	}
	r := &Reader{file: file, packedSize: packedSize, size: int64(binary.LittleEndian.Uint64(footer[:])), starts: []int64{0}}
	r.original, r.written = Digest(footer[8:]), Digest(footer[8+sha256.Size:])
	chunks := r.size/chunkBytes + min(r.size%chunkBytes, 1)
	end := packedSize - footerBytes - 4*chunks - skippableHeaderBytes
	if r.size < 0 || end < chunks {
		return nil, ErrDamaged
	}
	lengths := make([]byte, 4*chunks)
	if err := readFull(file, lengths, end+skippableHeaderBytes); err != nil {
		return nil, err
	}
	for i := range chunks {
		length := int64(binary.LittleEndian.Uint32(lengths[4*i:]))
		if length > maxFrameBytes {
			return nil, ErrDamaged
		}
		r.starts = append(r.starts, r.starts[i]+length)
	}
	if r.starts[chunks] != end {
		return nil, ErrDamaged
	}
	return r, nil
}

func readFull(file io.ReaderAt, b []byte, offset int64) error {
	n, err := file.ReadAt(b, offset)
	switch {
	case n == len(b):
		return nil
	case errors.Is(err, io.EOF):
		return ErrDamaged
	}
	return err
}

// Size is that of the original.
func (r *Reader) Size() int64 { return r.size }

// Check returns [ErrDamaged] unless the file is as it was written, and was written from an
// original with this digest. It reads only the compressed bytes, so it is quick. It finds
// any accident, but not a forgery that brings its own index.
func (r *Reader) Check(original Digest) error {
	if r.original != original {
		return ErrDamaged
	}
	return checkDigest(io.NewSectionReader(r.file, 0, r.packedSize-sha256.Size), r.written)
}

// CheckContent decompresses and hashes the whole original, and returns [ErrDamaged] unless
// it has the digest that the index gives. After Check, that also rules out a forgery.
func (r *Reader) CheckContent() error {
	return checkDigest(io.NewSectionReader(r, 0, r.size), r.original)
}

func checkDigest(content io.Reader, want Digest) error {
	memory, sum := buffers.Get().(*buffer), sha256.New()
	defer buffers.Put(memory)
	if _, err := io.CopyBuffer(sum, content, memory[:chunkBytes]); err != nil {
		return err
	}
	if Digest(sum.Sum(nil)) != want {
		return ErrDamaged
	}
	return nil
}

// ReadAt implements [io.ReaderAt].
func (r *Reader) ReadAt(b []byte, offset int64) (n int, err error) {
	if offset < 0 {
		return 0, errors.New("the offset is negative")
	}
	for n < len(b) && err == nil {
		at := offset + int64(n)
		if at >= r.size {
			return n, io.EOF
		}
		var copied int
		copied, err = r.copyFromChunk(b[n:], at/chunkBytes, at%chunkBytes)
		n += copied
	}
	return n, err
}

func (r *Reader) copyFromChunk(b []byte, chunk, offset int64) (n int, err error) {
	s := r.slotFor(chunk)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.content == nil || s.chunk != chunk {
		if s.memory == nil {
			s.memory = buffers.Get().(*buffer)
		}
		s.chunk = chunk
		if s.content, err = r.decompress(chunk, s.memory); err != nil {
			return 0, err
		}
	}
	return copy(b, s.content[offset:]), nil
}

// slotFor returns the slot that was given to a chunk, or else gives it the least recently used.
func (r *Reader) slotFor(chunk int64) *slot {
	r.mu.Lock()
	defer r.mu.Unlock()
	chosen := &r.slots[0]
	for i := range r.slots {
		s := &r.slots[i]
		if s.usedAt > 0 && s.assigned == chunk {
			chosen = s
			break
		}
		if s.usedAt < chosen.usedAt {
			chosen = s
		}
	}
	r.clock++
	chosen.assigned, chosen.usedAt = chunk, r.clock
	return chosen
}

func (r *Reader) decompress(chunk int64, into *buffer) ([]byte, error) {
	memory := buffers.Get().(*buffer)
	defer buffers.Put(memory)
	frame := into[:r.starts[chunk+1]-r.starts[chunk]]
	if err := readFull(r.file, frame, r.starts[chunk]); err != nil {
		return nil, err
	}
	sparse, err := decoder().DecodeAll(frame, memory[:0])
	if err != nil || !restoreZeros(sparse, into[:chunkBytes]) {
		return nil, ErrDamaged
	}
	return into[:min(chunkBytes, r.size-chunk*chunkBytes)], nil
}

// Release gives the cache's memory back for other readers to use.
func (r *Reader) Release() {
	for i := range r.slots {
		s := &r.slots[i]
		s.mu.Lock()
		if s.memory != nil {
			buffers.Put(s.memory)
		}
		s.memory, s.content = nil, nil
		s.mu.Unlock()
	}
}
