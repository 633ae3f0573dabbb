package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/adapters/seg"
	"carepacs/core/calibration"
	"carepacs/core/evaluation"
	"carepacs/core/measure"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/arrays"
)

// A desk is a folder in which a test runs measure, calibrate and evaluate.
type desk struct {
	testing.TB
	dir string
}

func newDesk(t *testing.T) desk { return desk{t, t.TempDir()} }

func (d desk) path(name string) string { return filepath.Join(d.dir, name) }

func (d desk) write(name string, content []byte) string {
	d.Helper()
	path := d.path(name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		d.Fatal(err)
	}
	if err := os.WriteFile(path, content, 0o644); err != nil {
		d.Fatal(err)
	}
	return path
}

func (d desk) read(path string) []byte {
	d.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		d.Fatal(err)
	}
	return content
}

// run runs a command that must end with the given status.
func (d desk) run(status int, args ...string) (stdout, stderr string) {
	d.Helper()
	var out, errs bytes.Buffer
	if got := run(d.Context(), args, nil, &out, &errs); got != status {
		d.Fatalf("%v: status %d, want %d\n%s", args, got, status, &errs)
	}
	return out.String(), errs.String()
}

// refuses checks that a command fails with one line that says so.
func (d desk) refuses(status int, says string, args ...string) {
	d.Helper()
	if _, stderr := d.run(status, args...); !strings.Contains(stderr, says) || strings.Count(stderr, "carepacs: ") != 1 {
		d.Errorf("%v: want one error with %q, got %q", args, says, stderr)
	}
}

func (d desk) says(text string, wants ...string) {
	d.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			d.Errorf("want %q in:\n%s", want, text)
		}
	}
}

func (d desk) measure(args ...string) (results []measure.Result) {
	d.Helper()
	stdout, _ := d.run(exitDone, append([]string{"measure", "--json"}, args...)...)
	for line := range strings.Lines(stdout) {
		var r measure.Result
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			d.Fatal(err)
		}
		results = append(results, r)
	}
	return results
}

// calibrate writes the calibration to d.path(name).
func (d desk) calibrate(name string, args ...string) (c *calibration.Calibration, stderr string) {
	d.Helper()
	_, stderr = d.run(exitDone, append([]string{"calibrate", "-o", d.path(name)}, args...)...)
	c, err := loadCalibration(d.path(name))
	if err != nil {
		d.Fatal(err)
	}
	return c, stderr
}

func (d desk) evaluate(args ...string) (r evaluation.Report) {
	d.Helper()
	stdout, _ := d.run(exitDone, append([]string{"evaluate", "--json"}, args...)...)
	if err := json.Unmarshal([]byte(stdout), &r); err != nil {
		d.Fatal(err)
	}
	return r
}

func (d desk) writeSEG(name string, s seg.Segmentation) string {
	d.Helper()
	file, err := seg.Encode(s)
	if err != nil {
		d.Fatal(err)
	}
	return d.write(name, file)
}

// phantoms writes synthetic cases p00, p01, … and returns the flags that name them.
func (d desk) phantoms(count int) []string {
	for i := range count {
		p := phantom.New(phantom.Options{Seed: uint64(i + 1), Size: 24})
		d.writeSEG(fmt.Sprintf("pred/p%02d.dcm", i), p.Prediction())
		d.writeSEG(fmt.Sprintf("truth/p%02d.dcm", i), p.Truth())
	}
	return []string{"--profile", phantom.Profile, "--pred", d.path("pred"), "--truth", d.path("truth")}
}

// labelMap has so many voxels of each label, from 1 up.
func labelMap(voxelMM3 float64, counts ...int) arrays.NIfTI {
	var labels []uint8
	for i, count := range counts {
		labels = append(labels, bytes.Repeat([]uint8{uint8(i + 1)}, count)...)
	}
	slices := len(labels)/(64*64) + 2
	return arrays.NIfTI{
		Shape: []int{64, 64, slices}, Spacing: [3]float32{1, 1, float32(voxelMM3)},
		Values: append(labels, make([]uint8, 64*64*slices-len(labels))...),
	}
}

// volumeTable writes a table of synthetic cases whose ratios run from 0.1 to 0.5.
func (d desk) volumeTable(name string, cases int) string {
	table := "case,pred_numerator_ml,pred_denominator_ml,true_numerator_ml,true_denominator_ml\n"
	for i := range cases {
		b, ratio := 10+float64(i%17), 0.1+0.4*float64(i)/float64(cases)
		table += fmt.Sprintf("c%d,%v,%v,%v,%v\n", i, ratio*b, b, ratio*b+0.05*float64(i%7-3), b+0.1*float64(i%5-2))
	}
	return d.write(name, []byte(table))
}
