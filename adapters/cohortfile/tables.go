// Package cohortfile reads a cohort's cases from files: two folders, a manifest,
// a table of volumes, or nnU-Net's summaries.
package cohortfile

import (
	"cmp"
	"fmt"

	"carepacs/adapters/nnunet"
	"carepacs/adapters/table"
	"carepacs/core/cohort"
	"carepacs/core/profile"
)

// Volumes reads a table of mask volumes, or an export of results. A row that gives no voxel volume has
// voxelMM3, or 1 mm³ if that is 0.
func Volumes(path string, voxelMM3 float64) ([]cohort.Case, error) {
	read, err := table.ReadCohort(path)
	if err != nil {
		return nil, err
	}
	cases := make([]cohort.Case, len(read.Rows))
	for i, row := range read.Rows {
		cases[i] = cohort.FromVolumes(row.Case,
			cohort.Volumes{NumeratorML: row.PredNumeratorML, DenominatorML: row.PredDenominatorML},
			cohort.Volumes{NumeratorML: row.TrueNumeratorML, DenominatorML: row.TrueDenominatorML},
			cmp.Or(row.VoxelMM3, voxelMM3, 1))
		switch read.Selected[row.Case] {
		case table.Chosen:
			cases[i].Unusable = "it was not drawn at random, and such cases would bias the calibration"
		case table.Uncalibrated:
			cases[i].Warnings = []string{"not drawn at random, which is fair only if every case of that period was measured; `calibrate --reviews` checks that"}
		}
	}
	return cases, nil
}

// Summaries reads nnU-Net's summary.json files, such as one for each fold.
func Summaries(paths []string, p profile.Profile, voxelMM3 float64) ([]cohort.Case, error) {
	var cases []cohort.Case
	for _, path := range paths {
		items, err := nnunet.ReadSummary(path)
		if err != nil {
			return nil, err
		}
		for _, item := range items {
			counts := make([]cohort.Count, len(item.Counts))
			for i, count := range item.Counts {
				counts[i] = cohort.Count(count)
			}
			c, err := cohort.FromCounts(item.Name, p, counts, voxelMM3)
			if err != nil {
				return nil, fmt.Errorf("%s: case %s: %w", path, item.Name, err)
			}
			cases = append(cases, c)
		}
	}
	return cases, nil
}
