package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"carepacs/core/access"
)

// passwordSource is where a new password comes from. It is never a flag's value, which other users could see.
type passwordSource struct{ stdin, generate bool }

func (p *passwordSource) add(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&p.stdin, "password-stdin", false, "read the password from standard input")
	cmd.Flags().BoolVar(&p.generate, "generate", false, "make a password up, and print it")
	cmd.MarkFlagsMutuallyExclusive("password-stdin", "generate")
}

// use reads or generates a password, and passes it to set. A generated password
// is the only thing printed on standard output.
func (p *passwordSource) use(cmd *cobra.Command, done string, set func(password string) error) error {
	password, err := p.read(cmd)
	if err == nil {
		err = set(password)
	}
	if err != nil {
		return err
	}
	if p.generate {
		fmt.Fprintln(cmd.ErrOrStderr(), done, "Its password is shown only now:")
		done = password
	}
	fmt.Fprintln(cmd.OutOrStdout(), done)
	return nil
}

func (p *passwordSource) read(cmd *cobra.Command) (string, error) {
	if p.generate {
		return access.GeneratePassword(), nil
	}
	if in, ok := cmd.InOrStdin().(*os.File); ok && term.IsTerminal(int(in.Fd())) {
		return askPassword(cmd, int(in.Fd()))
	}
	if !p.stdin {
		return "", usagef("there is no terminal to ask for the password at: give --password-stdin or --generate")
	}
	line, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), 4096))
	return strings.TrimRight(strings.TrimPrefix(string(line), "\uFEFF"), "\r\n"), err
}

func askPassword(cmd *cobra.Command, terminal int) (string, error) {
	var typed [2][]byte
	for i, prompt := range []string{"Password: ", "Again: "} {
		fmt.Fprint(cmd.ErrOrStderr(), prompt)
		var err error
		typed[i], err = term.ReadPassword(terminal)
		fmt.Fprintln(cmd.ErrOrStderr())
		if err != nil {
			return "", err
		}
	}
	if string(typed[0]) != string(typed[1]) {
		return "", errors.New("the two passwords differ: nothing was changed")
	}
	return string(typed[0]), nil
}
