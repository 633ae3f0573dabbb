package main

import (
	"os"
	"os/exec"
	"runtime"
	"strconv"

	"github.com/spf13/cobra"

	"carepacs/adapters/stored"
)

const workerCommandName = "internal-worker"

// newWorkerCommand is the process in which `serve` reads voxels. It is no part of the interface.
func newWorkerCommand() *cobra.Command {
	var memoryMB int64
	cmd := &cobra.Command{
		Use: workerCommandName, Hidden: true, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return stored.Work(cmd.InOrStdin(), cmd.OutOrStdout(), memoryMB<<20)
		},
	}
	cmd.Flags().Int64Var(&memoryMB, "memory-mb", 1024, "")
	return cmd
}

func workerProcess(memoryMB int64) *exec.Cmd {
	// On Linux that is this very build, even after an upgrade has replaced the file.
	program := "/proc/self/exe"
	if runtime.GOOS != "linux" {
		program, _ = os.Executable() // without one, starting fails and says so
	}
	cmd := exec.Command(program, workerCommandName, "--memory-mb", strconv.FormatInt(memoryMB, 10))
	cmd.Args[0], cmd.Stderr = "carepacs", os.Stderr
	return cmd
}
