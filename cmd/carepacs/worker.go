package main

import (
	"os"
	"os/exec"
	"runtime"
	"strconv"

	"github.com/spf13/cobra"

	"carepacs/adapters/images"
	"carepacs/adapters/stored"
)

const workerCommandName = "internal-worker"

// newWorkerCommand is the process in which `serve` reads voxels or source images. It is no part of the interface.
func newWorkerCommand() *cobra.Command {
	var memoryMB int64
	var decodesImages bool
	cmd := &cobra.Command{
		Use: workerCommandName, Hidden: true, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if decodesImages {
				return images.Work(cmd.InOrStdin(), cmd.OutOrStdout(), memoryMB<<20)
			}
			return stored.Work(cmd.InOrStdin(), cmd.OutOrStdout(), memoryMB<<20)
		},
	}
	cmd.Flags().Int64Var(&memoryMB, "memory-mb", 1024, "")
	cmd.Flags().BoolVar(&decodesImages, "images", false, "")
	return cmd
}

// sourceImages fetches series from the archives, and decodes them in worker processes.
func (s *service) sourceImages() images.Isolated {
	memoryMB := s.config.Service.WorkerMemoryMB
	return images.Isolated{SeriesFetcher: s.network.archives, Command: func() *exec.Cmd { return workerProcess(memoryMB, "--images") }}
}

func workerProcess(memoryMB int64, flags ...string) *exec.Cmd {
	// On Linux that is this very build, even after an upgrade has replaced the file.
	program := "/proc/self/exe"
	if runtime.GOOS != "linux" {
		program, _ = os.Executable() // without one, starting fails and says so
	}
	cmd := exec.Command(program, append([]string{workerCommandName, "--memory-mb", strconv.FormatInt(memoryMB, 10)}, flags...)...)
	cmd.Args[0], cmd.Stderr = "carepacs", os.Stderr
	return cmd
}
