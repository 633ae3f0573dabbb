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
	"carepacs/core/estimate"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// firstCalibrationSeed keeps the calibration's phantoms apart from any that are measured.
const firstCalibrationSeed = 1 << 40

// Calibrate calibrates the model on phantoms of one [Options.Size], which it
// writes as SEGs and reads back as any others would be.
func Calibrate(ctx context.Context, count, size int) (*calibration.Calibration, error) {
	p, err := configs.LoadProfile(Profile, nil)
	if err != nil {
		return nil, err
	}
	cases := make([]calibration.Case, count)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range cases {
		group.Go(func() (err error) {
			if err = ctx.Err(); err == nil {
				cases[i], err = New(Options{Seed: firstCalibrationSeed + uint64(i), Size: size}).compare(ctx, p)
				cases[i].Name = fmt.Sprintf("synthetic-%03d", i+1)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return calibration.New(calibration.Contents{Profile: p, Model: voxel.Model{Name: ModelName, Version: modelVersion}, Temperature: 1, Cases: cases})
}

func (p *Phantom) compare(ctx context.Context, with profile.Profile) (c calibration.Case, err error) {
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
	compared, err := sums.Compare(ctx, sources[0], sources[1], with, sums.CompareOptions{})
	if err != nil {
		return c, err
	}
	predicted, truth := estimate.Of(compared.Prediction), estimate.Of(compared.Truth)
	c = calibration.Case{
		NumeratorML: predicted.NumeratorML, DenominatorML: predicted.DenominatorML, SquaredError: predicted.SquaredError,
		TrueNumeratorML: truth.NumeratorML, TrueDenominatorML: truth.DenominatorML,
	}
	if s := compared.Scores; s != nil {
		c.ECE = &calibration.ECE{NumeratorML: s.Numerator.ECEML, DenominatorML: s.Denominator.ECEML}
	}
	return c, nil
}
