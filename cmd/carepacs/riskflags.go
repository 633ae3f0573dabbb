package main

import (
	"github.com/spf13/cobra"

	"carepacs/core/risk"
)

func addRiskFlags(cmd *cobra.Command, l *risk.Limits) {
	f := cmd.Flags()
	f.Var((*positiveFlag)(&l.Risk), "risk", "the largest share of all cases that may be decided on the wrong side, such as 0.02")
	f.Var((*positiveFlag)(&l.Miss), "miss", "the largest share of the cases truly above that may be decided below, such as 0.05")
	f.Var((*positiveFlag)(&l.Assurance), "assurance", "the chance that one calibration keeps the risk and the miss, such as 0.9 (default: on average)")
}
