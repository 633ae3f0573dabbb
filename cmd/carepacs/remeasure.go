package main

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/core/audit"
	"carepacs/core/pipeline"
)

func newRemeasureCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remeasure (CASE_ID... | FILTERS [--yes]) --config FILE --data DIR",
		Short: "Measure cases under the present configuration; each new result supersedes the old, but no expert's verdict",
		Long: "Measure cases under the present configuration. Each new result supersedes the old one. An expert's verdict stands,\n" +
			"unless the segmentation or the thresholds have changed; the case then goes back to review.\n\n" +
			"Filters pick the cases by their current results. With a filter, the command first says what would change.",
		Example: "  carepacs remeasure --config carepacs.yaml --data data --model brain --calibration old.json --from 2026-03",
	}
	parseFilter := addAuditParameters(cmd, audit.RemeasureParameters(), audit.ParseRemeasure)
	confirmed := cmd.Flags().Bool("yes", false, "with a filter: measure the cases; without it, only say what would change")
	var ids []int64
	runOnService(cmd, func() (filter audit.Filter, err error) {
		if filter, err = parseFilter(); err == nil {
			ids, err = parseCaseIDs(cmd.Flags().Args(), filter.Current)
		}
		return filter, err
	}, func(s *service, filter audit.Filter) (err error) {
		if err := s.openPipeline(cmd.Context()); err != nil {
			return err
		}
		if filter.Current {
			if ids, err = previewRemeasure(cmd, s, filter); err != nil || len(ids) == 0 {
				return err
			} else if !*confirmed {
				fmt.Fprintln(cmd.OutOrStdout(), "Nothing has been changed. Add --yes to measure them again.")
				return nil
			}
		}
		return caseCommand{done: "will be measured again", act: (*pipeline.Pipeline).Remeasure}.run(cmd, s, ids)
	})
	_ = cmd.MarkFlagRequired("config") // it has the models
	return cmd
}

// previewRemeasure prints what measuring a filter's cases again would change,
// and returns the IDs of those that can be measured.
func previewRemeasure(cmd *cobra.Command, s *service, filter audit.Filter) (ids []int64, err error) {
	var picked []int64
	if err := audit.Walk(cmd.Context(), s.store, audit.Query{Filter: filter}, func(batch []audit.Stored) error {
		for i := range batch {
			if !batch[i].Case.Erased {
				picked = append(picked, batch[i].Case.ID)
			}
		}
		return nil
	}); err != nil {
		return nil, err
	}
	bar, tally := newProgressBar(cmd.ErrOrStderr(), len(picked)), remeasureTally{shifts: map[string]int{}}
	for _, id := range picked {
		preview, err := s.pipeline.PreviewRemeasure(cmd.Context(), id)
		if err != nil {
			return nil, fmt.Errorf("case %d: %w", id, err)
		}
		if tally.add(id, preview) {
			ids = append(ids, id)
		}
		_ = bar.Add(1) // a bar that cannot be drawn is no loss
	}
	tally.print(cmd.OutOrStdout())
	return ids, nil
}

// remeasureTally adds up the previews.
type remeasureTally struct {
	cases, signed, unsigned, changed int
	shifts                           map[string]int
	leftOut                          []string
}

// add counts a case, and reports whether it can be measured.
func (t *remeasureTally) add(caseID int64, p pipeline.Preview) bool {
	if p.Obstacle != "" {
		t.leftOut = append(t.leftOut, fmt.Sprintf("Case %d is left out: %s", caseID, p.Obstacle))
		return false
	}
	t.cases++
	was := string(p.Was.Outcome)
	if p.Was.Signed() {
		t.signed, was = t.signed+1, "signed "+was
		if !p.WouldBe.Signed() {
			t.unsigned++
		}
	}
	if p.Was.Outcome != p.WouldBe.Outcome {
		t.changed++
		t.shifts[fmt.Sprint(was, " to ", p.WouldBe.Outcome)]++
	}
	return true
}

func (t *remeasureTally) print(w io.Writer) {
	for _, line := range t.leftOut {
		fmt.Fprintln(w, console.Printable(line))
	}
	if t.cases == 0 {
		fmt.Fprintln(w, "No case that can be measured again matches.")
		return
	}
	fmt.Fprintf(w, "Cases to measure again: %d\n", t.cases)
	fmt.Fprintf(w, "Signed: %d (%d would keep the verdict, and %d would go back to review)\n", t.signed, t.signed-t.unsigned, t.unsigned)
	fmt.Fprintf(w, "Decisions that would change: %d\n", t.changed)
	for _, shift := range slices.Sorted(maps.Keys(t.shifts)) {
		fmt.Fprintf(w, "  %s: %d\n", shift, t.shifts[shift])
	}
}
