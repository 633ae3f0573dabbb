package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"carepacs/adapters/atomicfile"
	"carepacs/adapters/console"
	"carepacs/adapters/evalpage"
	"carepacs/core/cohort"
	"carepacs/core/evaluation"
	"carepacs/core/interval"
	"carepacs/core/risk"
	"carepacs/internal/version"
)

type evaluateFlags struct {
	cohort  *cohortRequest
	options evaluation.Options
	methods []string
	html    string
	json    bool
	// expertSlices is 0 unless an expert's measuring is to be simulated.
	expertSlices int
}

func newEvaluateCommand() *cobra.Command {
	var e evaluateFlags
	cmd := &cobra.Command{
		Use:   "evaluate --profile NAME|FILE COHORT",
		Short: "Compare interval methods on your own cases",
		Long: "Evaluate splits a cohort many times into calibration and test cases, and gives each\n" +
			"method's coverage, width, review rate and wrong decisions.\n\n" + cohortHelp + "\n\n" +
			"Clinical methods: " + interval.Names(interval.Clinical()) + ".\nBaselines: " + interval.Names(interval.Baselines()) + ".",
		Example: "  carepacs evaluate --profile ntr-brats --pred pred/ --truth labels/ --html evaluation.html\n" +
			"  carepacs evaluate --profile tkr-kits --volumes volumes.csv --method arcsine --confidence 0.9 --json",
		RunE: e.run,
	}
	e.cohort = newCohortRequest(cmd)
	f, o := cmd.Flags(), &e.options
	f.StringSliceVar(&e.methods, "method", nil, "a `method` to evaluate; repeatable (default: all that the cohort allows)")
	f.Var((*positiveFlag)(&o.Level.Confidence), "confidence", "the stated confidence, such as 0.9 (default: the profile's)")
	f.Var((*positiveFlag)(&o.Level.Alpha), "alpha", "fix CARE's α (default: search for the narrowest)")
	f.Var((*thresholdsFlag)(&o.Thresholds), "threshold", "a decision threshold; repeatable (default: the profile's)")
	addRiskFlags(cmd, &o.Band.Limits)
	f.IntVar(&o.CalibrationSize, "calibration-size", 0, "calibration cases in each split (default: half, up to 100)")
	f.IntVar(&o.Splits, "splits", 500, "how many random splits")
	f.Uint64Var(&o.Seed, "seed", 1, "seed for the splits and for resampling")
	f.IntVar(&e.expertSlices, "expert-slices", 0, "also simulate an expert who corrects about `K` slices of each case, such as 8")
	f.BoolVar(&e.json, "json", false, "print JSON")
	f.StringVar(&e.html, "html", "", "also run the studies, and write them to this `file` as one page")
	return cmd
}

func (e *evaluateFlags) run(cmd *cobra.Command, args []string) error {
	form, err := e.cohort.prepare(cmd, args)
	if err != nil {
		return err
	}
	cases, err := e.read(cmd, form)
	if err != nil {
		return err
	}
	report, err := evaluation.Run(cmd.Context(), cases, e.options)
	if err == nil && e.expertSlices > 0 {
		err = e.simulateExpert(cmd.Context(), cases, report)
	}
	if err != nil {
		console.Warn(cmd.ErrOrStderr(), cases.Warnings...) // they may be the cause
		return err
	}
	console.Warn(cmd.ErrOrStderr(), report.Warnings...)

	if e.json {
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(report)
	} else {
		err = console.Evaluation(cmd.OutOrStdout(), report)
	}
	if err == nil && e.html != "" {
		err = e.writePage(cmd, report)
	}
	return cmp.Or(err, e.cohort.status())
}

// read completes the options and reads the cohort. For files the options come
// first, because they say how to read the images. For a service's cohort it is
// the reverse, because the cohort supplies the profile.
func (e *evaluateFlags) read(cmd *cobra.Command, form cohortForm) (*cohort.Cohort, error) {
	if form.gather == nil {
		if err := e.prepare(cmd); err != nil {
			return nil, err
		}
		return e.cohort.read(cmd, form)
	}
	cases, err := e.cohort.read(cmd, form)
	if err != nil {
		return nil, err
	}
	if cases.Signed = nil; len(e.options.Thresholds) == 0 {
		e.options.Thresholds = e.cohort.thresholds
	}
	return cases, e.prepare(cmd)
}

// prepare completes the options, and asks the cohort for what they will need.
func (e *evaluateFlags) prepare(cmd *cobra.Command) error {
	o := &e.options
	for _, name := range e.methods {
		method := interval.Method(name)
		if method == evaluation.RiskBand {
			if method = risk.Method; !o.Band.Limited() {
				return usagef("the method %s needs --risk or --miss", name)
			}
		}
		o.Methods = append(o.Methods, method)
	}
	o.Band.Confidence, o.Level.Confidence = o.Level.Confidence, cmp.Or(o.Level.Confidence, e.cohort.profile.Confidence)
	// The band goes with the first clinical method that is named, as it would in the service.
	if i := slices.IndexFunc(o.Methods, func(m interval.Method) bool { return m.CheckClinical() == nil }); i >= 0 {
		o.Band.Method, o.Band.Confidence = o.Methods[i], o.Level.Confidence
	}
	o.Studies = e.html != ""
	if o.CalibrationSize == 0 && cmd.Flags().Changed("calibration-size") {
		return usagef("the calibration size must be at least 1, not 0")
	}
	if err := o.Validate(); err != nil {
		return usageError{err}
	}
	if cmd.Flags().Changed("expert-slices") {
		if err := e.checkExpertSlices(); err != nil {
			return err
		}
	}

	e.cohort.seed = o.Seed
	e.cohort.compare.Voxels = len(o.Methods) == 0 ||
		slices.Contains(o.Methods, interval.Bootstrap) || slices.Contains(o.Methods, interval.Subsample)
	if !o.Studies {
		return nil
	}
	if !e.cohort.compare.Binarize {
		e.cohort.compare.Temperatures = cohort.StudyTemperatures()
	}
	return atomicfile.Check(e.html, e.cohort.inputs()...)
}

func (e *evaluateFlags) writePage(cmd *cobra.Command, report *evaluation.Report) error {
	var page bytes.Buffer
	if err := evalpage.Write(&page, report, version.String()); err != nil {
		return err
	}
	if err := atomicfile.WriteBytes(e.html, 0o644, page.Bytes()); err != nil {
		return err
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "Wrote", e.html)
	return nil
}
