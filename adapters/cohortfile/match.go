package cohortfile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"carepacs/core/study"
)

// A rule pairs the predictions and truths that have the same key. An empty key pairs with none.
type rule struct {
	by                string
	prediction, truth func(*file) string
}

// What a pair was matched by.
const (
	bySeries = "source series"
	byFrame  = "frame of reference"
	byName   = "name"
	byFolder = "folder"
)

// rules lists the ways to pair, the most reliable first. Each sees only the
// files that those before it have left. A looser key is used on one side at a
// time, so that c1_ct never pairs with c1_mr.
func rules(predictions, truths []*file) []rule {
	both := func(by string, of func(*file) string) []rule { return []rule{{by, of, of}} }
	either := func(by string, one, other func(*file) string) []rule {
		return []rule{{by, one, other}, {by, other, one}}
	}
	caseName := func(f *file) string { return cmp.Or(f.own, f.Name) }
	name := func(f *file) string { return cmp.Or(key(caseName(f)), strings.ToLower(caseName(f))) }
	plainName := func(f *file) string { return strings.TrimPrefix(name(f), "case ") }
	folder := func(f *file) string { return key(f.folder()) }
	outerFolder := func(f *file) string { return key(cmp.Or(f.folders...)) }
	frame := func(f *file) string { return f.described().FrameOfReferenceUID }
	frameOnly := func(f *file) string {
		if f.described().SourceSeriesUID != "" {
			return ""
		}
		return frame(f)
	}
	// Also try a file's own name, even if its case was named after its folder.
	// This shows that fold_0/c1 and fold_1/c1 are two predictions of c1.
	stem := func(f *file) string { return key(f.stem) }
	all := slices.Concat(
		both(bySeries, func(f *file) string { return f.described().SourceSeriesUID }),
		either(byFrame, frameOnly, frame),
		both(byName, name),
		either(byName, stem, func(f *file) string {
			if f.Name != f.stem && f.own == "" {
				return ""
			}
			return key(f.stem)
		}),
		either(byName, func(f *file) string { return looseKey(caseName(f)) }, plainName),
		either(byFolder, name, folder),
		either(byFolder, name, outerFolder),
	)
	if folderForEach(predictions) && folderForEach(truths) {
		all = append(all, both(byFolder, folder)...)
	}
	return all
}

// folderForEach reports whether there are several files, each alone in its folder.
func folderForEach(files []*file) bool {
	folders := map[string]bool{}
	for _, f := range files {
		folders[f.folder()] = true
	}
	return len(files) > 1 && len(folders) == len(files)
}

func (f *file) described() study.Object { return *cmp.Or(f.object, &study.Object{}) }

// A matching is the pairs found so far.
type matching struct {
	truthOf map[*file]*file
	by      map[*file]string // by prediction
	// used has the predictions and truths that have a pair.
	used map[*file]bool
	// bySeries is set once any pair shares a series, which shows that both sides kept their UIDs.
	bySeries bool
}

func match(predictions, truths []*file) (*matching, error) {
	m := &matching{truthOf: map[*file]*file{}, by: map[*file]string{}, used: map[*file]bool{}}
	for _, r := range rules(predictions, truths) {
		left, right := m.group(predictions, r.prediction), m.group(truths, r.truth)
		for _, k := range slices.Sorted(maps.Keys(left)) {
			if len(right[k]) == 0 {
				continue
			}
			if err := m.pair(r.by, left[k], right[k]); err != nil {
				return nil, err
			}
		}
	}
	return m, nil
}

func (m *matching) group(files []*file, keyOf func(*file) string) map[string][]*file {
	groups := map[string][]*file{}
	for _, f := range files {
		if m.used[f] {
			continue
		}
		if k := keyOf(f); k != "" {
			groups[k] = append(groups[k], f)
		}
	}
	return groups
}

// pair pairs the files that share one key. It fails if the pairing is
// ambiguous.
func (m *matching) pair(by string, predictions, truths []*file) error {
	if pairs := pairByName(by, predictions, truths); pairs != nil {
		for prediction, truth := range pairs {
			m.add(byName, prediction, truth)
		}
		return nil
	}
	for side, files := range [][]*file{predictions, truths} {
		if len(files) > 1 {
			what := "are both the case " + withoutSuffix(cmp.Or(files[0].own, files[0].stem))
			if other := [][]*file{truths, predictions}[side][0]; by == bySeries || by == byFrame {
				what = "both have the " + by + " of " + other.Path
			} else if files[0].stem != files[1].stem {
				what = "are both the case " + withoutSuffix(other.Name)
			}
			return fmt.Errorf("%s and %s %s, so the pairing is ambiguous: remove one, or use --manifest", files[0].Path, files[1].Path, what)
		}
	}
	m.add(by, predictions[0], truths[0])
	return nil
}

// pairByName pairs several files that share one key, if each has exactly one
// file of the same name on the other side. It ignores sequence numbers that a
// PACS gave as names.
func pairByName(by string, predictions, truths []*file) map[*file]*file {
	if len(predictions) < 2 || len(predictions) != len(truths) {
		return nil
	}
	pairs := map[*file]*file{}
	for _, nameOf := range []func(*file) string{func(f *file) string { return f.Name }, func(f *file) string { return key(f.Name) }} {
		unpaired := map[string]*file{}
		for _, truth := range truths {
			unpaired[nameOf(truth)] = truth
		}
		clear(pairs)
		for _, p := range predictions {
			truth := unpaired[nameOf(p)]
			if truth != nil && (by == byName || !sequenceName.MatchString(p.stem)) {
				pairs[p] = truth
				delete(unpaired, nameOf(p))
			}
		}
		if len(pairs) == len(predictions) {
			return pairs
		}
	}
	return nil
}

func (m *matching) add(by string, prediction, truth *file) {
	p, t := prediction.described(), truth.described()
	// Exports of different studies share names such as IM0001.
	otherScan := study.Differ(p.SourceSeriesUID, t.SourceSeriesUID)
	otherStudy := study.Differ(p.Identity.StudyUID, t.Identity.StudyUID)
	if otherScan && sequenceName.MatchString(prediction.stem) && prediction.Name == prediction.stem ||
		otherScan && otherStudy && (m.bySeries || study.Differ(p.Identity.PatientID, t.Identity.PatientID)) {
		return
	}
	m.truthOf[prediction], m.by[prediction] = truth, by
	m.used[prediction], m.used[truth] = true, true
	m.bySeries = m.bySeries || by == bySeries
}
