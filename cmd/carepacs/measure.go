package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/adapters/input"
	"carepacs/core/interval"
	"carepacs/core/measure"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

type measureFlags struct {
	profile, calibration string
	settings             measure.Settings
	input                input.Options
	segments             []string
	name                 string
	report               measureReport
	json                 bool
}

// A measureCase is one file, or a file for each segment.
type measureCase struct {
	name  string
	paths []string
	open  func() (voxel.Source, error)
}

func newMeasureCommand() *cobra.Command {
	var m measureFlags
	cmd := &cobra.Command{
		Use:   "measure FILE... --profile NAME|FILE [--calibration FILE]",
		Short: "Measure a ratio, its interval and the decision",
		Long: "Measure reads each segmentation or probability map (DICOM-SEG, Parametric Map, NIfTI or\n" +
			"npz), and says on which side of the thresholds its ratio lies, or why it needs review.\n" +
			"Without a calibration there is a ratio but no interval.",
		Example: "  carepacs measure pred/*.nii.gz --profile ntr-brats --calibration unet.json --json\n" +
			"  carepacs measure seg.dcm --profile tkr-kits --calibration kidney.json --method arcsine --confidence 0.9 --sr report.dcm\n" +
			"  carepacs measure --profile tkr-kits --segment kidney=kidney.nii --segment tumour=tumour.nii",
		RunE: m.run,
	}
	f, s := cmd.Flags(), &m.settings
	f.SortFlags = false
	f.StringVar(&m.profile, "profile", "", "a built-in profile's `name`, or a profile's file")
	f.StringVar(&m.calibration, "calibration", "", "the `file` that calibrate wrote for this model")
	f.StringVar(&s.Method, "method", "", "the interval's `method`: "+interval.Names(interval.Clinical())+" (default: the profile's)")
	f.Var((*positiveFlag)(&s.Confidence), "confidence", "the interval's confidence, such as 0.9 (default: the profile's)")
	f.Var((*positiveFlag)(&s.Alpha), "alpha", "fix CARE's α (default: search for the narrowest)")
	f.Var((*thresholdsFlag)(&s.Thresholds), "threshold", "a decision threshold; repeatable (default: the profile's)")
	f.StringArrayVar(&m.segments, "segment", nil, "build one case from a file for each segment, as `NAME=FILE`; repeatable")
	f.StringVar(&m.name, "case", "", "the `name` of a single case (default: its first file's)")
	f.Var((*positiveFlag)(&s.Temperature), "temperature", "soften (over 1) or sharpen (under 1) the probabilities (default: the calibration's)")
	f.BoolVar(&s.Binarize, "binarize", false, "take each voxel's most likely class, for a calibration made from masks")
	f.BoolVar(&s.Logits, "logits", false, "the files hold logits")
	f.BoolVar(&s.Debias, "debias", false, "also give the debiased ratio")
	f.Var((*positiveFlag)(&m.input.VoxelMM3), "voxel-mm3", "a voxel's volume in mm³, for files that do not state it")
	f.StringVar(&m.input.Model.Name, "model", "", "the model's `name`, for files that do not state it")
	f.StringVar(&m.input.Model.Version, "model-version", "", "the model's `version`, for files that do not state it")
	f.BoolVar(&m.json, "json", false, "print a line of JSON for each case")
	m.report.addFlags(cmd)
	_ = cmd.MarkFlagRequired("profile") // it exists
	return cmd
}

func (m *measureFlags) run(cmd *cobra.Command, args []string) error {
	cases, err := m.cases(args)
	if err != nil {
		return err
	}
	if err := m.report.check(cases, m.profile, m.calibration); err != nil {
		return err
	}
	// The profile and the calibration load while the first case is opened.
	load := sync.OnceValues(func() (*measure.Measurer, error) { return m.measurer(cmd) })
	go load() //nolint:errcheck // the next call returns it
	var status error
	for _, c := range cases {
		result, err := m.measure(cmd, load, c)
		if _, err := load(); err != nil {
			return err // no case's fault, so the rest are not tried
		}
		if cmd.Context().Err() != nil {
			return errors.New("interrupted")
		}
		if err == nil {
			if err := m.print(cmd, result); err != nil {
				return err
			}
			err = m.report.write(cmd, c, m.input, m.settings.Profile, result)
		}
		if err != nil {
			printError(cmd.ErrOrStderr(), err)
			status = errReported
		}
	}
	return status
}

func (m *measureFlags) cases(paths []string) ([]measureCase, error) {
	switch {
	case len(paths) > 0 == (len(m.segments) > 0):
		return nil, usagef("give either files to measure, or one case's files with --segment NAME=FILE")
	case len(paths) > 1 && m.name != "":
		return nil, usagef("--case names one case, and there are %d", len(paths))
	}
	var cases []measureCase
	for _, path := range paths {
		cases = append(cases, measureCase{cmp.Or(m.name, input.CaseName(path)), []string{path},
			func() (voxel.Source, error) { return input.OpenWithSidecar(path, m.input) }})
	}
	if len(cases) > 0 {
		return cases, nil
	}

	var files []input.SegmentFile
	for _, segment := range m.segments {
		name, path, _ := strings.Cut(segment, "=")
		if name == "" || path == "" {
			return nil, usagef("--segment takes NAME=FILE, not %q", segment)
		}
		files, paths = append(files, input.SegmentFile{Name: name, Path: path}), append(paths, path)
	}
	return []measureCase{{cmp.Or(m.name, input.CaseName(paths[0])), paths,
		func() (voxel.Source, error) { return input.OpenSegments(files, m.input) }}}, nil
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

func (m *measureFlags) measure(cmd *cobra.Command, load func() (*measure.Measurer, error), c measureCase) (measure.Result, error) {
	source, err := c.open()
	if err != nil {
		return measure.Result{}, err
	}
	defer source.Close()
	measurer, err := load()
	if err != nil {
		return measure.Result{}, err
	}
	totals, err := sums.Of(cmd.Context(), source, m.settings.Profile, measurer.Options())
	if err != nil {
		return measure.Result{}, fmt.Errorf("%s: %w", strings.Join(c.paths, ", "), err)
	}
	result := measurer.Assess(totals)
	result.Case = c.name
	return result, nil
}

func (m *measureFlags) print(cmd *cobra.Command, result measure.Result) error {
	if m.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(result)
	}
	return console.Result(cmd.OutOrStdout(), result)
}
