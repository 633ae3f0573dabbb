package folder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"carepacs/adapters/sidecar"
	"carepacs/core/intake"
)

const retryAfter = 5 * time.Second

var errChanged = errors.New("the file changed while it was read")

// importIfReady imports a file once it and its companions have stopped
// changing.
func (w *Watcher) importIfReady(ctx context.Context, path string, now time.Time) {
	file, with := w.files[path], w.companionsOf(path)
	if file.shape == wholeDICOM {
		with.dataset = ""
	}
	quiet := now.Sub(file.since)
	for _, companion := range w.statesOf(with) {
		if companion != nil {
			quiet = min(quiet, now.Sub(companion.since))
		}
	}
	if quiet < w.settle() || now.Before(file.retryAt) || file.stored && file.storedWith == w.statesOf(with) {
		return
	}
	err := w.importFile(ctx, path, with, quiet, now)
	switch {
	case err == nil || ctx.Err() != nil || errors.Is(err, errChanged):
	case errors.Is(err, intake.ErrTooLarge):
		file.stored, file.storedWith = true, w.statesOf(with)
		w.leaveNote(path, "Not stored: "+err.Error()+". Compress it, or raise service.max_file_mb.")
	default:
		file.retryAt = now.Add(retryAfter)
		w.Log.Warn("a file in a watched folder was not stored, and will be tried again", "folder", w.Dir, "error", withoutName(err))
	}
	if image := w.files[with.image]; image != nil && image.separate {
		w.importIfReady(ctx, with.image, now)
	}
}

func (w *Watcher) importFile(ctx context.Context, path string, with companions, quiet time.Duration, now time.Time) error {
	file := w.files[path]
	content, err := openUnchanged(path, file.info)
	if err != nil {
		return err
	}
	defer content.Close()
	if file.check(ctx, content); w.mayGainCompanions(path, with, quiet, now) {
		return nil
	}

	origin := intake.Origin{Channel: intake.Folder, Sender: cmp.Or(w.Name, filepath.Base(w.Dir)), FileName: filepath.Base(path)}
	problem := ""
	if with.sidecar != "" {
		text, err := w.readSmall(with.sidecar, sidecar.MaxBytes)
		if err != nil {
			return err
		}
		if origin.Fields, err = sidecar.Parse(text); err != nil {
			problem = fmt.Sprintf("Stored without its fields: %s: %v.", filepath.Base(with.sidecar), err)
		}
	} else if file.shape == wholeArray {
		problem = `Stored without a study, since it has no sidecar. Add a .json file of the same name, such as {"study_uid": "1.2.3", "model": "NAME"}.`
	}
	if file.shape == wholeArray {
		var besideProblem string
		if origin.Fields.Beside, besideProblem, err = w.readBeside(ctx, io.NewSectionReader(content, 0, file.info.Size()), &with); err != nil {
			return err
		}
		problem = cmp.Or(besideProblem, problem)
	}
	if file.shape == incomplete {
		problem = "Left here, since it is cut short, damaged, or not a segmentation. `carepacs inspect` says which."
	}
	if problem != "" && quiet < w.patience() {
		return nil
	}

	if _, err := w.Receiver.Receive(ctx, unchangedReader{content, file.info}, origin); err != nil {
		return err
	}
	file.stored, file.storedWith = true, w.statesOf(with)
	if problem != "" {
		w.leaveNote(path, problem)
	} else if err := w.remove(path, with); err != nil {
		w.Log.Warn("a stored file could not be removed from its watched folder", "folder", w.Dir, "error", withoutName(err))
	}
	return nil
}

// check finds a file's shape, once.
func (f *watched) check(ctx context.Context, content io.ReaderAt) {
	if !f.checked {
		f.shape, f.checked = shapeOf(ctx, content, f.info.Size()), true
	}
}

// readSmall reads a file, up to one byte more than the limit, so that its
// parser can refuse a file that is too large.
func (w *Watcher) readSmall(path string, limit int64) ([]byte, error) {
	content, err := openUnchanged(path, w.files[path].info)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(io.LimitReader(content, limit+1))
}

// remove deletes an imported file and its companions. The sidecar goes first:
// if a crash left it behind, it could give its patient to the next file of that
// name.
func (w *Watcher) remove(path string, with companions) error {
	if with.sidecar != "" && !w.stillNeeded(with.sidecar, path, with.image) {
		if err := removeUnchanged(with.sidecar, w.files[with.sidecar].info); err != nil {
			return err
		}
	}
	for _, taken := range []string{with.image, path} {
		if taken == "" {
			continue
		}
		_ = os.Remove(taken + noteSuffix) // there is seldom one
		if err := removeUnchanged(taken, w.files[taken].info); err != nil {
			return err
		}
		delete(w.files, taken)
	}
	return nil
}

// stillNeeded reports whether a sidecar belongs to any file other than those
// that have been imported.
func (w *Watcher) stillNeeded(sidecarPath string, taken ...string) bool {
	stem := sidecarPath[:len(sidecarPath)-len(".json")]
	for path := range w.files {
		if len(path) >= len(stem) && path[:len(stem)] == stem && isCase(path) && !slices.Contains(taken, path) {
			if its, _ := w.sidecarOf(path); its == sidecarPath {
				return true
			}
		}
	}
	return false
}

// leaveNote writes a note beside a file that says why it is still there. The
// log must not name the file.
func (w *Watcher) leaveNote(path, why string) {
	_ = os.Remove(path + noteSuffix) // so that a link of that name is not written through
	note, err := os.OpenFile(path+noteSuffix, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err == nil {
		_, err = fmt.Fprintf(note, "%s\n%s\n", filepath.Base(path), why)
		err = cmp.Or(err, note.Close())
	}
	if err != nil {
		w.Log.Warn("a file was left in a watched folder, and no note could be written", "folder", w.Dir, "error", withoutName(err))
		return
	}
	w.Log.Warn("a file was left in a watched folder: the *"+noteSuffix+" beside it says why", "folder", w.Dir)
}

// openUnchanged opens a file, and returns errChanged unless it is the one that
// was scanned. It does not block if a pipe has taken its place.
func openUnchanged(path string, scanned fs.FileInfo) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) { // another node may have taken it
		return nil, errChanged
	}
	if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err != nil || !unchanged(info, scanned) {
		return nil, cmp.Or(file.Close(), errChanged)
	}
	return file, nil
}

func removeUnchanged(path string, scanned fs.FileInfo) error {
	info, err := os.Lstat(path)
	if err == nil && unchanged(info, scanned) {
		err = os.Remove(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// unchangedReader returns errChanged at the end of a file that was written to
// while it was read.
type unchangedReader struct {
	file    *os.File
	scanned fs.FileInfo
}

func (r unchangedReader) Read(p []byte) (int, error) {
	n, err := r.file.Read(p)
	if errors.Is(err, io.EOF) {
		if info, statErr := r.file.Stat(); statErr != nil || !unchanged(info, r.scanned) {
			return n, errChanged
		}
	}
	return n, err
}
