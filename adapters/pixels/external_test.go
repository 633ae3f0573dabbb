package pixels

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/internal/rig/shareddata"
)

func programPath(t *testing.T, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		shareddata.Missing(t, name+" is not installed")
	}
	return path
}

func compress(t *testing.T, file []byte, program string, options ...string) []byte {
	t.Helper()
	in, out := filepath.Join(t.TempDir(), "in.dcm"), filepath.Join(t.TempDir(), "out.dcm")
	must(0, os.WriteFile(in, file, 0o600))
	if said, err := exec.Command(programPath(t, program), append(options, in, out)...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v: %s", program, err, said)
	}
	return must(os.ReadFile(out))
}

func fragmentsOf(file []byte) (fragments [][]byte) {
	for _, e := range must(dicom.Parse(file)).Pixels.Fragments {
		fragments = append(fragments, file[e.Offset:][:e.Length])
	}
	return fragments
}

// noise is three frames of 63×65 bytes, which compress to several kilobytes each.
func noise() []byte {
	data := make([]byte, 3*63*65)
	for i := range data {
		data[i] = byte(i * i % 251)
	}
	return data
}

func TestEachDecoderOnEachEncoder(t *testing.T) {
	source := plain(image(3, 63, 65, 8), noise())
	files := [][]byte{
		compress(t, source, "dcmcjpeg", "+e1", "+fs", "1"), compress(t, source, "dcmcjpeg", "+el", "+fs", "1", "-ot"),
		compress(t, source, "dcmcjpls", "+fs", "1", "-ot"), compress(t, source, "gdcmconv", "--j2k"),
	}
	if len(fragmentsOf(files[1])) <= 3 {
		t.Fatal("the frames are not in several fragments")
	}
	for _, file := range files {
		wantFrames(t, file, noise())
	}
	onlyGDCM := t.TempDir()
	must(0, os.Symlink(programPath(t, "gdcmconv"), filepath.Join(onlyGDCM, "gdcmconv")))
	t.Setenv("PATH", onlyGDCM)
	for _, file := range files {
		wantFrames(t, file, noise())
	}
}

func TestFramesAreDecodedInBatches(t *testing.T) {
	frames := must(open(compress(t, plain(image(3, 63, 65, 8), noise()), "dcmcjpls")))
	d := frames.decoder.(*external)
	d.batchFrames, d.batches = 2, make([]step, 2)
	for _, i := range []int{2, 0, 1} {
		if !bytes.Equal(must(frames.Read(t.Context(), i, &Buffer{})), noise()[i*63*65:][:63*65]) {
			t.Errorf("frame %d differs", i)
		}
	}
}

func TestSamplesOfAnotherWidthThanAllocated(t *testing.T) {
	narrow := fragmentsOf(compress(t, plain(image(1, 2, 2, 8), []byte{0, 1, 1, 0}), "dcmcjpeg"))[0]
	wide := fragmentsOf(compress(t, plain(image(1, 2, 2, 16), []byte{1, 0, 0, 0, 0, 0, 1, 0}), "dcmcjpeg"))[0]
	as := func(bits int) []byte {
		return encapsulated(image(2, 2, 2, bits), dicom.JPEGLosslessSV1, nil, narrow, wide)
	}
	wantFrames(t, as(1), []byte{0b0110, 0b1001})
	wantFrames(t, as(8), []byte{0, 1, 1, 0, 1, 0, 0, 1})
	wantFrames(t, as(16), []byte{0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0})
}

func TestDamagedFramesAreRefused(t *testing.T) {
	source := plain(image(1, 63, 65, 8), noise()[:63*65])
	for _, encoder := range [][]string{{"dcmcjpeg"}, {"dcmcjpls"}, {"gdcmconv", "--j2k"}} {
		t.Run(encoder[0], func(t *testing.T) {
			file := compress(t, source, encoder[0], encoder[1:]...)
			syntax, frame := must(dicom.Parse(file)).Syntax, fragmentsOf(file)[0]
			half := frame[:len(frame)/2]
			wantRefusal(t, encapsulated(image(1, 63, 65, 8), syntax, nil, half), "cut short")
			wantRefusal(t, encapsulated(image(1, 65, 63, 8), syntax, nil, frame), "compressed as 65×63")
			wantRefusal(t, encapsulated(image(1, 63, 65, 8), syntax, nil, slices.Concat(half, []byte(imageEnd))), "cannot decode")
		})
	}
}

func TestLossySyntaxIsReported(t *testing.T) {
	// Flat blocks survive the compression, and the full range keeps the encoder from rescaling.
	data := append(make([]byte, 64), bytes.Repeat([]byte{255}, 64)...)
	file := compress(t, plain(image(1, 16, 8, 8), data), "dcmcjpeg", "+eb", "+q", "100")
	wantFrames(t, file, data)
	if !must(open(file)).Lossy {
		t.Error("baseline JPEG passes for lossless")
	}
}

func TestWithoutADecoder(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for _, s := range Syntaxes() {
		if isJPEG := strings.HasPrefix(s.Name, "JPEG"); isJPEG != strings.Contains(s.Install, "install") {
			t.Errorf("got %+v", s)
		}
	}
	wantRefusal(t, encapsulated(image(1, 1, 1, 8), dicom.JPEG2000Lossless, nil, []byte{0, 0}), "apt install libgdcm-tools")
}

func TestADecoderThatHangsIsStopped(t *testing.T) {
	file, folder := compress(t, plain(image(1, 2, 2, 8), make([]byte, 4)), "dcmcjpls"), t.TempDir()
	must(0, os.WriteFile(filepath.Join(folder, "dcmdjpls"), []byte("#!/bin/sh\nexec "+programPath(t, "sleep")+" 600\n"), 0o700))
	t.Setenv("PATH", folder)
	frames := must(open(file))
	frames.decoder.(*external).timeLimit = 50 * time.Millisecond
	if _, err := frames.Read(t.Context(), 0, &Buffer{}); err == nil || !strings.Contains(err.Error(), "within 50ms") {
		t.Errorf("got %v", err)
	}
}
