package packed

import (
	"errors"
	"io"
	"os"
)

// File gives the original bytes of a stored file, packed or not.
type File struct {
	*io.SectionReader
	file *os.File
	// unpacker is nil for a file that is stored as it came.
	unpacker *Reader
}

// Open opens a stored file. The caller says whether it is packed, since a file that
// is stored as it came could look like anything.
func Open(path string, isPacked bool) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	if !isPacked {
		return &File{SectionReader: io.NewSectionReader(file, 0, info.Size()), file: file}, nil
	}
	r, err := NewReader(file, info.Size())
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &File{io.NewSectionReader(r, 0, r.Size()), file, r}, nil
}

// OpenChecked is Open followed by [File.CheckContent].
func OpenChecked(path string, isPacked bool) (*File, error) {
	file, err := Open(path, isPacked)
	if err != nil {
		return nil, err
	}
	if err := file.CheckContent(); err != nil {
		_ = file.Close() // it was only read
		return nil, err
	}
	return file, nil
}

// Check is [Reader.Check]. A file that is not packed has no quick way, and is hashed whole.
func (f *File) Check(original Digest) error {
	if f.unpacker == nil {
		return checkDigest(io.NewSectionReader(f.file, 0, f.Size()), original)
	}
	return f.unpacker.Check(original)
}

// CheckContent is [Reader.CheckContent]. For a file that is not packed, Check has left nothing to do.
func (f *File) CheckContent() error {
	if f.unpacker == nil {
		return nil
	}
	return f.unpacker.CheckContent()
}

// Close closes the file.
func (f *File) Close() error {
	if f.unpacker != nil {
		f.unpacker.Release()
	}
	return f.file.Close()
}
