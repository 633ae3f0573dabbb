package input

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"carepacs/adapters/nifti"
)

// CaseName is a file's name without its folder and extensions.
func CaseName(path string) string {
	stem, _ := split(filepath.Base(path))
	if stem == "" {
		return filepath.Base(path)
	}
	return stem
}

// Cases lists the files in a folder that are cases, in order of name. It leaves
// out folders, hidden files, notes and tables, the voxels of a detached header,
// and the label image beside an .npz.
func Cases(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	present := map[string]bool{}
	for _, entry := range entries {
		stem, extension := split(entry.Name())
		present[stem+extension] = true
	}
	var paths []string
	for _, entry := range entries {
		name, path := strings.ToLower(entry.Name()), filepath.Join(dir, entry.Name())
		stem, extension := split(entry.Name())
		info, err := os.Stat(path) // a broken link stays in, to be reported when opened
		switch {
		case err == nil && info.IsDir(), name[0] == '.', slices.Contains([]string{"dicomdir", "thumbs.db", "desktop.ini", "readme", "license"}, name):
		case slices.Contains([]string{".json", ".pkl", ".csv", ".tsv", ".txt", ".md", ".log", ".yaml", ".yml", ".html", ".png", ".pdf", ".xlsx"}, filepath.Ext(name)):
		case accompanies(extension, func(other string) bool { return present[stem+other] }):
		default:
			paths = append(paths, path)
		}
	}
	return paths, nil
}

// sibling finds a file with this one's stem and the given extension, gzipped or
// not. If both exist, it prefers the one that is compressed like this file.
func (in *opener) sibling(extension string) string {
	if in.Alone {
		return ""
	}
	stem, _ := split(in.path)
	endings := []string{extension, extension + ".gz"}
	if strings.EqualFold(filepath.Ext(in.path), ".gz") || extension == ".nii" {
		slices.Reverse(endings)
	}
	for _, ending := range endings {
		for _, path := range []string{stem + ending, stem + strings.ToUpper(ending)} {
			if _, err := os.Stat(path); err == nil && path != in.path {
				return path
			}
		}
	}
	return ""
}

// headerOfPair finds the .hdr of a file named .img. It goes by the name,
// because an .img has no magic number.
func (in *opener) headerOfPair() string {
	if _, extension := split(in.path); extension != ".img" {
		return ""
	}
	return in.sibling(".hdr")
}

func (in *opener) imageOfPair() (nifti.File, error) {
	path := in.sibling(".img")
	if path == "" {
		return nifti.File{}, errors.New("it is the header of a NIfTI pair, without its .img; put that beside it, or write one .nii file")
	}
	f, err := in.file(path)
	if err != nil {
		return f, fmt.Errorf("its voxels, %s: %w", path, err)
	}
	return f, nil
}
