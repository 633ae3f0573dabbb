package cohortfile

import (
	"fmt"
	"maps"
	"slices"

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

// Folders pairs files by their names without extensions, in the order of those
// names. It also returns the cases that have a truth and no prediction.
func Folders(predictionDir, truthDir string) (pairs []Pair, unpredicted []string, err error) {
	predictions, err := byCase(predictionDir)
	if err != nil {
		return nil, nil, err
	}
	truths, err := byCase(truthDir)
	if err != nil {
		return nil, nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(predictions)) {
		pairs = append(pairs, Pair{name, predictions[name], truths[name]})
	}
	for _, name := range slices.Sorted(maps.Keys(truths)) {
		if predictions[name] == "" {
			unpredicted = append(unpredicted, name)
		}
	}
	if len(unpredicted) == len(truths) {
		return nil, nil, fmt.Errorf("no case in %s (such as %s) has a namesake in %s (such as %s): name them alike, or use --manifest",
			predictionDir, pairs[0].Case, truthDir, unpredicted[0])
	}
	return pairs, unpredicted, nil
}

func byCase(dir string) (map[string]string, error) {
	paths, err := input.Cases(dir)
	if err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("%s: the folder holds no cases: give one with a file for each case, or use --manifest", dir)
	}
	cases := map[string]string{}
	for _, path := range paths {
		name := input.CaseName(path)
		if other := cases[name]; other != "" {
			return nil, fmt.Errorf("%s and %s are both the case %s: remove one, or use --manifest", other, path, name)
		}
		cases[name] = path
	}
	return cases, nil
}
