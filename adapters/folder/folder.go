// Package folder takes in the files that are dropped into a folder. It scans,
// since network shares send no events.
//
// A file is removed only once it is stored, whole, with its sidecar. nnU-Net's
// .npz and label image are one case, of which the .npz is stored. A file that
// stays incomplete is stored too, so that it shows as failed or unmatched, but
// is left in place with a note, and is taken again if it or its sidecar changes.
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
	// Name is the sender of its files; the default is the folder's own.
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

// watched is a file as it has been since a certain scan. This node's own clock
// times it, since a copy may keep an old date and a share has another clock.
type watched struct {
	info  fs.FileInfo
	since time.Time
	// checked is set once shape is known.
	checked bool
	shape   shape
	// stored is set for a file that was left in place, and storedWith are its companions then.
	stored     bool
	storedWith states
	// apart is set for a label image that does not fit the .npz of its name.
	apart   bool
	retryAt time.Time
}

func unchanged(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && a.Mode() == b.Mode()
}

// Run watches until ctx ends. A folder that goes missing is waited for.
func (w *Watcher) Run(ctx context.Context) {
	lastFault := ""
	for {
		fault := ""
		if err := w.scan(ctx, time.Now()); err != nil {
			if fault = err.Error(); fault != lastFault {
				w.Log.Error("a watched folder cannot be read: see `carepacs doctor`", "folder", w.Dir, "error", fault)
			}
		}
		lastFault = fault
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
	paths, fault := w.list(now)
	for _, path := range paths {
		if ctx.Err() != nil {
			break
		}
		if w.files[path] != nil && isCase(path) && !w.belongsToAnother(path) {
			w.consider(ctx, path, now)
		}
	}
	return fault
}

// list notes each file's state, and returns their paths in order. Links are
// not followed, so whoever may write here cannot have other files read.
func (w *Watcher) list(now time.Time) (paths []string, fault error) {
	found := map[string]*watched{}
	// The separator makes the walk enter Dir if that is itself a link.
	root := w.Dir + string(filepath.Separator)
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error { // which returns no error
		switch {
		case err != nil:
			fault = withoutName(err)
		case path != root && unfinished(entry.Name()) && entry.IsDir():
			return filepath.SkipDir
		case entry.Type().IsRegular() && !unfinished(entry.Name()):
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
	return paths, fault
}

// unfinished knows the names under which programs write before they rename.
func unfinished(name string) bool {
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

// withoutName keeps a file's name, which may be a patient's, out of the log.
func withoutName(err error) error {
	if withPath, ok := errors.AsType[*fs.PathError](err); ok {
		return withPath.Err
	}
	return err
}
