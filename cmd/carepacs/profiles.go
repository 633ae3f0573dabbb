package main

import (
	"io"

	"github.com/spf13/cobra"

	"carepacs/configs"
	"carepacs/core/typed"
)

func newProfilesCommand() *cobra.Command {
	return &cobra.Command{
		Use:       "profiles [NAME]",
		Short:     "List the built-in profiles, or print one to start your own from",
		Example:   "  carepacs profiles ntr-brats > mine.yaml",
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: configs.ProfileNames(),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listProfiles(cmd.OutOrStdout())
			}
			text, ok := configs.BuiltInProfile(args[0])
			if !ok {
				return usagef("no built-in profile is called %s: %s", typed.Quote(args[0]), typed.Hint(args[0], cmd.ValidArgs))
			}
			_, err := cmd.OutOrStdout().Write(text)
			return err
		},
	}
}

func listProfiles(out io.Writer) error {
	list := listing{header: "NAME\tBIOMARKER\tNUMERATOR\tDENOMINATOR"}
	for _, name := range configs.ProfileNames() {
		p, err := loadProfile(name)
		if err != nil {
			return err
		}
		list.add(nil, name, p.Biomarker, p.Numerator.Title, p.Denominator.Title)
	}
	return list.print(out, false)
}
