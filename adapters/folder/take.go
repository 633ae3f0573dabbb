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
	"syscall"
	"time"

	"carepacs/adapters/sidecar"
	"carepacs/core/intake"
)

const retryAfter = 5 * time.Second

var errChanged = errors.New("the file changed while it was read")

// consider takes a file if its time has come.
func (w *Watcher) consider(ctx context.Context, path string, now time.Time) {
	file := w.files[path]
	sidecarPath, side := w.sidecarOf(path)
	quiet := now.Sub(file.since)
	if side != nil {
		quiet = min(quiet, now.Sub(side.since))
	}
	if quiet < w.settle() || now.Before(file.retryAt) || file.stored && file.storedWith == side {
		return
	}
	err := w.take(ctx, path, sidecarPath, quiet >= w.patience())
	switch {
	case err == nil || ctx.Err() != nil || errors.Is(err, errChanged):
	case errors.Is(err, intake.ErrTooLarge):
		file.stored, file.storedWith = true, side
		w.leaveNote(path, "Not stored: "+err.Error()+". Compress it, or raise service.max_file_mb.")
	default:
		file.retryAt = now.Add(retryAfter)
		w.Log.Warn("a file in a watched folder was not stored, and will be tried again", "folder", w.Dir, "error", withoutName(err))
	}
}

func (w *Watcher) take(ctx context.Context, path, sidecarPath string, overdue bool) error {
	file := w.files[path]
	content, err := openUnchanged(path, file.info)
	if err != nil {
		return err
	}
	defer content.Close()
	if !file.checked {
		file.shape, file.checked = shapeOf(ctx, content, file.info.Size()), true
	}

	origin := intake.Origin{Channel: intake.Folder, Sender: cmp.Or(w.Name, filepath.Base(w.Dir)), FileName: filepath.Base(path)}
	lack := ""
	if sidecarPath != "" {
		text, err := w.readSidecar(sidecarPath)
		if err != nil {
			return err
		}
		if origin.Fields, err = sidecar.Parse(text); err != nil {
			lack = fmt.Sprintf("Stored without its fields: %s: %v.", filepath.Base(sidecarPath), err)
		}
	} else if file.shape == wholeArray {
		lack = `Stored without a study, since it has no sidecar. Add a .json file of the same name, such as {"study_uid": "1.2.3", "model": "NAME"}.`
	}
	if file.shape == incomplete {
		lack = "Left here, since it is cut short, damaged, or not a segmentation. `carepacs inspect` says which."
	}
	if lack != "" && !overdue {
		return nil
	}

	if _, err := w.Receiver.Receive(ctx, steadyReader{content, file.info}, origin); err != nil {
		return err
	}
	file.stored, file.storedWith = true, w.files[sidecarPath]
	if lack != "" {
		w.leaveNote(path, lack)
	} else if err := w.remove(path, sidecarPath); err != nil {
		w.Log.Warn("a stored file could not be removed from its watched folder", "folder", w.Dir, "error", withoutName(err))
	}
	return nil
}

func (w *Watcher) readSidecar(path string) ([]byte, error) {
	content, err := openUnchanged(path, w.files[path].info)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(io.LimitReader(content, sidecar.MaxBytes+1))
}

// remove takes the sidecar away first: left alone by a crash, it could give its
// patient to the next file of that name.
func (w *Watcher) remove(path, sidecarPath string) error {
	_ = os.Remove(path + noteSuffix) // there is seldom one
	if sidecarPath != "" && !w.stillNeeded(sidecarPath) {
		if err := removeUnchanged(sidecarPath, w.files[sidecarPath].info); err != nil {
			return err
		}
	}
	if err := removeUnchanged(path, w.files[path].info); err != nil {
		return err
	}
	delete(w.files, path)
	return nil
}

// stillNeeded reports whether a sidecar serves more than one file.
func (w *Watcher) stillNeeded(sidecarPath string) bool {
	served, stem := 0, sidecarPath[:len(sidecarPath)-len(".json")]
	for path := range w.files {
		if len(path) >= len(stem) && path[:len(stem)] == stem && isCase(path) {
			if its, _ := w.sidecarOf(path); its == sidecarPath {
				served++
			}
		}
	}
	return served > 1
}

// leaveNote says beside a file why it is still there. The log cannot name it.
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

// openUnchanged opens the very file that was scanned. It does not block on a
// pipe that has taken its place.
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

// steadyReader fails at the end of a file that was written to meanwhile.
type steadyReader struct {
	file    *os.File
	scanned fs.FileInfo
}

func (r steadyReader) Read(p []byte) (int, error) {
	n, err := r.file.Read(p)
	if errors.Is(err, io.EOF) {
		if info, statErr := r.file.Stat(); statErr != nil || !unchanged(info, r.scanned) {
			return n, errChanged
		}
	}
	return n, err
}
