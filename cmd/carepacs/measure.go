package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/adapters/export"
	"carepacs/adapters/input"
	"carepacs/core/interval"
	"carepacs/core/measure"
	"carepacs/core/sums"
)

type measureFlags struct {
	profile, calibration string
	settings             measure.Settings
	input                input.Options
	segments             []string
	name                 string
	report               measureReport
	json, csv            bool
}

func newMeasureCommand() *cobra.Command {
	var m measureFlags
	cmd := &cobra.Command{
		Use:   "measure FILE|FOLDER... --profile NAME|FILE [--calibration FILE]",
		Short: "Measure a ratio, its interval and the decision",
		Long: "Measure reads each segmentation or probability map, and says on which side of the\n" +
			"thresholds its ratio lies, or why it needs review. A folder is searched for its cases.\n" +
			"Without a calibration there is a ratio but no interval.\n\n" +
			"A file may be " + input.Formats() + ".",
		Example: "  carepacs measure pred/*.nii.gz --profile ntr-brats --calibration unet.json --json\n" +
			"  carepacs measure pred/ --profile ntr-brats --calibration unet.json --csv > results.csv\n" +
			"  carepacs measure seg.dcm --profile tkr-kits --calibration kidney.json --method arcsine --confidence 0.9 --sr report.dcm\n" +
			"  carepacs measure --profile tkr-kits --segment kidney=kidney.nii --segment tumour=tumour.nii",
		RunE: m.run,
	}
	f, s := cmd.Flags(), &m.settings
	f.SortFlags = false
	f.StringVar(&m.profile, "profile", "", "a built-in profile's `name`, or a profile's file")
	f.StringVar(&m.calibration, "calibration", "", "the `file` that calibrate wrote for this model")
	f.StringVar(&s.Method, "method", "", "the interval's `method`: "+interval.Names(interval.Clinical())+" (default: the profile's, or arcsine with --risk or --miss)")
	f.Var((*positiveFlag)(&s.Confidence), "confidence", "the interval's confidence, such as 0.9 (default: the profile's)")
	f.Var((*positiveFlag)(&s.Alpha), "alpha", "fix CARE's α (default: search for the narrowest)")
	f.Var((*thresholdsFlag)(&s.Thresholds), "threshold", "a decision threshold; repeatable (default: the profile's)")
	addRiskFlags(cmd, &s.Limits)
	f.StringArrayVar(&m.segments, "segment", nil, "build one case from a file for each segment, as `NAME=FILE`; repeatable")
	f.StringVar(&m.name, "case", "", "the `name` of a single case (default: its first file's)")
	f.Var((*positiveFlag)(&s.Temperature), "temperature", "soften (over 1) or sharpen (under 1) the probabilities (default: the calibration's)")
	f.BoolVar(&s.Binarize, "binarize", false, "take each voxel's most likely class, for a calibration made from masks")
	f.BoolVar(&s.Logits, "logits", false, "the files hold logits")
	f.BoolVar(&s.Debias, "debias", false, "also give the debiased ratio")
	f.StringArrayVar(&s.AcceptDifferences, "accept-difference", nil,
		"a way in which files may differ from the calibration's inputs, as `KIND[=VALUE]`, such as software_versions=2.1; repeatable")
	f.Var((*positiveFlag)(&m.input.VoxelMM3), "voxel-mm3", "a voxel's volume in mm³, for files that do not state it")
	f.StringVar(&m.input.Model.Name, "model", "", "the model's `name`, for files that do not state it")
	f.StringVar(&m.input.Model.Version, "model-version", "", "the model's `version`, for files that do not state it")
	f.BoolVar(&m.json, "json", false, "print a line of JSON for each case")
	f.BoolVar(&m.csv, "csv", false, "print a table for a spreadsheet, with a row for each case")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	m.report.addFlags(cmd)
	_ = cmd.MarkFlagRequired("profile") // it exists
	return cmd
}

func (m *measureFlags) run(cmd *cobra.Command, args []string) error {
	cases, err := m.cases(cmd, args)
	if err != nil {
		return err
	}
	if err := m.report.check(cases, m.profile, m.calibration); err != nil {
		return err
	}
	// The profile and the calibration load while the first case is opened.
	load := sync.OnceValues(func() (*measure.Measurer, error) { return m.measurer(cmd) })
	go load() //nolint:errcheck // the next call returns it
	type outcome struct {
		result measure.Result
		err    error
	}
	outcomes := inOrder(cmd.Context(), len(cases), func(ctx context.Context, i int) outcome {
		result, err := m.measure(ctx, load, cases[i])
		return outcome{result, err}
	})
	var status error
	var show func(export.Measured) error
	bar := newProgressBar(cmd.ErrOrStderr(), len(cases))
	defer bar.Finish() //nolint:errcheck // a bar that cannot be drawn stops nothing
	for i, o := range outcomes {
		if _, err := load(); err != nil {
			return err // it would fail every case, so stop
		}
		if cmd.Context().Err() != nil {
			break
		}
		_ = bar.Clear() // results and errors may go to the bar's terminal
		if show == nil {
			if show, err = m.printer(cmd.OutOrStdout()); err != nil {
				return err
			}
		}
		if o.err == nil {
			if err := show(export.Measured{Result: o.result, File: strings.Join(cases[i].paths, "|")}); err != nil {
				return err
			}
			o.err = m.report.write(cmd, cases[i], m.input, m.settings.Profile, o.result)
		}
		if o.err != nil {
			printError(cmd.ErrOrStderr(), o.err)
			status = errReported
		}
		_ = bar.Add(1)
	}
	if cmd.Context().Err() != nil {
		return errors.New("interrupted")
	}
	return status
}

func (m *measureFlags) measurer(cmd *cobra.Command) (_ *measure.Measurer, err error) {
	if m.settings.Profile, err = loadProfile(m.profile); err != nil {
		return nil, err
	}
	if err := m.settings.Validate(); err != nil {
		return nil, usageError{err}
	}
	if m.calibration == "" && cmd.Flags().Changed("calibration") {
		return nil, usagef("--calibration needs a file's name")
	}
	if m.settings.Calibration, err = loadCalibration(m.calibration); err != nil {
		return nil, err
	}
	measurer, err := measure.New(m.settings)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", m.calibration, err)
	}
	return measurer, nil
}

func (m *measureFlags) measure(ctx context.Context, load func() (*measure.Measurer, error), c measureCase) (measure.Result, error) {
	source, err := c.open()
	if err != nil {
		return measure.Result{}, err
	}
	defer source.Close()
	measurer, err := load()
	if err != nil {
		return measure.Result{}, err
	}
	totals, err := sums.Of(ctx, source, m.settings.Profile, measurer.Options())
	if err != nil {
		return measure.Result{}, fmt.Errorf("%s: %w", strings.Join(c.paths, ", "), err)
	}
	result := measurer.Assess(totals)
	result.Case = c.name
	return result, nil
}

// printer starts the output in the form that the flags ask for.
func (m *measureFlags) printer(w io.Writer) (func(export.Measured) error, error) {
	switch {
	case m.csv:
		table, err := export.NewMeasuredCSV(w)
		return table.Encode, err
	case m.json:
		return func(row export.Measured) error { return json.NewEncoder(w).Encode(row) }, nil
	}
	return func(row export.Measured) error { return console.Result(w, row.Result) }, nil
}
