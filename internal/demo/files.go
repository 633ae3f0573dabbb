package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sync/errgroup"

	"carepacs/adapters/seg"
	"carepacs/internal/phantom"
)

// WriteFiles writes the demo's calibration cohort and its new cases to a folder, as DICOM files.
// The folder must be new or empty, so that synthetic cases cannot be mixed into a real cohort.
func WriteFiles(ctx context.Context, out io.Writer, dir string) error {
	if entries, err := os.ReadDir(dir); len(entries) > 0 {
		return fmt.Errorf("%s is not empty: give --files a new or empty folder", dir)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("--files: %w", err)
	}

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	start := func(write func() error) {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return write()
		})
	}
	for i := range calibrationCases {
		start(func() error { return writeCohortCase(filepath.Join(dir, "cohort"), i) })
	}
	cases := newCases()
	for _, c := range cases {
		start(func() error { return writeNewCase(filepath.Join(dir, "new"), c) })
	}
	if err := group.Wait(); err != nil {
		return fmt.Errorf("writing the synthetic files: %w", err)
	}

	_, err := fmt.Fprintf(out, `Wrote synthetic DICOM files to %s:
  cohort/pred    the model's probabilities for %d cases
  cohort/truth   the true segmentations of those cases
  new/seg        the model's probabilities for %d new cases
  new/images     the MR series of the new cases
`, dir, calibrationCases, len(cases))
	return err
}

func writeCohortCase(dir string, i int) error {
	name, c := phantom.CalibrationCase(i, imageSize)
	if err := writeSEG(filepath.Join(dir, "pred", name+".dcm"), c.Prediction()); err != nil {
		return err
	}
	return writeSEG(filepath.Join(dir, "truth", name+".dcm"), c.Truth())
}

func writeNewCase(dir string, c *phantom.Phantom) error {
	name := c.Identity.AccessionNumber
	for _, one := range seriesOf(c) {
		images, err := one.files()
		if err != nil {
			return err
		}
		for i, image := range images {
			if err := writeFile(filepath.Join(dir, "images", name, fmt.Sprintf("%s-%02d.dcm", one.name, i+1)), image); err != nil {
				return err
			}
		}
	}
	return writeSEG(filepath.Join(dir, "seg", name+".dcm"), c.Prediction())
}

func writeSEG(path string, s seg.Segmentation) error {
	file, err := seg.Encode(s)
	if err != nil {
		return err
	}
	return writeFile(path, file)
}

func writeFile(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, content, 0o644)
}
