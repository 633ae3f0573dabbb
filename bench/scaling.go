package main

import (
	"context"
	"fmt"
	"time"
)

// benchScaling measures the same case stacked five and ten times. Time is linear
// if each further copy costs the same over both steps.
func benchScaling(ctx context.Context, b *bench) error {
	copies := []float64{1, 5, 10}
	if err := b.prepare(ctx); err != nil {
		return err
	}
	b.table("File", "Once", "Five times", "Ten times", "Each further copy, to five", "To ten")
	for _, file := range []struct{ name, once, extension string }{
		{"FRACTIONAL SEG", b.realSEG(), ".dcm"},
		{"`.nii`", b.generated("plain.nii"), ".nii"},
		{"`.nii.gz`", b.realMap(), ".nii.gz"},
	} {
		commands := [][]string{b.measureCommand(file.once)}
		for _, n := range copies[1:] {
			commands = append(commands, b.measureCommand(b.generated(fmt.Sprint("times-", n, file.extension))))
		}
		timings, err := b.sideBySide(ctx, commands...)
		if err != nil {
			return err
		}
		cells, slopes := []string{file.name, timings[0].String()}, []string{}
		for i := 1; i < len(copies); i++ {
			if err := sameAnswer(timings[0].output, timings[i].output, copies[i]); err != nil {
				return fmt.Errorf("%s, %v times: %w", file.name, copies[i], err)
			}
			cells = append(cells, timings[i].String())
			slopes = append(slopes, milliseconds((timings[i].wall-timings[i-1].wall)/time.Duration(copies[i]-copies[i-1])))
		}
		b.row(append(cells, slopes...)...)
	}
	return nil
}
