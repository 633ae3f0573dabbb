package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"carepacs/core/record"
)

func newCasesCommand() *cobra.Command {
	var where serviceFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "cases --config FILE --data DIR",
		Short: "List the cases that are failed, unmatched, queued or undelivered, with the cause",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := where.open(cmd)
			if err != nil {
				return err
			}
			defer s.Close()
			cases, err := s.store.UnfinishedCases(cmd.Context())
			if err == nil && len(cases) > 0 {
				err = s.store.Audit(cmd.Context(), record.Entry{Actor: shellActor(), Action: "list-cases", Detail: fmt.Sprint(len(cases), " cases")})
			}
			if err != nil {
				return err
			}
			return printCases(cmd.OutOrStdout(), cases, asJSON)
		},
	}
	where.add(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	return cmd
}

func printCases(w io.Writer, cases []record.Case, asJSON bool) error {
	if len(cases) == 0 && !asJSON {
		_, err := fmt.Fprintln(w, "No case is failed, unmatched, queued or undelivered.")
		return err
	}
	list := listing{header: "CASE\tRECEIVED\tSTATE\tMODEL\tNAME\tCAUSE"}
	for _, c := range cases {
		list.add(map[string]any{
			"case_id": c.ID, "case": c.Name, "received_at": c.ReceivedAt.UTC(), "state": c.State, "model": c.Model, "cause": c.Cause,
			"patient_id": c.Identity.PatientID, "study_uid": c.Identity.StudyUID, "source_uid": c.SourceUID,
		}, fmt.Sprint(c.ID), c.ReceivedAt.Local().Format(time.DateTime), string(c.State), c.Model, c.Name, c.Cause)
	}
	return list.print(w, asJSON)
}
