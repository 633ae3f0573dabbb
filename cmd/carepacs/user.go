package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"carepacs/core/access"
)

func newUserCommand() *cobra.Command {
	return accessGroup("user", "Manage the accounts that sign in with a password",
		newUserAddCommand(), newUserListCommand(), newUserPasswdCommand(), newUserSetCommand(), newUserSignOutCommand(),
		newUserSwitchCommand("disable", "Stop an account from signing in, and end its sessions", true),
		newUserSwitchCommand("enable", "Let a disabled account sign in again", false))
}

// accessGroup returns a command that only holds subcommands. It refuses an
// unknown subcommand, for which cobra by itself would print help and succeed.
func accessGroup(name, short string, commands ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	group.AddCommand(commands...)
	return group
}

// accessCommand returns a command that runs work on a service's storage. An
// "add" command creates the storage if need be, since it may be the first to
// use the data folder.
func accessCommand(use, short string, work func(cmd *cobra.Command, s *service, name string) error) *cobra.Command {
	var where serviceFlags
	cmd := &cobra.Command{Use: use + " --data DIR", Short: short, Args: cobra.ExactArgs(strings.Count(use, " NAME"))}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		open := where.open
		if cmd.Name() == "add" {
			open = where.create
		}
		s, err := open(cmd)
		if err != nil {
			return err
		}
		defer s.Close()
		return work(cmd, s, strings.Join(args, ""))
	}
	where.add(cmd)
	return cmd
}

// roleFlag adds --role, which is checked before anything is opened.
func roleFlag(cmd *cobra.Command, roles *[]access.Role, required bool) {
	names := cmd.Flags().StringSlice("role", nil, "a `ROLE` of "+access.List(access.Roles())+"; repeat it for several")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) (err error) {
		if !required && !cmd.Flags().Changed("role") {
			return nil
		}
		if *roles, err = access.ParseRoles(*names); err != nil {
			return usagef("--role: %w", err)
		}
		return nil
	}
}

const fullNameUsage = "the person's `NAME` in verified reports, best as Family^Given"

func newUserAddCommand() *cobra.Command {
	var u access.User
	var source passwordSource
	cmd := accessCommand("add NAME --role ROLE", "Make an account", func(cmd *cobra.Command, s *service, name string) error {
		u.Name = name
		if u.Has(access.Reviewer) && strings.TrimSpace(u.FullName) == "" {
			s.note("without --full-name, the reports that this reviewer signs will give the name %q", name)
		}
		return source.use(cmd, "Made the account "+name+".", func(password string) error {
			return s.access().AddAccount(cmd.Context(), shellActor(), u, password)
		})
	})
	roleFlag(cmd, &u.Roles, true)
	cmd.Flags().StringVar(&u.FullName, "full-name", "", fullNameUsage)
	source.add(cmd)
	return cmd
}

func newUserPasswdCommand() *cobra.Command {
	var source passwordSource
	cmd := accessCommand("passwd NAME", "Give an account a new password, and end its sessions", func(cmd *cobra.Command, s *service, name string) error {
		return source.use(cmd, "Changed the password of "+name+".", func(password string) error {
			return s.access().SetPassword(cmd.Context(), shellActor(), name, password)
		})
	})
	source.add(cmd)
	return cmd
}

func newUserSetCommand() *cobra.Command {
	var to access.User
	cmd := accessCommand("set NAME", "Change an account's roles or full name, and end its sessions", func(cmd *cobra.Command, s *service, name string) error {
		return changeAccount(cmd, s, name, "Changed", func(a *access.Account) {
			if to.Roles != nil {
				a.Roles = to.Roles
			}
			if fullName := strings.TrimSpace(to.FullName); fullName != "" {
				a.FullName = fullName
			}
		})
	})
	roleFlag(cmd, &to.Roles, false)
	cmd.Flags().StringVar(&to.FullName, "full-name", "", fullNameUsage)
	cmd.MarkFlagsOneRequired("role", "full-name")
	return cmd
}

func newUserSwitchCommand(verb, short string, disabled bool) *cobra.Command {
	return accessCommand(verb+" NAME", short, func(cmd *cobra.Command, s *service, name string) error {
		return changeAccount(cmd, s, name, strings.ToUpper(verb[:1])+verb[1:]+"d", func(a *access.Account) { a.Disabled = disabled })
	})
}

func changeAccount(cmd *cobra.Command, s *service, name, done string, edit func(*access.Account)) error {
	if err := s.access().ChangeAccount(cmd.Context(), shellActor(), name, edit); err != nil {
		return err
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s the account %s.\n", done, name)
	return nil
}

func newUserSignOutCommand() *cobra.Command {
	return accessCommand("sign-out NAME", "End the sessions of an account, or of sso:NAME", func(cmd *cobra.Command, s *service, name string) error {
		ended, err := s.access().SignOutEverywhere(cmd.Context(), shellActor(), name)
		if err == nil {
			fmt.Fprintf(cmd.OutOrStdout(), "Sessions of %s ended: %d.\n", name, ended)
		}
		return err
	})
}

func newUserListCommand() *cobra.Command {
	var asJSON bool
	cmd := accessCommand("list", "List the accounts", func(cmd *cobra.Command, s *service, _ string) error {
		accounts, err := s.store.Accounts(cmd.Context())
		if err != nil {
			return err
		}
		list := listing{header: "NAME\tFULL NAME\tROLES\tSTATE"}
		for _, a := range accounts {
			state := "active"
			if a.Disabled {
				state = "disabled"
			}
			list.add(map[string]any{"name": a.Name, "full_name": a.FullName, "roles": a.Roles, "disabled": a.Disabled, "created_at": a.CreatedAt},
				a.Name, a.FullName, access.List(a.Roles), state)
		}
		return list.print(cmd.OutOrStdout(), asJSON)
	})
	cmd.Flags().BoolVar(&asJSON, "json", false, "one JSON object a line")
	return cmd
}
