package main

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/adapters/input"
)

func newInspectCommand() *cobra.Command {
	var asJSON bool
	var options input.Options
	cmd := &cobra.Command{
		Use:   "inspect FILE...",
		Short: "Describe a file: its format, geometry and segments",
		Long: "Describe a " + input.Formats() + " file, reading\n" +
			"every voxel, or say what any other DICOM file is. It needs no profile.",
		Args: cobra.MinimumNArgs(1),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a file")
	cmd.Flags().Var((*positiveFlag)(&options.VoxelMM3), "voxel-mm3", "a voxel's volume in mm³, for files that do not state it")
	cmd.RunE = func(cmd *cobra.Command, paths []string) (failed error) {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetEscapeHTML(false)
		for _, path := range paths {
			description, err := input.Describe(cmd.Context(), path, options)
			switch {
			case err != nil:
			case asJSON:
				err = encoder.Encode(description)
			default:
				err = console.Description(cmd.OutOrStdout(), path, description)
			}
			if err != nil {
				printError(cmd.ErrOrStderr(), err)
				failed = errReported
			}
		}
		return failed
	}
	return cmd
}
