// Command bench measures carepacs beside what a user would otherwise run, on
// real data, and prints the figures as Markdown. Run it from the top of the
// checkout, on a quiet machine.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// A section is one set of measurements, which prints its own table.
type section struct {
	name string
	run  func(context.Context, *bench) error
}

// sections run in this order. Those that time other processes' memory come
// first, since Linux counts a parent's peak towards its child's.
var sections = []section{
	{"files", benchFiles},
	{"scaling", benchScaling},
	{"sums", benchSums},
	{"release", benchRelease},
	{"service", benchService},
	{"database", benchDatabase},
}

// bench is what the sections share.
type bench struct {
	binary string
	// data is the real data set, and scratch a folder that is removed at the end unless keep is set.
	data, scratch string
	keep          bool
	runs, cores   int
	out           io.Writer
	// summary has the rows of the last table, which holds the main figures of all sections.
	summary [][]string
}

func main() {
	b := &bench{out: os.Stdout, cores: runtime.GOMAXPROCS(0)}
	flag.StringVar(&b.binary, "binary", "bin/carepacs", "the binary to measure")
	flag.StringVar(&b.data, "data", "../shared/data", "the real data set")
	flag.StringVar(&b.scratch, "keep", "", "a folder in which to keep the generated inputs and database (8 GB) for the next run")
	flag.IntVar(&b.runs, "runs", 11, "timed runs of each process, after one to warm up")
	only := flag.String("only", "", "the sections to run, separated by commas; all by default")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := b.run(ctx, strings.FieldsFunc(*only, func(r rune) bool { return r == ',' }))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context, only []string) (err error) {
	for _, name := range only {
		if !slices.ContainsFunc(sections, func(s section) bool { return s.name == name }) {
			return fmt.Errorf("there is no section %q", name)
		}
	}
	if b.runs < 1 {
		return fmt.Errorf("-runs is %d; it must be at least 1", b.runs)
	}
	if _, err := os.Stat(b.data); err != nil {
		return fmt.Errorf("the real data set is needed; name it with -data: %w", err)
	}
	if b.binary, err = filepath.Abs(b.binary); err != nil {
		return err
	}
	if b.keep = b.scratch != ""; !b.keep {
		if b.scratch, err = os.MkdirTemp("", "carepacs-bench"); err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(b.scratch) }() // the system clears what is left
	} else if b.scratch, err = filepath.Abs(b.scratch); err != nil {
		return err
	} else if err := os.MkdirAll(b.scratch, 0o750); err != nil {
		return err
	}
	fmt.Fprintf(b.out, "%s, %d cores, %s/%s, %s. Times are medians of %d warm runs; memory is the highest peak.\n",
		processor(), b.cores, runtime.GOOS, runtime.GOARCH, runtime.Version(), b.runs)
	for _, s := range sections {
		if len(only) > 0 && !slices.Contains(only, s.name) {
			continue
		}
		if err := s.run(ctx, b); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	if len(b.summary) > 0 {
		b.table("Work", "Figure", "Goal")
	}
	for _, cells := range b.summary {
		b.row(cells...)
	}
	return nil
}

// summarise adds a row to the last table.
func (b *bench) summarise(work, figure, goal string, met bool) {
	b.summary = append(b.summary, []string{work, figure, goal + ", " + verdict(met)})
}

func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // only Linux has it
	for line := range strings.Lines(string(info)) {
		if key, name, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			return strings.TrimSpace(name)
		}
	}
	return "Unknown processor"
}

// table starts a Markdown table.
func (b *bench) table(headings ...string) {
	fmt.Fprintln(b.out)
	b.row(headings...)
	fmt.Fprintln(b.out, strings.Repeat("|---", len(headings))+"|")
}

func (b *bench) row(cells ...string) { fmt.Fprintln(b.out, "|", strings.Join(cells, " | "), "|") }

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "**missed**"
}
