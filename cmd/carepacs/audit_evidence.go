package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/core/audit"
)

func newAuditWhatIfCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "what-if --data DIR [--threshold T]... [--confidence C] [--method M] [--risk R] [filters]",
		Short:   "List the past decisions that other settings would change; it stores nothing",
		Example: "  carepacs audit what-if --data data --model brain --current --confidence 0.9 --method arcsine",
		Args:    cobra.NoArgs,
	}
	show := addAuditPrinter(cmd, console.Change)
	runOnService(cmd, addAuditParameters(cmd, audit.SuppositionParameters(), audit.ParseSupposition), func(s *service, supposed audit.Supposition) error {
		sum, err := audit.Results{Store: s.store}.WhatIf(cmd.Context(), shellActor(), supposed, show)
		if err == nil {
			err = console.Consequences(auditSummaryWriter(cmd), sum)
		}
		if err == nil && len(sum.LeftOut) > 0 {
			return errReported
		}
		return err
	})
	return cmd
}

func newAuditLogCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "log --data DIR [filters]", Short: "List the audit chain's entries: who did and saw what", Args: cobra.NoArgs}
	show := addAuditPrinter(cmd, console.Entry)
	runOnService(cmd, addAuditParameters(cmd, audit.EntryParameters(), audit.ParseEntryQuery), func(s *service, q audit.EntryQuery) error {
		return audit.Results{Store: s.store}.Entries(cmd.Context(), shellActor(), q, show)
	})
	return cmd
}

func newAuditVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify --data DIR [--head HEAD]...",
		Short: "Check that no record was changed, removed or inserted, and print the chain's head",
		Args:  cobra.NoArgs,
	}
	heads := cmd.Flags().StringArray("head", nil, "a `HEAD` that an earlier run printed, which the chain must still pass through")
	show := addAuditPrinter(cmd, console.Verification)
	runOnService(cmd, func() ([]audit.Head, error) { return audit.ParseHeads(*heads) }, func(s *service, kept []audit.Head) error {
		v, err := audit.Verify(cmd.Context(), s.store, kept...)
		if err == nil {
			err = show(v)
		}
		if err == nil && !v.Intact {
			return errReported
		}
		return err
	})
	return cmd
}

func newAuditReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay --data DIR [filters]",
		Short: "Measure results again from their stored files, and report any difference; it stores nothing",
		Args:  cobra.NoArgs,
	}
	show := addAuditPrinter(cmd, console.Replayed)
	runOnService(cmd, addAuditParameters(cmd, audit.QueryParameters(), audit.ParseQuery), func(s *service, q audit.Query) error {
		found := map[audit.Finding]int{}
		var rechecked []audit.Replayed
		if err := (audit.Replayer{Store: s.store, Files: s.files}).Replay(cmd.Context(), q, func(r audit.Replayed) error {
			if found[r.Finding]++; r.Today != nil {
				rechecked = append(rechecked, r)
			}
			return show(r)
		}); err != nil {
			return err
		}
		fmt.Fprintf(auditSummaryWriter(cmd), "Replayed: %d same, %d different, %d unreadable, %d expired.\n",
			found[audit.Same], found[audit.Different], found[audit.Unreadable], found[audit.Expired])
		if err := console.Rechecked(auditSummaryWriter(cmd), rechecked); err != nil {
			return err
		}
		if found[audit.Different]+found[audit.Unreadable] > 0 {
			return errReported
		}
		return nil
	})
	return cmd
}
