package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
)

// metrics holds what Go benchmarks reported, by the benchmark's name and then by unit.
type metrics map[string]map[string]float64

// parseMetrics reads the result lines of `go test -bench`, and removes the number of cores from each name.
func parseMetrics(output string, cores int) metrics {
	all := metrics{}
	for line := range strings.Lines(output) {
		fields := strings.Fields(line)
		if len(fields) < 4 || !strings.HasPrefix(line, "Benchmark") {
			continue
		}
		name := strings.TrimSuffix(strings.TrimPrefix(fields[0], "Benchmark"), "-"+strconv.Itoa(cores))
		all[name] = map[string]float64{}
		for i := 2; i+1 < len(fields); i += 2 {
			if value, err := strconv.ParseFloat(fields[i], 64); err == nil {
				all[name][fields[i+1]] = value
			}
		}
	}
	return all
}

// goBenchmark runs a package's benchmark so many times, and shows its output as it comes.
// It fails unless each of the named results was reported, as it is not after a skip.
func (b *bench) goBenchmark(ctx context.Context, pkg, name string, times int, results ...string) (metrics, error) {
	var output bytes.Buffer
	cmd := exec.CommandContext(ctx, "go", "test", pkg, "-run", "^$", "-bench", "^Benchmark"+name+"$",
		"-benchtime", fmt.Sprint(times, "x"), "-cpu", strconv.Itoa(b.cores), "-timeout", "2h")
	if pkg == storage && b.keep {
		cmd.Args = append(cmd.Args, "-keep", b.generated("database"))
	}
	cmd.Stdout, cmd.Stderr = io.MultiWriter(&output, b.out), os.Stderr
	fmt.Fprintln(b.out)
	if err := cmd.Run(); err != nil {
		return nil, fmt.Errorf("benchmark %s: %w", name, err)
	}
	reported := parseMetrics(output.String(), b.cores)
	for _, result := range results {
		if len(reported[result]) == 0 {
			return nil, fmt.Errorf("benchmark %s reported nothing; run it with -v to see why it was skipped", result)
		}
	}
	return reported, nil
}

// The packages that hold the benchmarks.
const (
	endToEnd = "./internal/e2e"
	storage  = "./storage/postgres"
)

// benchRelease sets this build beside the last release, on real SEGs.
func benchRelease(ctx context.Context, b *bench) error {
	reported, err := b.goBenchmark(ctx, endToEnd, "BesideRelease", 5, "BesideRelease")
	if err != nil {
		return err
	}
	m := reported["BesideRelease"]
	now, before := m["now-cases/s"], m["release-cases/s"]
	b.summarise("Real SEGs, from `storescu` to their reports in Orthanc",
		fmt.Sprintf("%.1f a second, %.2f× the last release's %.1f", now, now/before, before), "at least 2×", now >= 2*before)
	b.summarise("Disk or bucket for each",
		fmt.Sprintf("%.2f MB; the last release takes %.1f MB", m["now-blob-MB"], m["release-blob-MB"]), "under 0.5 MB", m["now-blob-MB"] < 0.5)
	return nil
}

// benchService times intake and one case alone, and watches the memory under backlogs.
func benchService(ctx context.Context, b *bench) error {
	if _, err := b.goBenchmark(ctx, endToEnd, "DurableStore", 7, "DurableStore"); err != nil {
		return err
	}
	if _, err := b.goBenchmark(ctx, endToEnd, "SEGToReport", 40, "SEGToReport"); err != nil {
		return err
	}
	const few, many, large = "Backlog/300-small", "Backlog/3000-small", "Backlog/150-real"
	reported, err := b.goBenchmark(ctx, endToEnd, "Backlog", 1, few, many, large)
	if err != nil {
		return err
	}
	peak := func(name string) float64 { return reported[name]["peak-MB"] }
	b.summarise("Peak memory of the service and its workers",
		fmt.Sprintf("%.0f MB with 300 small cases, %.0f MB with 3,000, %.0f MB with 150 real ones", peak(few), peak(many), peak(large)),
		"under 256 MB", max(peak(few), peak(many), peak(large)) < 256)
	return nil
}

// benchDatabase times the pages that must stay quick when a site has a million results.
func benchDatabase(ctx context.Context, b *bench) error {
	reported, err := b.goBenchmark(ctx, storage, "AMillionResults", 1, "AMillionResults")
	if err != nil {
		return err
	}
	m := reported["AMillionResults"]
	b.summarise(fmt.Sprintf("Quality page, %.0f results", m["quality-results"]), fmt.Sprintf("%.0f ms", m["quality-ms"]), "under 1 s", m["quality-ms"] < 1000)
	b.summarise("Slowest worklist filter, a million results", fmt.Sprintf("%.0f ms", m["slowest-worklist-ms"]), "under 100 ms", m["slowest-worklist-ms"] < 100)
	return nil
}
