package main

import (
	"context"
	"errors"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"carepacs/adapters/input"
	"carepacs/configs"
	"carepacs/core/calibration"
	"carepacs/core/measure"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// benchSums times the sums and the interval with the voxels already in memory,
// which is what the paper's 5.2 ms on an A100 covers.
func benchSums(ctx context.Context, b *bench) error {
	if err := b.prepare(ctx); err != nil {
		return err
	}
	settings, err := b.settings()
	if err != nil {
		return err
	}
	measurer, err := measure.New(settings)
	if err != nil {
		return err
	}
	b.table("Voxels in memory", "Sums", "Interval and decision")
	for _, file := range [][2]string{{"8-bit, 3 segments", b.realSEG()}, {"float32, 4 channels", b.realMap()}} {
		src, err := input.Open(file[1], input.Options{})
		if err != nil {
			return err
		}
		memory := &recording{Source: src}
		var summing, assessing []time.Duration
		for range 1 + 10*b.runs {
			start := time.Now()
			totals, err := sums.Of(ctx, memory, settings.Profile, measurer.Options())
			summed := time.Now()
			if err != nil || !measurer.Assess(totals).Calibrated {
				return errors.Join(errors.New("no interval was made"), err, src.Close())
			}
			summing, assessing = append(summing, summed.Sub(start)), append(assessing, time.Since(summed))
		}
		b.row(file[0], milliseconds(median(summing[1:])), milliseconds(median(assessing[1:])))
		if err := src.Close(); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) settings() (s measure.Settings, err error) {
	text, err := os.ReadFile(b.generated("calibration.json"))
	if err != nil {
		return s, err
	}
	if s.Calibration, err = calibration.Parse(text); err != nil {
		return s, err
	}
	s.Profile, err = configs.LoadProfile(profileName, nil)
	return s, err
}

// A recording keeps the blocks of its first scan, and plays them in later ones.
// A NIfTI's empty planes are kept in full, so that finding them is timed too.
type recording struct {
	voxel.Source
	blocks []voxel.Block
}

func (r *recording) Scan(ctx context.Context, layers []int, visit func(voxel.Block) error) error {
	if r.blocks == nil {
		if err := r.record(ctx, layers); err != nil {
			return err
		}
	}
	var group errgroup.Group
	workers := runtime.GOMAXPROCS(0)
	for first := range workers {
		group.Go(func() (err error) {
			for i := first; i < len(r.blocks) && err == nil; i += workers {
				err = visit(r.blocks[i])
			}
			return err
		})
	}
	return group.Wait()
}

func (r *recording) record(ctx context.Context, layers []int) error {
	var mu sync.Mutex
	return r.Source.Scan(ctx, layers, func(b voxel.Block) error {
		b.Planes = slices.Clone(b.Planes)
		for i, p := range b.Planes {
			p.Bytes, p.Float32s = slices.Clone(p.Bytes), slices.Clone(p.Float32s)
			if p.Encoding == voxel.Empty && r.Header().Format == voxel.FormatNIfTI {
				// Cloning gives the zeros memory of their own, not the system's one shared page.
				p = voxel.Plane{Encoding: voxel.Float32, Float32s: slices.Clone(make([]float32, b.Voxels()))}
			}
			b.Planes[i] = p
		}
		mu.Lock()
		defer mu.Unlock()
		r.blocks = append(r.blocks, b)
		return nil
	})
}
