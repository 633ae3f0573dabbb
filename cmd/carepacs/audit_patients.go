package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/core/audit"
)

// addAuditWhom adds the flags that name a patient or some cases.
func addAuditWhom(cmd *cobra.Command) *audit.Whom {
	whom := new(audit.Whom)
	cmd.Flags().StringVar(&whom.PatientID, "patient", "", "every case with exactly this patient `ID`")
	cmd.Flags().Func("issuer", "only where the ID's issuer has this `NAME`", func(name string) error { whom.Issuer = &name; return nil })
	cmd.Flags().Func("birth-date", "only where the patient was born on this `DATE`", func(date string) error { whom.BirthDate = &date; return nil })
	cmd.Flags().Int64SliceVar(&whom.CaseIDs, "case", nil, "the cases with these `IDs`")
	cmd.MarkFlagsOneRequired("patient", "case")
	cmd.MarkFlagsMutuallyExclusive("patient", "case")
	cmd.MarkFlagsMutuallyExclusive("issuer", "case")
	cmd.MarkFlagsMutuallyExclusive("birth-date", "case")
	return whom
}

func newAuditCorrectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "correct --config FILE --data DIR (--patient ID | --case ID...) --new-…",
		Short:   "Correct a patient's identifiers, and report their results again",
		Example: "  carepacs audit correct --config carepacs.yaml --data data --patient 4711 --new-name 'Family^Given'",
		Args:    cobra.NoArgs,
	}
	whom := addAuditWhom(cmd)
	runOnService(cmd, addAuditParameters(cmd, audit.CorrectionParameters(), audit.ParseCorrection), func(s *service, c audit.Correction) error {
		if err := s.openPipeline(cmd.Context()); err != nil {
			return err
		}
		changed, err := s.patients().Correct(cmd.Context(), shellActor(), *whom, c)
		if err == nil {
			fmt.Fprintf(cmd.OutOrStdout(), "Corrected cases %v. The service sends their reports again. A signed case that is now another patient's needs a new signature.\n", changed)
		}
		return err
	})
	_ = cmd.MarkFlagRequired("config") // it names the peers that reports go to
	return cmd
}

func newAuditEraseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "erase --config FILE --data DIR (--patient ID | --case ID...) [--yes]",
		Short: "Erase a patient's identifiers, files and reports; the numbers stay, and the chain still verifies",
		Args:  cobra.NoArgs,
	}
	whom := addAuditWhom(cmd)
	confirmed := cmd.Flags().Bool("yes", false, "erase; without it, only say what would be")
	show := addAuditPrinter(cmd, console.Erasure)
	runOnService(cmd, func() (audit.Whom, error) { return *whom, nil }, func(s *service, whom audit.Whom) error {
		erasure, err := audit.Patients{Store: s.store, Blobs: s.blobs}.Erase(cmd.Context(), shellActor(), whom, *confirmed)
		if err != nil {
			return err
		}
		return show(erasure)
	})
	_ = cmd.MarkFlagRequired("config") // it says where the files are
	return cmd
}
