package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/core/audit"
)

func newAuditQualityCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "quality --config FILE --data DIR [--model NAME] [--from TIME] [--to TIME]",
		Short: "Show each model's review rate, agreement with experts, live coverage and drift",
		Args:  cobra.NoArgs,
	}
	show := addAuditPrinter(cmd, console.Quality)
	runOnService(cmd, addAuditParameters(cmd, audit.ScopeParameters(), audit.ParseScope), func(s *service, scope audit.Filter) error {
		if err := s.openPipeline(cmd.Context()); err != nil {
			return err
		}
		reports, err := s.quality().Reports(cmd.Context(), scope)
		if err == nil && len(reports) == 0 {
			fmt.Fprintln(auditSummaryWriter(cmd), "No model is configured or has a result.")
		}
		for _, report := range reports {
			if err := show(report); err != nil {
				return err
			}
		}
		return err
	})
	return cmd
}

func newAuditAcknowledgeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "acknowledge --config FILE --data DIR --model NAME [--note TEXT]",
		Short: "Clear a model's drift alarm, so that its cases are decided again",
		Args:  cobra.NoArgs,
	}
	model := cmd.Flags().String("model", "", "the model's `NAME` in the configuration")
	note := cmd.Flags().String("note", "", "what was found; the `TEXT` is kept for ever, so name no patient")
	_ = cmd.MarkFlagRequired("model") // fails only for a flag that is not there
	runOnService(cmd, func() (string, error) { return *model, nil }, func(s *service, model string) error {
		if err := s.openPipeline(cmd.Context()); err != nil {
			return err
		}
		err := s.quality().Acknowledge(cmd.Context(), shellActor(), model, *note)
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), "The alarm is cleared. The cases that it flagged still await review, and it returns if the change persists.")
		}
		return err
	})
	return cmd
}
