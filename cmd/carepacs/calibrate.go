package main

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/spf13/cobra"

	"carepacs/adapters/atomicfile"
	"carepacs/adapters/console"
	"carepacs/core/calibration"
	"carepacs/core/evaluation"
	"carepacs/core/risk"
)

type calibrateFlags struct {
	cohort     *cohortRequest
	output     string
	thresholds thresholdsFlag
	limits     risk.Limits
	json       bool
}

func newCalibrateCommand() *cobra.Command {
	var c calibrateFlags
	cmd := &cobra.Command{
		Use:   "calibrate --profile NAME|FILE COHORT -o FILE",
		Short: "Measure a model's errors against experts, for its intervals",
		Long: "Calibrate writes the file from which a model's intervals are derived, for any\n" +
			"method and confidence, and shows what each would cost.\n\n" + cohortHelp,
		Example: "  carepacs calibrate --profile ntr-brats --pred pred/ --truth labels/ --model unet -o unet.json\n" +
			"  carepacs calibrate --profile ntr-msd --nnunet-summary fold_*/summary.json --voxel-mm3 1 -o nnunet.json\n" +
			"  carepacs calibrate --reviews kidney --config carepacs.yaml --data data -o kidney.json",
		RunE: c.run,
	}
	c.cohort = newCohortRequest(cmd)
	cmd.Flags().StringVarP(&c.output, "output", "o", "", "the calibration `file` to write")
	cmd.Flags().Var(&c.thresholds, "threshold", "a threshold for the closing table; repeatable (default: the profile's)")
	addRiskFlags(cmd, &c.limits)
	cmd.Flags().BoolVar(&c.json, "json", false, "print the closing table as JSON")
	_ = cmd.MarkFlagRequired("output") // it exists
	return cmd
}

func (c *calibrateFlags) run(cmd *cobra.Command, args []string) error {
	if c.output == "" {
		return usagef("-o needs a file's name")
	}
	if err := c.limits.CheckRanges(); err != nil {
		return usageError{err}
	}
	form, err := c.cohort.prepare(cmd, args)
	if err != nil {
		return err
	}
	if err := atomicfile.Check(c.output, c.cohort.inputs()...); err != nil {
		return err
	}
	cases, err := c.cohort.read(cmd, form)
	if err != nil {
		return err
	}
	console.Warn(cmd.ErrOrStderr(), cases.Warnings...)
	file, err := cases.Calibration()
	if err != nil {
		return err
	}
	if len(c.thresholds) == 0 {
		c.thresholds = slices.Sorted(slices.Values(c.cohort.thresholds))
	}
	if len(c.thresholds) == 0 {
		c.thresholds = cases.Profile.Thresholds
	}
	prospects, err := evaluation.Preview(cases, c.thresholds)
	if err != nil {
		return err
	}
	bands := evaluation.PreviewBands(cases, c.thresholds, cmp.Or(c.limits, c.cohort.limits))
	if err := atomicfile.WriteBytes(c.output, 0o644, file.Bytes()); err != nil {
		return err
	}

	if c.json {
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]any{
			"calibration": file.Hash(), "cases": len(file.Sample()), "measured_cases": len(file.Cases), "risks": bands, "skipped": len(file.LeftOut),
			"skipped_cases": append([]calibration.LeftOut{}, file.LeftOut...),
			"thresholds":    c.thresholds, "levels": slices.Concat(prospects...), "warnings": append([]string{}, cases.Warnings...),
		})
	} else {
		err = cmp.Or(console.Calibration(cmd.OutOrStdout(), c.output, file, c.thresholds, prospects), console.Bands(cmd.OutOrStdout(), bands))
	}
	if err != nil {
		return err
	}
	return c.cohort.status()
}
