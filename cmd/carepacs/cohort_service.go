package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/configs"
	"carepacs/core/audit"
	"carepacs/core/cohort"
	"carepacs/core/quality"
)

// serviceCohort lets calibrate and evaluate take their cohort from a service's records.
type serviceCohort struct {
	where               serviceFlags
	reviews, spotChecks string
	from, to            string
}

func addServiceForms(cmd *cobra.Command) []cohortForm {
	var c serviceCohort
	f := cmd.Flags()
	f.StringVar(&c.reviews, "reviews", "", "the signed cases and spot checks of the `model` with this name in the service's configuration")
	f.StringVar(&c.spotChecks, "spot-checks", "", "only the measured spot checks of the `model` with this name")
	f.StringVar(&c.where.config, "config", "", "for --reviews and --spot-checks: the service's configuration `file`")
	f.StringVar(&c.where.data, "data", "", "for --reviews and --spot-checks: the service's data `folder`")
	f.StringVar(&c.from, "from", "", "for --reviews and --spot-checks: only cases received at this `time` or later")
	f.StringVar(&c.to, "to", "", "for --reviews and --spot-checks: only cases received at this `time` or earlier")
	return []cohortForm{{flag: "spot-checks", read: c.readSpotChecks}, {flag: "reviews", gather: c.gatherReviews}}
}

// open checks the flags, and opens the service. The caller closes it.
func (c *serviceCohort) open(cmd *cobra.Command, flag, model string) (*service, audit.Filter, error) {
	f := cmd.Flags()
	scope, err := audit.ParseScope(map[string][]string{"model": {model}, "from": {c.from}, "to": {c.to}})
	switch {
	case err != nil:
		return nil, scope, auditUsage(err)
	case scope.Model == "":
		return nil, scope, usagef("--%s needs a model's name", flag)
	case c.where.data == "":
		return nil, scope, usagef("--%s needs --data, the service's data folder", flag)
	case f.Changed("temperature") || f.Changed("binarize") || f.Changed("logits"):
		return nil, scope, usagef("a service's cases are taken as they were measured: leave out --temperature, --binarize and --logits")
	}
	s, err := c.where.open(cmd)
	return s, scope, err
}

func (c *serviceCohort) readSpotChecks(cmd *cobra.Command, r *cohortRequest) (cases []cohort.Case, err error) {
	s, scope, err := c.open(cmd, "spot-checks", c.spotChecks)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	console.Note(cmd.ErrOrStderr(), "--spot-checks reads no other case; --reviews also takes those that were signed while the model had no calibration")
	cases, r.compare.Temperature, err = quality.SpotCheckCohort(cmd.Context(), s.store, scope, r.profile)
	return cases, err
}

func (c *serviceCohort) gatherReviews(cmd *cobra.Command, r *cohortRequest) (*cohort.Cohort, error) {
	s, scope, err := c.open(cmd, "reviews", c.reviews)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	if i := slices.IndexFunc(s.config.Models, func(m configs.Model) bool { return m.Name == scope.Model }); i >= 0 {
		model := s.config.Models[i]
		r.profileName, r.thresholds, r.limits = cmp.Or(r.profileName, model.Profile), model.Thresholds, model.Limits()
	} else if r.profileName == "" {
		return nil, fmt.Errorf("the configuration has no model %q: check its name, or give --profile", scope.Model)
	}
	if r.profile, err = loadProfile(r.profileName); err != nil {
		return nil, err
	}
	sample, err := quality.ReviewSample(cmd.Context(), s.store, scope, r.profile, r.model)
	if err != nil {
		return nil, err
	}
	if len(sample.Cohort.Cases) > 0 {
		if cmd.Name() != "calibrate" {
			console.Note(cmd.ErrOrStderr(), fmt.Sprintf("an evaluation needs an expert's volumes, so it uses %d of the %d cases", len(sample.Cohort.Cases), len(sample.Cohort.Signed)))
		}
		return sample.Cohort, nil
	}
	console.Warn(cmd.ErrOrStderr(), sample.Cohort.Warnings...)
	if n := len(sample.Cohort.Signed); n > 0 {
		return nil, fmt.Errorf("the model %q has %d signed cases that may calibrate it, but an interval also needs some spot checks with volumes: measure those on the worklist", scope.Model, n)
	}
	return nil, fmt.Errorf("the model %q has no reviewed case in that period that may calibrate it: sign its cases, oldest first", scope.Model)
}
