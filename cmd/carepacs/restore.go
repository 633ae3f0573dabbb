package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"carepacs/storage/backup"
)

func newRestoreCommand() *cobra.Command {
	var where serviceFlags
	cmd := &cobra.Command{
		Use:   "restore BACKUP --config FILE --data DIR",
		Short: "Restore a backup into a new data folder or an empty database",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			info, err := file.Stat()
			if err != nil {
				return err
			}
			saved, err := backup.Read(file, info.Size())
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			s, err := where.openWith(cmd, (*service).allowMovedStorage, (*service).findDatabase, (*service).openBlobs)
			if err != nil {
				return err
			}
			defer s.Close()
			if err := saved.Restore(cmd.Context(), s.database, s.blobs); err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			if err := s.rememberStorage(cmd.Context()); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Restored the service as it was at %s: %s.\n",
				saved.CreatedAt.Local().Format(time.DateTime), backupContents(saved.Manifest))
			return nil
		},
	}
	where.add(cmd)
	return cmd
}
