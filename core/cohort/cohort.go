// Package cohort gathers one model's cases that have an expert's truth, for
// calibration and evaluation. Whatever their source, this package leaves out
// unusable cases, refuses mixtures of models or of masks and probabilities, and
// warns of suspicious cases.
package cohort

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"carepacs/core/calibration"
	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// A Cohort is the usable cases of one model.
type Cohort struct {
	Profile     profile.Profile
	Model       voxel.Model
	Temperature float64
	Mask        bool

	Cases    []Case
	LeftOut  []calibration.LeftOut
	Warnings []string
	// Signed is set for a cohort from a service's reviews. It then has every case, and
	// Cases has the random part of them that an expert measured.
	Signed []SignedCase
}

// New makes a cohort. If model lacks a name or a version, it is taken from the
// cases. temperature is the one at which they were read. If several cases share
// a name, the first is the case, and all of them are the members of its
// ensemble.
func New(p profile.Profile, model voxel.Model, temperature float64, cases []Case) (*Cohort, error) {
	c := &Cohort{Profile: p, Temperature: cmp.Or(temperature, 1)}
	w := warnings{universal: sharedWarnings(cases)}
	for _, one := range merge(cases) {
		if err := one.Validate(); err != nil && one.Unusable == "" {
			one.Unusable = err.Error()
		}
		if one.Unusable != "" {
			c.LeftOut = append(c.LeftOut, calibration.LeftOut{Name: one.Name, Reason: one.Unusable})
			w.add("left out, because "+one.Unusable, one.Name)
			continue
		}
		c.Cases = append(c.Cases, one)
		w.inspect(&one)
	}
	if len(c.Cases) == 0 {
		return nil, fmt.Errorf("the cohort has no usable case: %s", cmp.Or(strings.Join(w.lines(), "; "), "it is empty"))
	}
	w.repeats(c.Cases)
	w.swappedLabels(c.Cases)
	w.mislabelled(p, c.Cases)
	c.Warnings = w.lines()

	var nameErr, versionErr error
	c.Model.Name, nameErr = c.commonModel("model", model.Name, func(m voxel.Model) string { return m.Name })
	c.Model.Version, versionErr = c.commonModel("model version", model.Version, func(m voxel.Model) string { return m.Version })
	if err := cmp.Or(nameErr, versionErr, c.checkKind()); err != nil {
		return nil, err
	}
	return c, nil
}

func merge(cases []Case) []Case {
	var merged []Case
	place := map[string]int{}
	for _, c := range cases {
		if _, seen := place[c.Name]; !seen {
			place[c.Name] = len(merged)
			merged = append(merged, c)
		}
		first := &merged[place[c.Name]]
		first.Maps++
		if c.Unusable == "" && c.DenominatorML > 0 {
			first.Members = append(first.Members, c.Estimate().Ratio)
		}
	}
	return merged
}

// commonModel returns the model name or version that was given, or else the one
// that the predictions share. It fails if none was given and the predictions
// differ.
func (c *Cohort) commonModel(what, given string, part func(voxel.Model) string) (string, error) {
	var first *Case
	for i := range c.Cases {
		switch one := &c.Cases[i]; {
		case part(one.Model) == "" || part(one.Model) == given:
		case given != "":
			c.Warnings = append(c.Warnings, fmt.Sprintf("%s names its %s %q, not %q: files like it will not match this calibration",
				one.Name, what, part(one.Model), given))
			return given, nil
		case first == nil:
			first = one
		case part(one.Model) != part(first.Model):
			return "", fmt.Errorf("the predictions come from more than one %s (%q in %s, %q in %s): calibrate each on its own",
				what, part(first.Model), first.Name, part(one.Model), one.Name)
		}
	}
	if first == nil {
		return given, nil
	}
	return part(first.Model), nil
}

// checkKind sets c.Mask. It refuses a mixture of masks and probabilities, whose
// errors differ.
func (c *Cohort) checkKind() error {
	c.Mask = c.Cases[0].Mask
	if i := slices.IndexFunc(c.Cases, func(one Case) bool { return one.Mask != c.Mask }); i >= 0 {
		mask, soft := c.Cases[0].Name, c.Cases[i].Name
		if !c.Mask {
			mask, soft = soft, mask
		}
		return fmt.Errorf("the predictions mix masks (%s) with probabilities (%s): use one kind, or binarize them all", mask, soft)
	}
	if c.Mask && c.Temperature != 1 {
		return errors.New("a temperature changes only probabilities, and these predictions are masks: leave it out")
	}
	return nil
}

// Calibration returns the calibration that holds every usable case.
func (c *Cohort) Calibration() (*calibration.Calibration, error) {
	var inputs []profile.Traits
	for i := range c.Cases {
		if traits := c.Cases[i].Traits; traits != nil {
			inputs = append(inputs, *traits)
		}
	}
	var signed []calibration.Signed
	for _, one := range c.Signed {
		if signed = append(signed, one.Signed); one.Traits != nil {
			inputs = append(inputs, *one.Traits)
		}
	}
	return calibration.New(calibration.Contents{
		Profile: c.Profile, Model: c.Model, Temperature: c.Temperature, Mask: c.Mask,
		Inputs: calibration.Summarise(inputs), Cases: c.Numbers(), Signed: signed, LeftOut: c.LeftOut,
	})
}

// Numbers returns the part of each case that a calibration keeps.
func (c *Cohort) Numbers() []calibration.Case {
	cases := make([]calibration.Case, len(c.Cases))
	for i := range c.Cases {
		cases[i] = c.Cases[i].Case
	}
	return cases
}
