package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"carepacs/adapters/atomicfile"
	"carepacs/core/record"
	"carepacs/internal/version"
	"carepacs/storage/backup"
)

func newBackupCommand() *cobra.Command {
	var where serviceFlags
	var output string
	cmd := &cobra.Command{
		Use:   "backup --config FILE --data DIR -o FILE",
		Short: "Save the database and the received files, while the service runs or not",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := where.open(cmd)
			if err != nil {
				return err
			}
			defer s.Close()
			if err := s.store.Audit(cmd.Context(), record.Entry{Actor: shellActor(), Action: "backup"}); err != nil {
				return err
			}
			var saved backup.Manifest
			if err := atomicfile.Write(output, 0o600, func(w io.Writer) (err error) {
				saved, err = backup.Write(cmd.Context(), w, s.store, s.blobs, version.String())
				return err
			}); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s: %s.\n", output, backupContents(saved))
			if len(saved.Lost) > 0 {
				return fmt.Errorf("%s lacks %d received files that are missing or damaged in the blob store, such as %s; its manifest.json lists them",
					output, len(saved.Lost), saved.Lost[0])
			}
			return nil
		},
	}
	where.add(cmd)
	cmd.Flags().StringVarP(&output, "output", "o", "", "the backup `FILE`; it holds patient data, unencrypted")
	_ = cmd.MarkFlagRequired("output") // fails only for a flag that is not there
	return cmd
}

func backupContents(m backup.Manifest) string {
	return fmt.Sprintf("cases %d, results %d, audit entries %d, received files %d",
		m.Rows("cases"), m.Rows("results"), m.Rows("audit_entries"), m.Blobs)
}
