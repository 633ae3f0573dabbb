package cohortfile

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"carepacs/adapters/input"
)

// The words that data sets and tools add to a case's name, to say what a file holds.
var (
	predictionWords = strings.Fields("pred preds prediction predictions predicted prob probs probabilities softmax trans out output")
	truthWords      = strings.Fields("gt groundtruth ground truth manual ref reference expert")
	labelWords      = slices.Concat(predictionWords, truthWords,
		strings.Fields("seg segs segm segmentation segmentations label labels labelmap mask masks gtv rtstruct rtss"))
	scanWords = strings.Fields("t1 t1c t1ce t1gd t1n t1w t2 t2f t2w flair adc dwi ct mr mri image images imaging img scan volume")
)

var (
	// runTogether finds a word in front of a number, as in label0001.
	runTogether = regexp.MustCompile(`^(label|seg|mask|pred|img|image|case)(\d)`)
	// channelNumber is how nnU-Net ends the name of a scan.
	channelNumber = regexp.MustCompile(`^000\d$`)
	// sequenceName matches the names that a PACS gives files in the order of
	// their export.
	sequenceName = regexp.MustCompile(`(?i)^(i|im|img|image|se|seg|rs|rt)?[-_. ]?\d+([-_]\d+)?$`)
)

// words splits a name, in lower case, at everything but letters and digits.
func words(name string) []string {
	name = runTogether.ReplaceAllString(strings.ToLower(norm.NFC.String(name)), "$1 $2")
	return strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func among(lists ...[]string) func(string) bool {
	return func(word string) bool {
		return slices.ContainsFunc(lists, func(list []string) bool { return slices.Contains(list, word) })
	}
}

// trim drops the words at both ends for which drop is true.
func trim(words []string, drop func(string) bool) []string {
	for len(words) > 0 && drop(words[len(words)-1]) {
		words = words[:len(words)-1]
	}
	for len(words) > 0 && drop(words[0]) {
		words = words[1:]
	}
	return words
}

// generic reports whether a name says only what a file holds, such as
// "segmentation", and not whose it is.
func generic(name string) bool { return len(trim(words(name), among(labelWords, scanWords))) == 0 }

// key is a name without letter case, punctuation, or the words that mark a segmentation.
func key(name string) string { return strings.Join(trim(words(name), among(labelWords)), " ") }

// looseKey also drops "case", and what a tool keeps of the name of the scan that
// it read: MONAI turns c1_flair into c1_flair_seg, and c1_0000 into c1_0000_trans.
func looseKey(name string) string {
	left := trim(words(name), among(labelWords, scanWords, []string{"case"}))
	if last := len(left) - 1; last > 0 && left[last] == "0000" {
		left = left[:last]
	}
	return strings.Join(left, " ")
}

// marked reports whether a name starts or ends with one of the words.
func marked(name string, marks []string) bool {
	all := words(name)
	return len(trim(all, among(marks))) < len(all)
}

// withoutSuffix drops the suffixes that mark a segmentation, and keeps the rest as it is spelled.
func withoutSuffix(name string) string {
	for {
		i := strings.LastIndexAny(name, "_-. ")
		if i < 1 || !slices.Contains(labelWords, strings.ToLower(name[i+1:])) {
			return name
		}
		name = name[:i]
	}
}

// Names gives each file its case's name: its own without the extension, or its
// folder's where files in different folders share a name.
func Names(paths []string) []string {
	names, sharing := make([]string, len(paths)), map[string][]int{}
	for i, path := range paths {
		names[i] = input.CaseName(path)
		sharing[names[i]] = append(sharing[names[i]], i)
	}
	byFolder, uses := make([]string, len(paths)), map[string]int{}
	for name, group := range sharing {
		dirs := make([]string, len(group))
		for i, index := range group {
			if dirs[i] = filepath.Dir(paths[index]); dirs[i] == "." || strings.HasPrefix(dirs[i], "..") {
				dirs[i], _ = filepath.Abs(dirs[i]) // without a working folder, the name stays
			}
		}
		apart := tellApart(dirs)
		if apart == nil {
			uses[name]++
		}
		for i, folder := range apart {
			byFolder[group[i]] = folder
			uses[folder]++
		}
	}
	for name, group := range sharing {
		clash := slices.ContainsFunc(group, func(i int) bool { return uses[byFolder[i]] > 1 }) // as in fold_0/a and fold_0/b
		for _, i := range group {
			if folder := byFolder[i]; folder != "" && clash {
				names[i] = folder + "/" + name
			} else if folder != "" {
				names[i] = folder
			}
		}
	}
	return names
}

// tellApart names each folder by the innermost level at which they all differ,
// or else by its path below the folder that they share. It returns nil if they
// are all the same folder.
func tellApart(dirs []string) []string {
	distinct := func(list []string) int { return len(slices.Compact(slices.Sorted(slices.Values(list)))) }
	want := distinct(dirs)
	if want < 2 {
		return nil
	}
	names := make([]string, len(dirs))
	for above := slices.Clone(dirs); distinct(above) == want; {
		moved := false
		for i, dir := range above {
			names[i], above[i] = filepath.Base(dir), filepath.Dir(dir)
			moved = moved || above[i] != dir
		}
		if distinct(names) == want {
			return names
		} else if !moved {
			break
		}
	}
	shared := dirs[0]
	for outside := func(dir string) bool { return !strings.HasPrefix(dir, shared+string(filepath.Separator)) }; slices.ContainsFunc(dirs, outside); {
		if shared == filepath.Dir(shared) {
			return dirs
		}
		shared = filepath.Dir(shared)
	}
	for i, dir := range dirs {
		names[i] = filepath.ToSlash(dir[len(shared)+1:])
	}
	return names
}
