package upload

import (
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"os"
	"strings"

	"carepacs/adapters/input"
	"carepacs/adapters/scratch"
	"carepacs/core/intake"
	"carepacs/core/voxel"
)

// A spooled is a file of the form, held on disk until the rest of the form has
// arrived.
type spooled struct {
	file *os.File
	name string
	size int64
}

func (s *spooled) reader() *io.SectionReader { return io.NewSectionReader(s.file, 0, s.size) }

func (s *spooled) close() {
	if s.file != nil {
		_ = s.file.Close() // it has no name, and was only a copy
	}
}

func (h *Handler) spool(to *spooled, part *multipart.Part) (err error) {
	to.close()
	if to.file, err = scratch.File(h.SpoolDir); err != nil {
		return err
	}
	to.name = part.FileName()
	to.size, err = io.Copy(to.file, io.LimitReader(part, h.MaxFileBytes+1))
	switch {
	case to.size > h.MaxFileBytes:
		return intake.ErrTooLarge
	case err != nil && !errors.As(err, new(*os.PathError)): // the request failed, not the disk
		return errCutShort
	case err != nil:
		return fmt.Errorf("spooling the upload: %w", err)
	}
	return nil
}

// roleOf returns a part's role in the form. If a client sends all of nnU-Net's
// files for a case as "file", their file names decide.
func (f *form) roleOf(part *multipart.Part) string {
	switch name := part.FileName(); {
	case part.FormName() != "file":
		return part.FormName()
	case strings.EqualFold(name, input.DatasetName):
		return "dataset"
	case input.IsLabelImageOf(name, f.file.name):
		return "label_image"
	case input.IsLabelImageOf(f.file.name, name) && f.image.size == 0:
		f.file, f.image = f.image, f.file
	}
	return "file"
}

// beside reads the dataset.json and the label image, if they came.
func (f *form) beside() (beside *voxel.Beside, err error) {
	var found voxel.Beside
	if len(f.dataset) > 0 {
		if found.Legend, err = input.ParseDataset(f.dataset); err != nil {
			return nil, badRequest("%s: %v", input.DatasetName, err)
		}
	}
	if f.image.size > 0 {
		if found.Image, err = input.LabelImageGrid(f.image.reader(), f.file.reader()); err != nil {
			return nil, badRequest("label_image: %v", err)
		}
	}
	if found != (voxel.Beside{}) {
		beside = &found
	}
	return beside, nil
}
