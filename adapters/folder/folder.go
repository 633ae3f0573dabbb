// Package folder imports the files that are dropped into a folder. It polls,
// since network shares send no events.
//
// A file is removed only once it is stored, whole, with its sidecar. nnU-Net's
// .npz and label image are one case, of which the .npz is stored. A file that
// stays incomplete is stored too, so that it shows as failed or unmatched. It
// is left in place with a note, and is imported again if it or its sidecar
// changes.
package folder

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"carepacs/adapters/input"
	"carepacs/core/intake"
)

const noteSuffix = ".carepacs.txt"

// Watcher watches one folder and those below it.
type Watcher struct {
	Dir string
	// Name is the sender of its files. The default is the folder's name.
	Name     string
	Receiver intake.Receiver
	// Settle is how long a file must stay unchanged; the default is 2 seconds.
	Settle time.Duration
	// Patience is how long an incomplete file is waited for; the default is a minute.
	Patience time.Duration
	Log      *slog.Logger

	files map[string]*watched
	// byStem lists the paths that differ only in their extension.
	byStem map[string][]string
	// lastChange is when a file last came or changed, in each folder.
	lastChange map[string]time.Time
}

// watched is a file that has been unchanged since a certain scan. The time
// comes from this node's clock, since a copy may keep an old date and a network
// share has another clock.
type watched struct {
	info  fs.FileInfo
	since time.Time
	// checked is set once shape is known.
	checked bool
	shape   shape
	// stored is set for a file that was stored and left in place. storedWith is
	// the state of its companions at that time.
	stored     bool
	storedWith states
	// separate is set for a label image that does not fit the .npz of the same
	// name.
	separate bool
	retryAt  time.Time
}

func unchanged(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && a.Mode() == b.Mode()
}

// Run watches until ctx ends. If the folder goes missing, it logs that and
// keeps trying.
func (w *Watcher) Run(ctx context.Context) {
	lastMessage := ""
	for {
		message := ""
		if err := w.scan(ctx, time.Now()); err != nil {
			if message = err.Error(); message != lastMessage {
				w.Log.Error("a watched folder cannot be read: see `carepacs doctor`", "folder", w.Dir, "error", message)
			}
		}
		lastMessage = message
		select {
		case <-ctx.Done():
			return
		case <-time.After(min(w.settle()/2, time.Second)):
		}
	}
}

func (w *Watcher) settle() time.Duration   { return cmp.Or(w.Settle, 2*time.Second) }
func (w *Watcher) patience() time.Duration { return cmp.Or(w.Patience, time.Minute) }

func (w *Watcher) scan(ctx context.Context, now time.Time) error {
	paths, listErr := w.list(now)
	for _, path := range paths {
		if ctx.Err() != nil {
			break
		}
		if w.files[path] != nil && isCase(path) && !w.belongsToAnother(path) {
			w.importIfReady(ctx, path, now)
		}
	}
	return listErr
}

// list records each file's state, and returns the paths in order. It does not
// follow links, so that someone who may write here cannot make the service read
// other files.
func (w *Watcher) list(now time.Time) (paths []string, listErr error) {
	found := map[string]*watched{}
	// The separator makes the walk enter Dir if that is itself a link.
	root := w.Dir + string(filepath.Separator)
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error { // which returns no error
		switch {
		case err != nil:
			listErr = withoutName(err)
		case path != root && isTemporary(entry.Name()) && entry.IsDir():
			return filepath.SkipDir
		case entry.Type().IsRegular() && !isTemporary(entry.Name()):
			info, err := entry.Info()
			if err != nil { // it has just gone
				break
			}
			if found[path] = w.files[path]; found[path] == nil || !unchanged(found[path].info, info) {
				found[path] = &watched{info: info, since: now}
			}
			paths = append(paths, path)
		}
		return nil
	})
	w.files, w.byStem, w.lastChange = found, map[string][]string{}, map[string]time.Time{}
	for _, path := range paths {
		stem, dir := input.Stem(path), filepath.Dir(path)
		w.byStem[stem] = append(w.byStem[stem], path)
		if since := found[path].since; since.After(w.lastChange[dir]) && !hasSuffix(path, noteSuffix) {
			w.lastChange[dir] = since
		}
	}
	return paths, listErr
}

// isTemporary reports whether a name is one that programs write to before they
// rename the file.
func isTemporary(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~") ||
		hasSuffix(name, "~", ".tmp", ".part", ".partial", ".filepart", ".crdownload")
}

func isCase(path string) bool {
	return !hasSuffix(path, ".json", ".txt", ".log", ".pkl", ".csv", ".md", "thumbs.db", "desktop.ini", "dicomdir")
}

func hasSuffix(name string, suffixes ...string) bool {
	for _, suffix := range suffixes {
		if len(name) >= len(suffix) && strings.EqualFold(name[len(name)-len(suffix):], suffix) {
			return true
		}
	}
	return false
}

// sidecarOf finds case.nii.gz.json, or else case.json.
func (w *Watcher) sidecarOf(path string) (string, *watched) {
	stem := input.Stem(path)
	withSeg := stem // case.seg.nrrd may have case.seg.json
	if rest := path[len(stem):]; strings.HasPrefix(strings.ToLower(rest), ".seg") {
		withSeg += rest[:len(".seg")]
	}
	for _, name := range []string{path + ".json", path + ".JSON", withSeg + ".json", withSeg + ".JSON", stem + ".json", stem + ".JSON"} {
		if sidecar := w.files[name]; sidecar != nil {
			return name, sidecar
		}
	}
	return "", nil
}

// withoutName removes the path from an error, so that it can be logged. A
// file's name may be a patient's.
func withoutName(err error) error {
	if withPath, ok := errors.AsType[*fs.PathError](err); ok {
		return withPath.Err
	}
	return err
}
