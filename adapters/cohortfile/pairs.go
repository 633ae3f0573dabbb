package cohortfile

import (
	"cmp"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"carepacs/adapters/input"
	"carepacs/adapters/table"
)

// A Pair names a case's two files. Truth is empty where none was found.
type Pair struct{ Case, Prediction, Truth string }

// Manifest lists a manifest's pairs, in its order.
func Manifest(path string) ([]Pair, error) {
	rows, err := table.ReadManifest(path)
	if err != nil {
		return nil, err
	}
	pairs := make([]Pair, len(rows))
	for i, row := range rows {
		pairs[i] = Pair{row.Case, row.Prediction, row.Truth}
	}
	return pairs, nil
}

// A Pairing says which prediction goes with which truth, and why.
type Pairing struct {
	// Pairs are in the order of their cases' names.
	Pairs []Pair
	// By says what each pair was matched by, such as "source series". It is empty for one without a truth.
	By []string
	// Unpredicted names the cases that have a truth and no prediction.
	Unpredicted []string
	// Notes say which files were skipped, and why.
	Notes []string
}

// Folders is [PairFolders] for a caller that needs only the pairs, and the cases
// that have a truth and no prediction.
func Folders(predictionDir, truthDir string) (pairs []Pair, unpredicted []string, err error) {
	p, err := PairFolders(predictionDir, truthDir)
	return p.Pairs, p.Unpredicted, err
}

// PairFolders pairs the files in two folders and those below them: DICOM by its
// source series, and the rest by their names or their folders' names. It refuses
// to choose between two files that fit.
func PairFolders(predictionDir, truthDir string) (Pairing, error) {
	predictions, notes, err := find(predictionDir, truthDir, false)
	if err != nil {
		return Pairing{}, err
	}
	truths, truthNotes, err := find(truthDir, predictionDir, true)
	if err != nil {
		return Pairing{}, err
	}
	if err := cmp.Or(checkDistinct(predictions), checkDistinct(truths)); err != nil {
		return Pairing{}, err
	}
	if resolve(predictionDir) == resolve(truthDir) {
		predictions, truths = splitSides(predictions, truths)
	}
	m, err := match(predictions, truths)
	if err != nil {
		return Pairing{}, err
	}
	if len(m.truthOf) == 0 {
		return Pairing{}, fmt.Errorf("no case in %s (such as %s) has a namesake in %s (such as %s), or one with its source series: name them alike, or use --manifest",
			predictionDir, predictions[0].Name, truthDir, truths[0].Name)
	}

	p := Pairing{Notes: slices.Compact(slices.Sorted(slices.Values(slices.Concat(notes, truthNotes))))}
	names := m.caseNames(predictions)
	slices.SortFunc(predictions, func(a, b *file) int { return strings.Compare(names[a], names[b]) })
	for _, f := range predictions {
		p.Pairs, p.By = append(p.Pairs, Pair{names[f], f.Path, cmp.Or(m.truthOf[f], &file{}).Path}), append(p.By, m.by[f])
	}
	for _, f := range truths {
		if !m.used[f] {
			p.Unpredicted = append(p.Unpredicted, f.Name)
		}
	}
	slices.Sort(p.Unpredicted)
	return p, nil
}

// checkDistinct refuses two files whose paths differ only in their extensions.
func checkDistinct(files []*file) error {
	seen := map[string]string{}
	for _, f := range files {
		stem := input.Stem(f.Path)
		if other := seen[stem]; other != "" {
			return fmt.Errorf("%s and %s are both the case %s, so the pairing is ambiguous: remove one, or use --manifest", other, f.Path, f.Name)
		}
		seen[stem] = f.Path
	}
	return nil
}

// splitSides divides the files of one folder into the two sides, if their names
// say which are predictions, as c1_pred does, or which are truths, as c1_gt does.
// Contours are truths.
func splitSides(predictions, truths []*file) (_, _ []*file) {
	isPrediction := func(f *file) bool { return marked(f.stem, predictionWords) }
	isTruth := func(f *file) bool { return !isPrediction(f) }
	if !slices.ContainsFunc(truths, isPrediction) {
		isTruth = func(f *file) bool { return f.contours || marked(f.stem, truthWords) }
		isPrediction = func(f *file) bool { return !isTruth(f) }
	}
	if !slices.ContainsFunc(predictions, isPrediction) || !slices.ContainsFunc(truths, isTruth) {
		return predictions, truths
	}
	return slices.DeleteFunc(predictions, isTruth), slices.DeleteFunc(truths, isPrediction)
}

// caseNames gives each prediction a unique name, since a cohort takes cases of
// one name for the members of an ensemble.
func (m *matching) caseNames(predictions []*file) map[*file]string {
	names := map[*file]string{}
	for _, f := range predictions {
		names[f] = m.caseName(f)
	}
	for _, longer := range []func(*file) string{
		func(f *file) string { return f.Name },
		func(f *file) string { return path.Join(path.Join(f.folders...), filepath.Base(f.Path)) },
	} {
		uses := map[string]int{}
		for _, name := range names {
			uses[name]++
		}
		for f, name := range names {
			if uses[name] > 1 {
				names[f] = longer(f)
			}
		}
	}
	return names
}

// caseName names a pair. It prefers the truth's name, which is the data set's,
// unless a PACS may have generated it.
func (m *matching) caseName(prediction *file) string {
	truth := m.truthOf[prediction]
	switch {
	case truth == nil, truth.Name == prediction.Name:
		return prediction.Name
	case truth.own != "" && (truth.own == truth.Name || generic(truth.Name)):
		return truth.own
	case m.by[prediction] == byFolder && len(truth.folders) > 0 && key(truth.folder()) == key(prediction.folder()):
		return truth.folder()
	case truth.object != nil, m.by[prediction] == byFolder && len(truth.folders) > 0:
		return withoutSuffix(prediction.Name)
	}
	return withoutSuffix(truth.Name)
}
