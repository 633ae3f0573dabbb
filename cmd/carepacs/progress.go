package main

import (
	"io"
	"os"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// newProgressBar returns a bar that is drawn only on a terminal, and only for several cases.
func newProgressBar(w io.Writer, cases int) *progressbar.ProgressBar {
	file, ok := w.(*os.File)
	return progressbar.NewOptions(cases,
		progressbar.OptionSetWriter(w), progressbar.OptionSetVisibility(cases > 1 && ok && term.IsTerminal(int(file.Fd()))),
		progressbar.OptionSetDescription("Reading cases"), progressbar.OptionShowCount(),
		progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())
}
