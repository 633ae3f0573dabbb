package quality

import (
	"context"
	"fmt"
	"slices"

	"carepacs/core/audit"
	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/core/decision"
	"carepacs/core/profile"
	"carepacs/core/record"
)

// SpotCheckStore is what making a cohort needs of the database.
type SpotCheckStore interface {
	audit.Finder
	record.Snapshots
}

// SpotCheckCohort returns a case for each spot check in a model's scope, and the
// temperature at which they were measured. Cases that went to review for their
// own sake are never among them: those are the hard ones, and would bias the cohort.
func SpotCheckCohort(ctx context.Context, store SpotCheckStore, scope audit.Filter, p profile.Profile) (cases []cohort.Case, temperature float64, err error) {
	scope.SpotCheck = true
	recall, place := audit.Recall{Store: store}, map[int64]int{}
	err = audit.Walk(ctx, store, audit.Query{Filter: scope}, func(batch []audit.Stored) error {
		for i := range batch {
			stored := &batch[i]
			c, reviewed := caseOf(stored)
			if c.Unusable == "" {
				measurer, err := recall.Measurer(ctx, &stored.Result)
				if err != nil {
					return err
				}
				switch settings := measurer.Settings(); {
				case (&calibration.Contents{Profile: settings.Profile}).CheckProfile(p) != nil:
					c.Unusable = "it was measured under another profile, " + settings.Profile.Name + " as it was then"
				case temperature != 0 && temperature != settings.Temperature:
					return fmt.Errorf("the spot checks were measured at the temperatures %v and %v: narrow the period to one", temperature, settings.Temperature)
				default:
					temperature = settings.Temperature
				}
			}
			// A case that was measured again counts once, by the last result that an expert saw.
			if at, seen := place[stored.Case.ID]; !seen {
				place[stored.Case.ID], cases = len(cases), append(cases, c)
			} else if reviewed {
				cases[at] = c
			}
		}
		return nil
	})
	if err == nil && len(cases) == 0 {
		err = fmt.Errorf("the model %q has no spot checks in that period: check its name against the configuration", scope.Model)
	}
	return cases, temperature, err
}

func caseOf(s *audit.Stored) (c cohort.Case, reviewed bool) {
	m := s.Result.Measurement
	c = cohort.Case{Case: calibration.Case{Name: fmt.Sprint("case-", s.Case.ID)}, Mask: m.Mask, Model: s.Result.Totals.Model}
	var expert record.Review
	for _, review := range s.Reviews {
		if review.Ratio != nil || review.Verdict == decision.VerdictUnusable {
			expert, reviewed = review, true
		}
	}
	switch {
	case s.Retraction != nil && s.Retraction.Misfiled != "":
		c.Unusable, reviewed = "its result was retracted as "+string(s.Retraction.Misfiled), true
	case !reviewed:
		c.Unusable = "no expert has measured it"
	case expert.Ratio == nil:
		c.Unusable = "the expert found it unusable, and gave no volumes"
	case expert.NumeratorML == nil || expert.DenominatorML == nil:
		c.Unusable = "the expert gave a ratio, and a calibration needs volumes"
	case m.NumeratorML == nil || m.DenominatorML == nil || slices.Contains(m.Reasons, decision.UnknownGeometry):
		c.Unusable = "its voxel volume is unknown"
	default:
		c.NumeratorML, c.DenominatorML = *m.NumeratorML, *m.DenominatorML
		c.TrueNumeratorML, c.TrueDenominatorML = *expert.NumeratorML, *expert.DenominatorML
		if m.SquaredError != nil {
			c.SquaredError = *m.SquaredError
		}
		c.Reasons = slices.DeleteFunc(slices.Clone(m.Reasons), func(r decision.Reason) bool {
			return r != decision.EmptyNumerator && r != decision.MissingSegment && r != decision.InvalidVoxels
		})
	}
	return c, reviewed
}
