package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/storage/postgres"
)

func newRetryCommand() *cobra.Command {
	return caseCommand{
		name: "retry", short: "Try failed or unmatched cases again", done: "will be tried again",
		act: (*pipeline.Pipeline).Retry, all: (*postgres.Store).CasesToRetry,
	}.command()
}

func newResendCommand() *cobra.Command {
	return caseCommand{
		name: "resend", short: "Send again the reports that a peer refused", done: "will have its reports sent again",
		act: (*pipeline.Pipeline).Resend, all: (*postgres.Store).CasesToResend,
	}.command()
}

func newCancelReportsCommand() *cobra.Command {
	var peer string
	cmd := caseCommand{
		name: "cancel-reports", short: "Give up the reports that wait for one peer, or that it refused", done: "has had its waiting reports cancelled",
		act: func(p *pipeline.Pipeline, ctx context.Context, actor string, caseID int64) error { //nolint:revive // as a method has them
			return p.CancelReports(ctx, actor, caseID, peer)
		},
		all: func(store *postgres.Store, ctx context.Context) ([]int64, error) {
			return store.CasesWaitingFor(ctx, peer)
		}, //nolint:revive // as a method has them
	}.command()
	cmd.Flags().StringVar(&peer, "peer", "", "the `NAME` that the status page gives it")
	_ = cmd.MarkFlagRequired("peer") // fails only for a flag that is not there
	return cmd
}

func newRetractCommand() *cobra.Command {
	var reason string
	var misfiled record.Misfiling
	cmd := caseCommand{
		name: "retract", short: "Withdraw cases' results, and report that to the PACS", done: "is retracted",
		act: func(p *pipeline.Pipeline, ctx context.Context, actor string, caseID int64) error { //nolint:revive // as a method has them
			return p.RetractMisfiled(ctx, actor, caseID, reason, misfiled)
		},
	}.command()
	cmd.Flags().StringVar(&reason, "reason", "", "why; it is kept for ever, so name no patient")
	cmd.Flags().Func("misfiled", "mark it as `wrong-patient` or wrong-series, which quality figures then leave out", func(text string) error {
		if misfiled = record.Misfiling(text); misfiled != record.WrongPatient && misfiled != record.WrongSeries {
			return fmt.Errorf("use %s or %s", record.WrongPatient, record.WrongSeries)
		}
		return nil
	})
	_ = cmd.MarkFlagRequired("reason") // fails only for a flag that is not there
	return cmd
}

func newDismissCommand() *cobra.Command {
	var reason string
	cmd := caseCommand{
		name: "dismiss", short: "Take failed cases that need nothing more off the lists", done: "is dismissed", all: (*postgres.Store).CasesToDismiss,
		act: func(p *pipeline.Pipeline, ctx context.Context, actor string, caseID int64) error { //nolint:revive // as a method has them
			return p.Dismiss(ctx, actor, caseID, reason)
		},
	}.command()
	cmd.Flags().StringVar(&reason, "reason", "", "why; it is kept for ever, so name no patient")
	return cmd
}

func newAcceptMergeCommand() *cobra.Command {
	return caseCommand{
		name: "accept-merge", short: "Move cases to the patient under whom the PACS now holds them", done: "has had its merge accepted",
		act: (*pipeline.Pipeline).AcceptMerge,
	}.command()
}

// A caseCommand is a command that applies one action to each of the given
// cases. The running service does the jobs that the action enqueues.
type caseCommand struct {
	name, short, done string
	act               func(p *pipeline.Pipeline, ctx context.Context, actor string, caseID int64) error
	// all, where set, finds the cases for --all.
	all func(*postgres.Store, context.Context) ([]int64, error)
}

func (m caseCommand) command() *cobra.Command {
	var where serviceFlags
	var all bool
	cmd := &cobra.Command{
		Use:   m.name + " CASE_ID... --config FILE --data DIR",
		Short: m.short,
		RunE: func(cmd *cobra.Command, args []string) error {
			ids, err := parseCaseIDs(args, all)
			if err != nil {
				return err
			}
			s, err := where.open(cmd)
			if err != nil {
				return err
			}
			defer s.Close()
			if all {
				if ids, err = m.all(s.store, cmd.Context()); err != nil {
					return err
				}
			}
			if err := s.openPipeline(cmd.Context()); err != nil {
				return err
			}
			return m.run(cmd, s, ids)
		},
	}
	where.add(cmd)
	_ = cmd.MarkFlagRequired("config") // it names the peers that reports go to
	if m.all != nil {
		cmd.Flags().BoolVar(&all, "all", false, "every case that needs it")
	}
	return cmd
}

func (m caseCommand) run(cmd *cobra.Command, s *service, ids []int64) (failed error) {
	if len(ids) == 0 {
		fmt.Fprintln(cmd.OutOrStdout(), "No case needs it.")
	}
	for _, id := range ids {
		if err := m.act(s.pipeline, cmd.Context(), shellActor(), id); err != nil {
			printError(cmd.ErrOrStderr(), err)
			failed = errReported
		} else {
			fmt.Fprintf(cmd.OutOrStdout(), "Case %d %s.\n", id, m.done)
		}
	}
	return failed
}

func parseCaseIDs(args []string, all bool) (ids []int64, err error) {
	if all == (len(args) > 0) {
		return nil, usagef("say which cases, and in one way")
	}
	for _, arg := range args {
		id, err := strconv.ParseInt(arg, 10, 64)
		if err != nil {
			return nil, usagef("%q is no case's number; `carepacs cases` lists them", arg)
		}
		ids = append(ids, id)
	}
	return ids, nil
}
