package table

import (
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/unicode/norm"

	"carepacs/adapters/textfile"
)

// ManifestRow pairs a prediction with its truth. Rows that share a case are the
// members of an ensemble.
type ManifestRow struct {
	Line                    int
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
			Line:       cells[0].line,
			Case:       norm.NFC.String(cells[0].text),
			Prediction: resolve(cells[1].text, dir),
			Truth:      resolve(cells[2].text, dir),
		}
	}
	return rows, nil
}

// resolve finds a file whose path may have been typed on Windows, with
// backslashes, or on macOS, with accents apart from their letters.
func resolve(path, dir string) string {
	place := func(path string) string {
		if filepath.IsAbs(path) {
			return path
		}
		return filepath.Join(dir, path)
	}
	slashed := strings.ReplaceAll(path, `\`, "/")
	for _, spelling := range []string{path, slashed, norm.NFC.String(slashed), norm.NFD.String(slashed)} {
		if _, err := os.Stat(place(spelling)); err == nil {
			return place(spelling)
		}
	}
	return place(path)
}
