package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"carepacs/core/access"
)

func newTokenCommand() *cobra.Command {
	revoke := accessCommand("revoke NAME", "Stop a token from working", func(cmd *cobra.Command, s *service, name string) error {
		if err := s.access().RevokeToken(cmd.Context(), shellActor(), name); err != nil {
			return err
		}
		fmt.Fprintf(cmd.OutOrStdout(), "Revoked the token %s.\n", name)
		return nil
	})
	return accessGroup("token", "Manage the tokens with which programs use the API, STOW-RS and /metrics", newTokenAddCommand(), newTokenListCommand(), revoke)
}

func newTokenAddCommand() *cobra.Command {
	var roles []access.Role
	var days uint16
	cmd := accessCommand("add NAME --role ROLE", "Make a token, and print it", func(cmd *cobra.Command, s *service, name string) error {
		secret, err := s.access().AddToken(cmd.Context(), shellActor(), name, roles, time.Duration(days)*24*time.Hour)
		if err != nil {
			return err
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Made the token %s. It is shown only now:\n", name)
		fmt.Fprintln(cmd.OutOrStdout(), secret)
		return nil
	})
	cmd.Aliases = []string{"create"}
	roleFlag(cmd, &roles, true)
	cmd.Flags().Uint16Var(&days, "days", 0, "let it expire after `N` days; without this it lasts until it is revoked")
	return cmd
}

func newTokenListCommand() *cobra.Command {
	var asJSON bool
	cmd := accessCommand("list", "List the tokens", func(cmd *cobra.Command, s *service, _ string) error {
		tokens, err := s.store.Tokens(cmd.Context())
		if err != nil {
			return err
		}
		when := func(t *time.Time) string {
			if t == nil {
				return "-"
			}
			return t.Local().Format("2006-01-02 15:04")
		}
		list := listing{header: "NAME\tROLES\tMADE\tLAST USED\tEXPIRES\tREVOKED"}
		for _, t := range tokens {
			list.add(t, t.Name, access.List(t.Roles), when(&t.CreatedAt), when(t.UsedAt), when(t.ExpiresAt), when(t.RevokedAt))
		}
		return list.print(cmd.OutOrStdout(), asJSON)
	})
	cmd.Flags().BoolVar(&asJSON, "json", false, "one JSON object a line")
	return cmd
}
