// Package stored reads the files that the service has received.
//
// [Files] opens them in this process, for files that have been measured once.
// [Workers] reads them in child processes, so that no file, however it is made,
// can crash the service or use up its memory.
package stored

import (
	"context"
	"errors"
	"io/fs"

	"carepacs/adapters/input"
	"carepacs/core/record"
	"carepacs/core/voxel"
	"carepacs/internal/packed"
)

// A Fetcher gives a blob a path, at which it can be read until release is called.
type Fetcher interface {
	Fetch(ctx context.Context, hash string) (path string, release func(), err error)
}

// Files opens stored files. It checks their original bytes against their hash.
type Files struct{ Blobs Fetcher }

// Open returns a result's inputs as one source.
func (f *Files) Open(ctx context.Context, inputs []record.Input) (voxel.Source, error) {
	files, release, err := fetch(ctx, f.Blobs, inputs)
	if err != nil {
		return nil, err
	}
	for i := range files {
		files[i].rehash = true
	}
	source, _, err := join(files)
	if err != nil {
		release()
		return nil, err
	}
	return voxel.Closing(source, func() error { release(); return nil }), nil
}

// localFile is an input on this machine's disk.
type localFile struct {
	record.Input
	Path       string
	Compressed bool
	// rehash asks for the original bytes to be hashed again. The blob store has checked
	// the compressed bytes, which finds any accident but not a forgery.
	rehash bool
}

func fetch(ctx context.Context, blobs Fetcher, inputs []record.Input) (files []localFile, release func(), err error) {
	var releases []func()
	release = func() {
		for _, release := range releases {
			release()
		}
	}
	for _, in := range inputs {
		path, compressed, done, err := packed.Locate(ctx, blobs, in.Hash)
		if err != nil {
			release()
			return nil, nil, err
		}
		files, releases = append(files, localFile{Input: in, Path: path, Compressed: compressed}), append(releases, done)
	}
	return files, release, nil
}

// openBytes opens the file as it was received.
func (f localFile) openBytes() (*packed.File, error) {
	if f.rehash {
		return packed.OpenChecked(f.Path, f.Compressed)
	}
	return packed.Open(f.Path, f.Compressed)
}

func (f localFile) open() (voxel.Source, error) {
	file, err := f.openBytes()
	if err != nil {
		return nil, err
	}
	source, err := input.Read(file, file.Size(), input.Options{VoxelMM3: f.VoxelMM3, Model: f.Model, Beside: f.Beside})
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return voxel.Closing(source, file.Close), nil
}

// join opens a case's files as one source, and returns each one's header too.
func join(files []localFile) (source voxel.Source, headers []*voxel.Header, err error) {
	var parts []voxel.Part
	defer func() {
		for _, part := range parts {
			if err != nil {
				_ = part.Source.Close()
			}
		}
	}()
	for _, file := range files {
		if source, err = file.open(); err != nil {
			return nil, nil, blame(err)
		}
		parts, headers = append(parts, voxel.Part{Source: source}), append(headers, source.Header())
	}
	if len(parts) != 1 {
		source, err = voxel.Join(parts)
	}
	return source, headers, blame(err)
}

// blame marks an error as a defect of the file, unless it comes from the disk or from a cancelled context.
func blame(err error) error {
	if _, disk := errors.AsType[*fs.PathError](err); disk || err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	return &record.UnreadableError{Cause: err.Error()}
}
