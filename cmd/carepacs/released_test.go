package main

import (
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"carepacs/internal/rig/release"
)

func TestReleasedCommandsAndFlagsRemain(t *testing.T) {
	var lines []string
	for _, newCommand := range commands() {
		lines = append(lines, commandSurface(newCommand())...)
	}
	release.Keeps(t, "commands", lines)
}

func commandSurface(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		flag := cmd.CommandPath() + " --" + f.Name
		if f.NoOptDefVal == "" {
			lines = append(lines, flag+" takes a value")
		} else {
			lines = append(lines, flag+" is a switch")
		}
		if f.Shorthand != "" {
			lines = append(lines, flag+" is also -"+f.Shorthand)
		}
		if f.Annotations[cobra.BashCompOneRequiredFlag] == nil {
			lines = append(lines, flag+" is optional")
		}
	})
	for _, sub := range cmd.Commands() {
		lines = append(lines, commandSurface(sub)...)
	}
	return lines
}
