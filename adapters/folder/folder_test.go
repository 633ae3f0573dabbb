package folder

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"io"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/core/intake"
	"carepacs/internal/rig/arrays"
	"carepacs/internal/rig/inbox"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// nii is a NIfTI-1 volume of 8×8×8 bytes.
func nii() []byte {
	b := make([]byte, 352+512)
	binary.LittleEndian.PutUint32(b, 348)
	for i, v := range []uint16{3, 8, 8, 8} {
		binary.LittleEndian.PutUint16(b[40+2*i:], v)
		binary.LittleEndian.PutUint32(b[76+4*i:], math.Float32bits(1))
	}
	b[70], b[72] = 2, 8
	binary.LittleEndian.PutUint32(b[108:], math.Float32bits(352))
	copy(b[344:], "n+1")
	return b
}

func samples() map[string][]byte {
	var gz, npz bytes.Buffer
	deflater, archive := gzip.NewWriter(&gz), zip.NewWriter(&npz)
	must(deflater.Write(nii()))
	must(must(archive.Create("probabilities.npy")).Write([]byte("array")))
	must(0, deflater.Close())
	must(0, archive.Close())
	seg := dicom.New().Set(dicom.SOPClassUID, dicom.SegmentationStorage).Set(dicom.SOPInstanceUID, "1.2").SetBytes(dicom.PixelData, make([]byte, 100))
	return map[string][]byte{"a.nii": nii(), "a.NII.gz": gz.Bytes(), "a.npz": npz.Bytes(), "a.dcm": must(dicom.EncodeFile(seg, dicom.ExplicitLittleEndian))}
}

// rig runs scans by a clock of its own.
type rig struct {
	Watcher
	inbox.Inbox
	t   *testing.T
	now time.Time
	log bytes.Buffer
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, now: time.Now()}
	r.Watcher = Watcher{Dir: t.TempDir(), Name: "drop", Receiver: &r.Inbox, Log: slog.New(slog.NewTextHandler(&r.log, nil))}
	return r
}

func (r *rig) write(name string, content []byte) {
	path := filepath.Join(r.Dir, name)
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, content, 0o600))
}

// after lets time pass, and checks how many files have been stored and which are left.
func (r *rig) after(wait time.Duration, stored int, left ...string) {
	r.t.Helper()
	must(0, r.scan(r.t.Context(), r.now))
	r.now = r.now.Add(wait)
	must(0, r.scan(r.t.Context(), r.now))
	var names []string
	for _, entry := range must(os.ReadDir(r.Dir)) {
		names = append(names, entry.Name())
	}
	if slices.Sort(left); len(r.All()) != stored || !slices.Equal(names, left) {
		r.t.Fatalf("%d stored and %q left, want %d and %q", len(r.All()), names, stored, left)
	}
}

const fields = `{"study_uid": "1.2.3", "model": "unet"}`

func TestAFileIsTakenOnlyOnceItIsWhole(t *testing.T) {
	for name, content := range samples() {
		r := newRig(t)
		r.write("a.json", []byte(fields))
		for _, cut := range []int{0, len(content) / 2, len(content) - 2} {
			r.write(name, content[:cut])
			r.after(30*time.Second, 0, name, "a.json")
		}
		r.write(name, content)
		r.after(time.Second, 0, name, "a.json")
		r.after(time.Second, 1)
		want := intake.Origin{Channel: intake.Folder, Sender: "drop", FileName: name, Fields: intake.Fields{StudyUID: "1.2.3", Model: "unet"}}
		if got := r.All()[0]; !bytes.Equal(got.File, content) || got.Origin != want {
			t.Errorf("%s came with %+v", name, got.Origin)
		}
	}
}

func TestASidecarMayKeepTheSegOfItsFilesName(t *testing.T) {
	for _, name := range []string{"a.seg.json", "a.json"} {
		r := newRig(t)
		r.write(name, []byte(fields))
		r.write("a.seg.nrrd", arrays.NRRD("2 1 1", []uint8{0, 1}))
		r.after(2*time.Second, 1)
	}
}

func TestWhatStaysIncompleteIsStoredOnceAndLeft(t *testing.T) {
	r := newRig(t)
	note := "Smith.nii" + noteSuffix
	says := func(want string) {
		t.Helper()
		if got := string(must(os.ReadFile(filepath.Join(r.Dir, note)))); !strings.Contains(got, want) {
			t.Errorf("the note says %q, want %q", got, want)
		}
	}
	r.write("Smith.nii", nii()[:400])
	r.after(time.Minute, 1, "Smith.nii", note)
	r.after(time.Hour, 1, "Smith.nii", note)
	says("cut short")
	r.write("Smith.nii", nii())
	r.after(30*time.Second, 1, "Smith.nii", note)
	r.after(30*time.Second, 2, "Smith.nii", note)
	says("no sidecar")
	r.write("Smith.nii.json", []byte(`{"study_uid": "oops"}`))
	r.after(time.Minute, 3, "Smith.nii", "Smith.nii.json", note)
	says("not a DICOM UID")
	r.write("Smith.nii.json", []byte(fields))
	r.after(2*time.Second, 4)
	if r.All()[3].Origin.Fields.StudyUID != "1.2.3" || strings.Contains(r.log.String(), "Smith") {
		t.Errorf("fields %+v, log:\n%s", r.All()[3].Origin.Fields, &r.log)
	}
}

func TestNothingIsDeletedUnlessStored(t *testing.T) {
	r := newRig(t)
	r.write("a.dcm", samples()["a.dcm"])
	r.Fail(io.ErrShortWrite)
	r.after(time.Hour, 0, "a.dcm")
	r.Fail(nil)
	r.after(retryAfter, 1)

	r.write("a.dcm", samples()["a.dcm"])
	r.Fail(intake.ErrTooLarge)
	r.after(time.Hour, 1, "a.dcm", "a.dcm"+noteSuffix)
}

func TestAnImageIsNotRemoved(t *testing.T) {
	r := newRig(t)
	image := must(dicom.Parse(samples()["a.dcm"])).Set(dicom.SOPClassUID, dicom.MRImageStorage)
	r.write("a.dcm", must(dicom.EncodeFile(image, dicom.ExplicitLittleEndian)))
	r.after(time.Hour, 1, "a.dcm", "a.dcm"+noteSuffix)
}

func TestCheckApart(t *testing.T) {
	top := t.TempDir()
	must(0, os.Symlink(top, top+"/link"))
	for dir, apart := range map[string]bool{"": false, "/link": false, "/data": false, "/link/data/blobs/ab": false, "/data/drop": true, "/data/blobs2": true} {
		if err := CheckApart(top+dir, "", top+"/data/blobs"); (err == nil) != apart {
			t.Errorf("%q: got %v", dir, err)
		}
	}
}

type meddler struct {
	intake.Receiver
	before, after func()
}

func (m meddler) Receive(ctx context.Context, file io.Reader, origin intake.Origin) (intake.Receipt, error) {
	m.before()
	defer m.after()
	return m.Receiver.Receive(ctx, file, origin)
}

func TestAFileThatChangesWhileItIsTakenIsKept(t *testing.T) {
	r, seg := newRig(t), samples()["a.dcm"]
	r.write("a.dcm", seg)
	r.Receiver = meddler{&r.Inbox, func() { r.write("a.dcm", seg[:200]) }, func() {}}
	r.after(2*time.Second, 0, "a.dcm")
	r.write("a.dcm", seg)
	r.Receiver = meddler{&r.Inbox, func() {}, func() { r.write("a.dcm", []byte("the next case")) }}
	r.after(2*time.Second, 1, "a.dcm")
}

func TestWhichFilesCount(t *testing.T) {
	r, all := newRig(t), samples()
	left := []string{".hidden", "b.dcm.part", "link.dcm", "plans.json", "sub"}
	r.write(".hidden/a.dcm", all["a.dcm"])
	r.write("b.dcm.part", all["a.dcm"])
	r.write("plans.json", []byte("{}"))
	must(0, os.Symlink(filepath.Join(r.Dir, "b.dcm.part"), filepath.Join(r.Dir, "link.dcm")))
	r.write("sub/deeper/no extension", all["a.dcm"])
	r.write("a.npz", all["a.npz"])
	r.write("a.nii", all["a.nii"])
	r.write("a.json", []byte(fields))
	r.after(2*time.Second, 3, left...)
	r.after(time.Hour, 3, left...)
	if got := r.All(); got[0].Origin.Fields.Model != "unet" || got[1].Origin.Fields.Model != "unet" {
		t.Error("a sidecar did not serve both its files")
	}
}
