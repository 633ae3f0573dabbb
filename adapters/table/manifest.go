package table

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"carepacs/adapters/textfile"
)

// ManifestRow pairs a prediction with its truth. Rows that share a case are the
// members of an ensemble.
type ManifestRow struct {
	Case, Prediction, Truth string
}

var manifestColumns = []column{
	caseColumn,
	{name: "prediction", aliases: []string{"pred", "prediction_file", "prediction_path"}},
	{name: "truth", aliases: []string{"ground_truth", "truth_file", "truth_path"}},
}

// ReadManifest reads a table of case, prediction and truth. Relative paths are
// taken from the manifest's folder. The files need not exist.
func ReadManifest(path string) ([]ManifestRow, error) {
	return textfile.Parse(path, func(text []byte) ([]ManifestRow, error) { return parseManifest(text, filepath.Dir(path)) })
}

func parseManifest(text []byte, dir string) ([]ManifestRow, error) {
	s, err := parseSheet(text, manifestColumns)
	if err != nil {
		return nil, err
	}
	rows := make([]ManifestRow, len(s.rows))
	for i, cells := range s.rows {
		rows[i] = ManifestRow{
			Case:       norm.NFC.String(cells[0].text),
			Prediction: resolve(cells[1].text, dir),
			Truth:      resolve(cells[2].text, dir),
		}
	}
	return rows, nil
}

// resolve finds a file whose path may have been typed on Windows, with
// backslashes and in any code page, or on macOS, with accents apart from their
// letters. Unless exactly one other spelling exists, the path stays as it was read.
func resolve(path, dir string) string {
	place := func(path string) string {
		if filepath.IsAbs(path) {
			return path
		}
		return filepath.Join(dir, path)
	}
	exists := func(path string) bool {
		_, err := os.Stat(place(path))
		return err == nil
	}
	if exists(path) {
		return place(path)
	}
	var found []string
	for _, reading := range append([]string{path}, textfile.OtherReadings(path)...) {
		slashed := strings.ReplaceAll(reading, `\`, "/")
		spellings := []string{slashed, norm.NFC.String(slashed), norm.NFD.String(slashed)}
		if i := slices.IndexFunc(spellings, exists); i >= 0 && !slices.Contains(found, spellings[i]) {
			found = append(found, spellings[i])
		}
	}
	if len(found) == 1 {
		return place(found[0])
	}
	return place(path)
}
