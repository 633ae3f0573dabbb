package phantom

import (
	"bytes"
	"context"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"carepacs/adapters/seg"
	"carepacs/configs"
	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// firstCalibrationSeed keeps the calibration's phantoms apart from any that are measured.
const firstCalibrationSeed = 1 << 40

// CalibrationCase draws the i-th phantom of the calibration cohort, counting from 0, and returns it with its name.
func CalibrationCase(i, size int) (name string, p *Phantom) {
	return fmt.Sprintf("synthetic-%03d", i+1), New(Options{Seed: firstCalibrationSeed + uint64(i), Size: size})
}

// Calibrate calibrates the model on phantoms of one [Options.Size], which it
// writes as SEGs and reads back as any others would be.
func Calibrate(ctx context.Context, count, size int) (*calibration.Calibration, error) {
	p, err := configs.LoadProfile(Profile, nil)
	if err != nil {
		return nil, err
	}
	cases := make([]cohort.Case, count)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range cases {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			name, drawn := CalibrationCase(i, size)
			compared, err := drawn.compare(ctx, p)
			if err == nil {
				cases[i] = cohort.FromImages(name, p, compared, 0)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	gathered, err := cohort.New(p, voxel.Model{}, 1, cases)
	if err != nil {
		return nil, err
	}
	return gathered.Calibration()
}

func (p *Phantom) compare(ctx context.Context, with profile.Profile) (c sums.Comparison, err error) {
	var sources [2]voxel.Source
	for i, s := range []seg.Segmentation{p.Prediction(), p.Truth()} {
		file, err := seg.Encode(s)
		if err == nil {
			sources[i], err = seg.Open(bytes.NewReader(file), int64(len(file)))
		}
		if err != nil {
			return c, err
		}
		defer sources[i].Close()
	}
	return sums.Compare(ctx, sources[0], sources[1], with, sums.CompareOptions{})
}
