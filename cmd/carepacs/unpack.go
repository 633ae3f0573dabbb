package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"carepacs/adapters/atomicfile"
	"carepacs/storage/blob"
)

func newUnpackCommand() *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use:   "unpack BLOB -o FILE",
		Short: "Write a compressed file of the blob store as it was received; this needs no database",
		Args:  cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if err := atomicfile.Check(output, args[0]); err != nil {
				return err
			}
			original, err := blob.OpenCompressed(args[0])
			if err != nil {
				return err
			}
			defer original.Close()
			return atomicfile.Write(output, 0o600, func(w io.Writer) error {
				if _, err := io.Copy(w, original); err != nil {
					return fmt.Errorf("unpacking %s: %w", args[0], err)
				}
				return nil
			})
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the `FILE` to write; it holds patient data")
	_ = cmd.MarkFlagRequired("output") // fails only for a flag that is not there
	return cmd
}
