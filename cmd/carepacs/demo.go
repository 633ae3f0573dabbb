package main

import (
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"carepacs/internal/demo"
)

func newDemoCommand() *cobra.Command {
	options := demo.Options{Command: run}
	var filesDir string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the whole path on synthetic tumours, and open the worklist",
		Long: `Makes synthetic tumour phantoms and a deliberately imperfect model, calibrates on
some, starts the service, and sends it the others as SEGs by C-STORE. The reports
come back to a stand-in archive. It prints the decisions, and leaves the worklist
open until Ctrl-C.

It needs Postgres's programs and nothing else. It works in a temporary folder,
and ignores CAREPACS_… variables, so it cannot touch a real service's data.

With --files it starts nothing. It writes the synthetic cohort and cases to a folder
as DICOM files, for the tutorial or for testing a PACS.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("files") {
				if filesDir == "" {
					return usagef("--files needs the name of a folder")
				}
				return demo.WriteFiles(cmd.Context(), cmd.OutOrStdout(), filesDir)
			}
			// They would override the demo's configuration, and could put synthetic
			// patients in a real database or PACS.
			for _, variable := range os.Environ() {
				if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "CAREPACS_") {
					if err := os.Unsetenv(name); err != nil {
						return err
					}
				}
			}
			// A closed terminal or pipe must not leave Postgres and the folder behind.
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
			defer stop()
			signal.Ignore(syscall.SIGPIPE)
			return demo.Run(ctx, cmd.OutOrStdout(), options)
		},
	}
	cmd.Flags().BoolVar(&options.Once, "once", false, "exit when the reports have arrived")
	cmd.Flags().BoolVar(&options.Orthanc, "orthanc", false, "use an installed Orthanc as the archive")
	cmd.Flags().BoolVar(&options.Keep, "keep", false, "keep the demo's folder, with its configuration, log, database and reports")
	cmd.Flags().StringVar(&filesDir, "files", "", "only write the synthetic files, to this new or empty folder `DIR`")
	_ = cmd.MarkFlagDirname("files") // fails only for a flag that is not there
	for _, other := range []string{"once", "orthanc", "keep"} {
		cmd.MarkFlagsMutuallyExclusive("files", other)
	}
	return cmd
}
