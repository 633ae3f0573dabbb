package main

import (
	"cmp"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"carepacs/adapters/cohortfile"
	"carepacs/adapters/console"
	"carepacs/adapters/input"
	"carepacs/core/voxel"
)

// A measureCase is one file, or a file for each segment.
type measureCase struct {
	name  string
	paths []string
	open  func() (voxel.Source, error)
}

// cases lists the cases that the arguments name, each of which is a file or a folder.
func (m *measureFlags) cases(cmd *cobra.Command, args []string) ([]measureCase, error) {
	if len(args) > 0 == (len(m.segments) > 0) {
		return nil, usagef("give either files or folders to measure, or one case's files with --segment NAME=FILE")
	}
	if len(args) == 0 {
		return m.segmentCase()
	}
	var cases []measureCase
	var paths []string
	add := func(name, path string, err error) {
		paths = append(paths, path)
		cases = append(cases, measureCase{name, []string{path}, func() (voxel.Source, error) {
			if err != nil { // it is reported in its turn, and the other arguments are still measured
				return nil, err
			}
			return input.OpenWithSidecar(path, m.input)
		}})
	}
	for _, arg := range args {
		if info, err := os.Stat(arg); err != nil || !info.IsDir() {
			add("", arg, nil)
			continue
		}
		found, notes, err := cohortfile.Find(arg)
		if err != nil {
			add("", arg, err)
		}
		console.Note(cmd.ErrOrStderr(), notes...)
		for _, c := range found {
			if c.Name == input.CaseName(c.Path) {
				c.Name = "" // another argument may hold a file of this name
			}
			add(c.Name, c.Path, nil)
		}
	}
	if len(cases) > 1 && m.name != "" {
		return nil, usagef("--case names one case, and there are %d", len(cases))
	}
	for i, name := range cohortfile.Names(paths) {
		cases[i].name = cmp.Or(m.name, cases[i].name, name)
	}
	return cases, nil
}

func (m *measureFlags) segmentCase() ([]measureCase, error) {
	var files []input.SegmentFile
	var paths []string
	for _, segment := range m.segments {
		name, path, _ := strings.Cut(segment, "=")
		if name == "" || path == "" {
			return nil, usagef("--segment takes NAME=FILE, not %q", segment)
		}
		files, paths = append(files, input.SegmentFile{Name: name, Path: path}), append(paths, path)
	}
	return []measureCase{{cmp.Or(m.name, input.CaseName(paths[0])), paths,
		func() (voxel.Source, error) { return input.OpenSegments(files, m.input) }}}, nil
}
