package cohortfile

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"carepacs/adapters/input"
	"carepacs/core/study"
)

// A Case is a segmentation that was found in a folder.
type Case struct{ Name, Path string }

// A file is a case, with all that can pair it with another.
type file struct {
	Case
	// stem is the file's name without its extension.
	stem string
	// folders lead from the folder that was searched to the file.
	folders []string
	// own is the folder that the file is named after, as in BraTS and KiTS, if there is one.
	own string
	// object is nil unless the file is DICOM.
	object *study.Object
	// contours is set for an RT Structure Set.
	contours bool
}

// folder is the innermost folder whose name could be a case's.
func (f *file) folder() string {
	for _, name := range slices.Backward(f.folders) {
		if !generic(name) {
			return name
		}
	}
	return ""
}

// ownFolder returns the outermost of a file's folders with whose name its own
// starts. MONAI writes c1/c1_flair/c1_flair_seg.nii.gz, and the case is c1.
func (f *file) ownFolder() string {
	if generic(f.stem) {
		return f.folder()
	}
	stem := words(f.stem)
	for i, name := range f.folders {
		folder := words(name)
		// A data set's folder, such as BraTS or BraTS-2023, may start the names of all its cases.
		whole := i == len(f.folders)-1 || key(name) == looseKey(f.stem)
		if whole && !generic(name) && len(folder) <= len(stem) && slices.Equal(folder, stem[:len(folder)]) &&
			(generic(strings.Join(stem[len(folder):], " ")) || marked(strings.Join(stem[len(folder):], " "), labelWords)) {
			return name
		}
	}
	return ""
}

// A search finds the cases in a folder and those below it.
type search struct {
	// truths is set where the files are experts' labels, and so may be contours.
	truths bool
	// visited keeps the search out of symbolic link loops, and out of the other
	// side's folder.
	visited map[string]bool

	files []*file
	// skipped has the paths that are not cases, by the reason.
	skipped map[string][]string
}

// Find lists the segmentations in a folder and those below it, in the order of
// their paths. Each note says what was skipped, and why.
func Find(dir string) (cases []Case, notes []string, err error) {
	files, notes, err := find(dir, "", false)
	if len(files) == 1 && generic(files[0].Name) { // dir is one case's own folder
		files[0].Name = filepath.Base(resolve(dir))
	}
	for _, f := range files {
		cases = append(cases, f.Case)
	}
	return cases, notes, err
}

func find(dir, otherSide string, truths bool) ([]*file, []string, error) {
	s := &search{truths: truths, visited: map[string]bool{resolve(dir): true}, skipped: map[string][]string{}}
	if otherSide != "" {
		s.visited[resolve(otherSide)] = true
	}
	if err := s.walk(dir, nil); err != nil {
		return nil, nil, err
	}
	s.dropScans()
	s.dropCopies()
	s.name()
	var notes []string
	for why, paths := range s.skipped {
		count := "1 file was passed over as " + why + ": "
		if len(paths) > 1 {
			count = fmt.Sprintf("%d files were passed over as %s, such as ", len(paths), why)
		}
		notes = append(notes, count+paths[0])
	}
	slices.Sort(notes)
	if len(s.files) == 0 {
		return nil, nil, fmt.Errorf("%s: the folder holds no cases: %s", dir,
			cmp.Or(strings.Join(notes, "; "), "give one with a file or a folder for each case"))
	}
	return s.files, notes, nil
}

func resolve(dir string) string {
	if absolute, err := filepath.Abs(dir); err == nil {
		dir = absolute
	}
	if target, err := filepath.EvalSymlinks(dir); err == nil {
		return target
	}
	return dir
}

// notCases are folders to skip: KiTS's outlines of single lesions by each
// annotator, and those that archivers and file servers create.
var notCases = []string{"instances", "segmentation_samples", "__macosx", "@eadir", "lost+found", "$recycle.bin", "system volume information"}

func (s *search) walk(dir string, folders []string) error {
	paths, err := input.Cases(dir)
	if err != nil {
		return err
	}
	first, own := len(s.files), ""
	for _, path := range paths {
		switch kind, object := input.Identify(path); {
		case kind == input.Unknown:
			s.skip("not in a format that is read", path)
		case kind == input.OtherDICOM:
			s.skip("DICOM but no segmentation", path)
		case kind == input.Contours && !s.truths:
			s.skip("RTSTRUCT, which is read only as a truth", path)
		default:
			f := &file{Case: Case{Path: path}, stem: input.CaseName(path), folders: folders, object: object, contours: kind == input.Contours}
			f.own = f.ownFolder()
			s.files, own = append(s.files, f), cmp.Or(own, f.own)
		}
	}
	// Other labels in a case's own folder, such as segmentation_v2, are that case's too.
	for _, f := range s.files[first:] {
		if f.own == "" && f.namedAsLabels() {
			f.own = own
		}
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(dir, entry.Name())
		if entry.Type().IsRegular() || name[0] == '.' || slices.Contains(notCases, strings.ToLower(name)) {
			continue
		}
		if info, err := os.Stat(path); err != nil || !info.IsDir() || s.visited[resolve(path)] {
			continue
		}
		s.visited[resolve(path)] = true
		if err := s.walk(path, append(slices.Clip(folders), name)); err != nil {
			return err
		}
	}
	return nil
}

func (s *search) skip(why, path string) { s.skipped[why] = append(s.skipped[why], path) }

func (s *search) drop(why string, unwanted func(*file) bool) {
	s.files = slices.DeleteFunc(s.files, func(f *file) bool {
		if !unwanted(f) {
			return false
		}
		s.skip(why, f.Path)
		return true
	})
}

// dropCopies leaves out the folders below one that holds cases itself, such as
// nnU-Net's postprocessed/. A further case's own folder is kept.
func (s *search) dropCopies() {
	holds, keys := map[string]bool{}, map[string]bool{}
	for _, f := range s.files {
		if len(f.folders) == 0 {
			holds[""], keys[key(f.stem)] = true, true
		} else if f.own != "" {
			holds[filepath.Join(f.folders...)] = true
		}
	}
	s.drop("lying below a folder that holds cases itself", func(f *file) bool {
		for depth := range f.folders {
			if holds[filepath.Join(f.folders[:depth]...)] {
				further := f.own != "" && slices.Contains(f.folders[depth:], f.own) && !keys[key(f.own)]
				return !further && (f.object == nil || keys[key(f.stem)] && !sequenceName.MatchString(f.stem))
			}
		}
		return false
	})
}

// name names each case after its own folder, unless it shares that with another.
func (s *search) name() {
	paths, owners := make([]string, len(s.files)), map[string]int{}
	for i, f := range s.files {
		paths[i] = f.Path
		owners[f.own]++
	}
	for i, name := range Names(paths) {
		f := s.files[i]
		if f.Name = name; f.own != "" && owners[f.own] == 1 {
			f.Name = f.own
		}
	}
}
