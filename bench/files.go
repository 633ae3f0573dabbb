package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
)

// The case that is measured, and its profile.
const (
	caseName    = "Brats18_CBICA_AQP_1"
	profileName = "ntr-brats"
)

func (b *bench) brats(parts ...string) string {
	return filepath.Join(append([]string{b.data, "cohorts", "brats"}, parts...)...)
}

func (b *bench) realSEG() string { return b.brats("seg", caseName+".dcm") }

func (b *bench) realMap() string { return b.brats("pred", caseName+".nii.gz") }

func (b *bench) generated(name string) string { return filepath.Join(b.scratch, name) }

// prepare makes the generated inputs and, last, the calibration, unless that is there.
func (b *bench) prepare(ctx context.Context) error {
	calibration := b.generated("calibration.json")
	if _, err := os.Stat(calibration); err == nil {
		return nil
	}
	fmt.Fprintln(os.Stderr, "Making the inputs in", b.scratch)
	if _, err := runOnce(ctx, python, "bench/inputs.py", b.realMap(), b.realSEG(), b.scratch); err != nil {
		return err
	}
	_, err := runOnce(ctx, b.binary, "calibrate", "--profile", profileName, "--pred", b.brats("pred"), "--truth", b.brats("truth"), "-o", calibration)
	return err
}

func (b *bench) measureCommand(path string) []string {
	return []string{b.binary, "measure", path, "--profile", profileName, "--calibration", b.generated("calibration.json"), "--json"}
}

func megabytes(path string) (string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%.4g MB", math.Round(float64(info.Size())/1e5)/10), nil
}

// benchFiles sets `carepacs measure` beside the Python peer.
func benchFiles(ctx context.Context, b *bench) error {
	if err := b.prepare(ctx); err != nil {
		return err
	}
	b.table("File", "Size", "Peer", "carepacs", "Its CPU time", "Faster by", "Goal", "Memory cap")
	for _, file := range []struct {
		name, path  string
		goal, capMB float64
	}{
		{"FRACTIONAL SEG", b.realSEG(), 25, 64},
		{"`.nii`", b.generated("plain.nii"), 12, 64},
		{"`.nii.gz`", b.realMap(), 7, 128},
		{"`.nii.gz`, unrounded (synthetic)", b.generated("unrounded.nii.gz"), 2, 128},
	} {
		timings, err := b.sideBySide(ctx, []string{python, "bench/peer.py", file.path}, b.measureCommand(file.path))
		if err != nil {
			return err
		}
		peer, ours := timings[0], timings[1]
		size, err := megabytes(file.path)
		if err = errors.Join(err, sameAnswer(ours.output, peer.output, 1)); err != nil {
			return fmt.Errorf("%s: %w", file.path, err)
		}
		faster := peer.wall.Seconds() / ours.wall.Seconds()
		b.row(file.name, size, peer.String(), ours.String(), milliseconds(ours.cpu), fmt.Sprintf("%.1f×", faster),
			fmt.Sprintf("%g×, %s", file.goal, verdict(faster >= file.goal)), fmt.Sprintf("%g MB, %s", file.capMB, verdict(ours.peakMB <= file.capMB)))
		b.summarise("`measure` beside the Python peer: "+file.name, fmt.Sprintf("%.1f× as fast", faster), fmt.Sprintf("%g×", file.goal), faster >= file.goal)
	}
	start, err := b.sideBySide(ctx, []string{b.binary, "--version"})
	if err == nil {
		fmt.Fprintf(b.out, "\nStarting the binary (`--version`) takes %s of that.\n", milliseconds(start[0].wall))
	}
	return err
}

// sameAnswer checks that two outputs agree, where the second is of so many
// copies of the first's case: the squared error falls by that factor.
func sameAnswer(first, second []byte, copies float64) error {
	var a, b struct {
		Ratio        float64 `json:"ratio"`
		SquaredError float64 `json:"squared_error"`
	}
	if err := errors.Join(json.Unmarshal(first, &a), json.Unmarshal(second, &b)); err != nil {
		return err
	}
	if !(math.Abs(a.Ratio/b.Ratio-1) < 1e-6 && math.Abs(a.SquaredError/b.SquaredError/copies-1) < 1e-6) {
		return fmt.Errorf("the answers differ: %+v and %+v", a, b)
	}
	return nil
}
