package packed

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"sync"
	"testing"
	"testing/iotest"

	"carepacs/internal/rig/shareddata"
)

// sample has runs of zeros and runs of noise, from a byte to two chunks long, as a probability map does.
func sample(seed uint64, size int) []byte {
	random, content := rand.New(rand.NewPCG(seed, 1)), make([]byte, size)
	run := func() int { return 1 + random.IntN(2*chunkBytes>>random.IntN(18)) }
	for at := 0; at < size; at += run() {
		for end := min(size, at+run()); at < end; at++ {
			content[at] = byte(random.Uint32())
		}
	}
	return content
}

func pack(tb testing.TB, content []byte) []byte {
	tb.Helper()
	var out bytes.Buffer
	digest, size, err := Write(&out, iotest.DataErrReader(bytes.NewReader(content)))
	if err != nil || digest != sha256.Sum256(content) || size != int64(len(content)) {
		tb.Fatalf("Write gave %x, %d, %v", digest, size, err)
	}
	return out.Bytes()
}

func open(file []byte) (*Reader, error) { return NewReader(bytes.NewReader(file), int64(len(file))) }

var sizes = []int{0, 1, 1000, chunkBytes - 1, chunkBytes, chunkBytes + 1, 2 * chunkBytes, (2*cachedChunks+1)*chunkBytes + 7}

func TestAnyPartReadsAsTheOriginal(t *testing.T) {
	for seed, size := range sizes {
		content := sample(uint64(seed), size)
		r, err := open(pack(t, content))
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(r.Check(sha256.Sum256(content)), r.CheckContent()); err != nil || r.Size() != int64(size) {
			t.Fatalf("%d bytes came back as %d: %v", size, r.Size(), err)
		}
		var readers sync.WaitGroup
		for thread := range uint64(2 * cachedChunks) {
			readers.Go(func() {
				random := rand.New(rand.NewPCG(uint64(seed), thread))
				for range 10 {
					offset, length := int64(random.IntN(size+2)), 1+random.IntN(3*chunkBytes>>random.IntN(16))
					got, want := make([]byte, length), make([]byte, length)
					n, err := r.ReadAt(got, offset)
					if wantN, wantErr := bytes.NewReader(content).ReadAt(want, offset); n != wantN || !errors.Is(err, wantErr) || !bytes.Equal(got, want) {
						t.Errorf("%d bytes at %d of %d: read %d, %v; want %d, %v", length, offset, size, n, err, wantN, wantErr)
					}
				}
			})
		}
		readers.Wait()
		r.Release()
	}
}

// expand reads sparse forms as the package's comment describes them, without the package's code.
func expand(sparse []byte) (content []byte) {
	for len(sparse) > 0 {
		bitmap := sparse[:2048]
		sparse = sparse[2048:]
		for i := range 8 * len(bitmap) {
			cell := make([]byte, 16)
			if bitmap[i/8]>>(i%8)&1 == 1 {
				sparse = sparse[copy(cell, sparse):]
			}
			content = append(content, cell...)
		}
	}
	return content
}

func TestTheZstdProgramAndTheDocumentedFormatGiveTheOriginal(t *testing.T) {
	if _, err := exec.LookPath("zstd"); err != nil {
		shareddata.Missing(t, "zstd is not installed")
	}
	for seed, size := range sizes {
		content := sample(uint64(seed), size)
		zstd := exec.Command("zstd", "-dc")
		zstd.Stdin = bytes.NewReader(pack(t, content))
		sparse, err := zstd.Output()
		if got := expand(sparse); err != nil || !bytes.Equal(got, append(content, make([]byte, -size&(chunkBytes-1))...)) {
			t.Errorf("%d bytes came back as %d: %v", size, len(got), err)
		}
	}
}

func TestABitmapThatDoesNotFitItsCellsIsRefused(t *testing.T) {
	chunk := sample(1, chunkBytes)
	sparse := dropZeros(chunk, new(buffer))
	for _, length := range []int{0, bitmapBytes - 1, len(sparse) - cellBytes, len(sparse) - 1, len(sparse), len(sparse) + 1} {
		if got := restoreZeros(sparse[:length], chunk); got != (length == len(sparse)) {
			t.Errorf("%d of %d bytes: restored = %v", length, len(sparse), got)
		}
	}
}

func TestEveryFlippedBitAndEveryCutIsFound(t *testing.T) {
	content := append(make([]byte, chunkBytes), "the second chunk"...)
	file, digest := pack(t, content), sha256.Sum256(content)
	check := func(file []byte, digest Digest) error {
		r, err := open(file)
		if err != nil {
			return err
		}
		return r.Check(digest)
	}
	for bit := range 8 * len(file) {
		flipped := bytes.Clone(file)
		flipped[bit/8] ^= 1 << (bit % 8)
		if !errors.Is(check(flipped, digest), ErrDamaged) || !errors.Is(check(file[:bit/8], digest), ErrDamaged) {
			t.Fatalf("damage at bit %d went unnoticed", bit)
		}
	}
	if check(file, digest) != nil || !errors.Is(check(file, sha256.Sum256(nil)), ErrDamaged) {
		t.Error("the file is not told from another one")
	}
}

func TestAForgedIndexFailsTheCheckOfContent(t *testing.T) {
	forged, claimed := pack(t, []byte("other voxels")), sha256.Sum256([]byte("the voxels"))
	copy(forged[len(forged)-2*sha256.Size:], claimed[:])
	written := sha256.Sum256(forged[:len(forged)-sha256.Size])
	copy(forged[len(forged)-sha256.Size:], written[:])
	if r, err := open(forged); err != nil || r.Check(claimed) != nil || !errors.Is(r.CheckContent(), ErrDamaged) {
		t.Errorf("the forgery passed, or was not a good one: %v", err)
	}
}

func TestASenderThatBreaksOffIsAnError(t *testing.T) {
	for _, size := range []int{0, 10, chunkBytes} {
		broken := io.MultiReader(bytes.NewReader(make([]byte, size)), iotest.ErrReader(io.ErrUnexpectedEOF))
		if _, _, err := Write(io.Discard, broken); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("after %d bytes, got %v", size, err)
		}
	}
}

func realSEG(tb testing.TB) []byte {
	tb.Helper()
	content, err := os.ReadFile(shareddata.Path(tb, "cohorts", "brats", "seg", "Brats18_CBICA_AQP_1.dcm"))
	if err != nil {
		tb.Fatal(err)
	}
	return content
}

func TestTheRealSEGTakesUnderHalfAMegabyte(t *testing.T) {
	content := realSEG(t)
	if file := pack(t, content); len(content) < 21e6 || len(file) >= 500e3 {
		t.Errorf("%d bytes are stored in %d", len(content), len(file))
	}
}

func BenchmarkRealSEG(b *testing.B) {
	content := realSEG(b)
	file := pack(b, content)
	b.Run("write", func(b *testing.B) {
		for b.Loop() {
			if _, _, err := Write(io.Discard, bytes.NewReader(content)); err != nil {
				b.Fatal(err)
			}
		}
		b.ReportMetric(float64(len(file)), "bytes")
	})
	b.Run("read", func(b *testing.B) {
		for b.Loop() {
			r, err := open(file)
			if err == nil {
				_, err = io.Copy(io.Discard, io.NewSectionReader(r, 0, r.Size()))
			}
			if err != nil {
				b.Fatal(err)
			}
			r.Release()
		}
	})
}

// FuzzReader takes its input both as a packed file, and as an original.
func FuzzReader(f *testing.F) {
	f.Add(pack(f, nil))
	f.Add(pack(f, []byte("abc")))
	f.Add(pack(f, make([]byte, chunkBytes+1)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := open(data); err == nil {
			if n, err := io.Copy(io.Discard, io.NewSectionReader(r, 0, r.Size())); err == nil && n != r.Size() || err != nil && !errors.Is(err, ErrDamaged) {
				t.Errorf("read %d of %d bytes: %v", n, r.Size(), err)
			}
			r.Release()
		}
		r, err := open(pack(t, data))
		if err != nil {
			t.Fatal(err)
		}
		defer r.Release()
		if err := errors.Join(r.Check(sha256.Sum256(data)), r.CheckContent()); err != nil {
			t.Error(err)
		}
	})
}
