package packed

import (
	"bufio"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// encoder is made at its first use, so that commands which store nothing start no slower.
var encoder = sync.OnceValue(func() *zstd.Encoder {
	e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(2*chunkBytes)) // fails only for bad options
	return e
})

// Write compresses all of src to dst, and returns the digest and size of what it read.
// It returns an error of src or dst as it is.
func Write(dst io.Writer, src io.Reader) (digest Digest, size int64, err error) {
	chunk, sparse := buffers.Get().(*buffer), buffers.Get().(*buffer)
	defer buffers.Put(chunk)
	defer buffers.Put(sparse)
	original, written := sha256.New(), sha256.New()
	buffered := bufio.NewWriterSize(dst, 32<<10)
	out := io.MultiWriter(buffered, written)

	index := binary.LittleEndian.AppendUint64(nil, skippableMagic) // its length is filled in below
	for ended := false; !ended; {
		var n int
		if n, ended, err = fill(chunk[:chunkBytes], src); err != nil {
			return digest, 0, err
		} else if n == 0 {
			break
		}
		original.Write(chunk[:n])
		clear(chunk[n:chunkBytes])
		compressed := encoder().EncodeAll(dropZeros(chunk[:], sparse), chunk[:0])
		if _, err := out.Write(compressed); err != nil {
			return digest, 0, err
		}
		index, size = binary.LittleEndian.AppendUint32(index, uint32(len(compressed))), size+int64(n)
	}

	digest = Digest(original.Sum(nil))
	index = append(binary.LittleEndian.AppendUint64(index, uint64(size)), digest[:]...)
	binary.LittleEndian.PutUint32(index[4:], uint32(len(index)-skippableHeaderBytes+sha256.Size))
	written.Write(index)
	if _, err := buffered.Write(written.Sum(index)); err != nil {
		return digest, 0, err
	}
	return digest, size, buffered.Flush()
}

// fill reads until b is full or src ends. io.ReadFull would not do, since it reports a
// short last chunk with the same error that a sender which breaks off returns.
func fill(b []byte, src io.Reader) (n int, ended bool, err error) {
	for n < len(b) && err == nil {
		var more int
		more, err = src.Read(b[n:])
		n += more
	}
	if err == io.EOF {
		return n, true, nil
	}
	return n, false, err
}
