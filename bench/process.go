package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"syscall"
	"time"
)

// python is the system's own, for which Debian installs nibabel and pydicom.
const python = "/usr/bin/python3"

// A timing is what one command cost.
type timing struct {
	wall, cpu time.Duration
	peakMB    float64
	output    []byte
}

func (t timing) String() string { return fmt.Sprintf("%s, %.0f MB", milliseconds(t.wall), t.peakMB) }

func runOnce(ctx context.Context, command ...string) (timing, error) {
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stderr = os.Stderr
	start := time.Now()
	output, err := cmd.Output()
	wall := time.Since(start)
	if err != nil {
		return timing{}, fmt.Errorf("%v: %w", command, err)
	}
	peak := float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS != "darwin" {
		peak *= 1024
	}
	return timing{wall, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), peak / 1e6, output}, nil
}

// sideBySide times whole processes, taking turns, so that whatever else the
// machine does falls on all alike.
func (b *bench) sideBySide(ctx context.Context, commands ...[]string) ([]timing, error) {
	timings := make([]timing, len(commands))
	walls, cpus := make([][]time.Duration, len(commands)), make([][]time.Duration, len(commands))
	for run := range 1 + b.runs {
		for i, command := range commands {
			t, err := runOnce(ctx, command...)
			if err != nil {
				return nil, err
			}
			if run > 0 {
				walls[i], cpus[i] = append(walls[i], t.wall), append(cpus[i], t.cpu)
				timings[i] = timing{median(walls[i]), median(cpus[i]), max(timings[i].peakMB, t.peakMB), t.output}
			}
		}
	}
	return timings, nil
}

func median(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)/2]
}

func milliseconds(d time.Duration) string {
	if ms := d.Seconds() * 1000; ms < 100 {
		return fmt.Sprintf("%.3g ms", ms)
	}
	return fmt.Sprintf("%d ms", d.Milliseconds())
}
