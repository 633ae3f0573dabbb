package input

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

// detached opens the file of voxels that an NRRD or MetaImage header names. The
// name comes from the sender, so it is refused if Options.Alone is set, as it
// is for every file in the service.
func (in *opener) detached(name string) (*io.SectionReader, error) {
	if in.Alone {
		return nil, errors.New("it is only a header, and its voxels are in another file; save it as one .nrrd or .mha file")
	}
	if name = strings.ReplaceAll(name, `\`, "/"); !filepath.IsLocal(name) {
		return nil, fmt.Errorf("its voxels, %.200q, lie outside its folder; put them beside it, or save it as one .nrrd or .mha file", name)
	}
	f, err := in.file(filepath.Join(filepath.Dir(in.path), name))
	if err != nil {
		return nil, fmt.Errorf("its voxels, %.200q: %w", name, err)
	}
	return section(f), nil
}
