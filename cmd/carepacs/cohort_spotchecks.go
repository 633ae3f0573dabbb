package main

import (
	"github.com/spf13/cobra"

	"carepacs/core/audit"
	"carepacs/core/cohort"
	"carepacs/core/quality"
)

// addSpotCheckForm lets calibrate and evaluate take a service's spot checks as their cohort.
func addSpotCheckForm(cmd *cobra.Command) cohortForm {
	var where serviceFlags
	f := cmd.Flags()
	model := f.String("spot-checks", "", "the stored spot checks of the `model` with this name in the service's configuration")
	f.StringVar(&where.config, "config", "", "for --spot-checks: the service's configuration `file`")
	f.StringVar(&where.data, "data", "", "for --spot-checks: the service's data `folder`")
	from := f.String("from", "", "for --spot-checks: only cases received at this `time` or later")
	to := f.String("to", "", "for --spot-checks: only cases received at this `time` or earlier")
	cmd.MarkFlagsRequiredTogether("spot-checks", "data")

	return cohortForm{flag: "spot-checks", read: func(cmd *cobra.Command, r *cohortRequest) (cases []cohort.Case, err error) {
		scope, err := audit.ParseScope(map[string][]string{"model": {*model}, "from": {*from}, "to": {*to}})
		switch {
		case err != nil:
			return nil, auditUsage(err)
		case scope.Model == "":
			return nil, usagef("--spot-checks needs a model's name")
		case f.Changed("temperature") || f.Changed("binarize") || f.Changed("logits"):
			return nil, usagef("spot checks are taken as they were measured: leave out --temperature, --binarize and --logits")
		}
		s, err := where.open(cmd)
		if err != nil {
			return nil, err
		}
		defer s.Close()
		cases, r.compare.Temperature, err = quality.SpotCheckCohort(cmd.Context(), s.store, scope, r.profile)
		return cases, err
	}}
}
