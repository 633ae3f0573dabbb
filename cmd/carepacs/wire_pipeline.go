package main

import (
	"cmp"
	"context"
	"fmt"
	"os/exec"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/scratch"
	"carepacs/adapters/sr"
	"carepacs/adapters/stored"
	"carepacs/configs"
	"carepacs/core/measure"
	"carepacs/core/outbound"
	"carepacs/core/pipeline"
	"carepacs/core/viewer"
	"carepacs/internal/version"
	"carepacs/storage/blob"
)

const defaultSegmentWait = 2 * time.Minute

// openPipeline sets s.network, s.workers and s.pipeline. It starts no work.
func (s *service) openPipeline(ctx context.Context) (err error) {
	if err := s.checkFolders(); err != nil {
		return err
	}
	if s.network, err = newNetwork(s.config, s.log); err != nil {
		return err
	}
	s.network.confirmMoves(s.store)
	limits := s.config.Service
	if s.workers == nil { // a reload keeps them
		s.workers = &stored.Workers{
			Blobs: s.blobs, Timeout: limits.ReadTimeout, Logger: s.log,
			Command: func() *exec.Cmd { return workerProcess(limits.WorkerMemoryMB) },
		}
		s.closers = append(s.closers, s.workers.Close)
	}
	options := pipeline.Options{
		Store: s.store, Blobs: blob.Lenient(s.blobs, s.log), Reader: s.workers,
		Peers: s.network.reportPeers, DefaultClassUID: dicom.EnhancedSRStorage, Encode: sr.Encode, EncodeRejection: sr.EncodeRejection,
		Studies: s.network.archives, Channels: s.network.channels,
		MaxFileBytes: limits.MaxFileMB << 20, DiscardOthers: s.config.DICOM.DiscardOtherClasses,
		SpotCheckShare: s.config.Oversight.SpotCheckShare, DriftAlarmLevel: s.config.Oversight.DriftAlarmLevel,
		UncalibratedSpotCheckShare: s.config.Oversight.UncalibratedSpotCheckShare,
		Software:                   version.String(), Observer: s.observer, Logger: s.log,
	}
	if len(s.network.archives) > 0 {
		options.KeyImages = viewer.Stills{Options: viewer.Options{
			Store: s.store, Files: s.files, Images: s.sourceImages(), CacheBytes: s.config.Review.ImageCacheMB << 20,
			NewScratch: func() (viewer.Scratch, error) { return scratch.File(s.dataDir) },
		}}
	}
	for _, configured := range s.config.Models {
		model, err := loadModel(configured)
		if err != nil {
			return fmt.Errorf("model %s: %w", configured.Name, err)
		}
		options.Models = append(options.Models, model)
	}
	for _, match := range s.config.Ignore {
		options.Ignore = append(options.Ignore, pipeline.Traits(match))
	}
	s.pipeline, err = pipeline.New(ctx, options)
	return err
}

// loadModel reads a model's profile and calibration.
func loadModel(m configs.Model) (model pipeline.Model, err error) {
	model = pipeline.Model{Name: m.Name, Match: pipeline.Traits(m.Match), Release: outbound.Release(m.Release), Settings: measure.Settings{
		Method: m.Method, Confidence: m.Confidence, Thresholds: m.Thresholds, Alpha: m.Alpha, Limits: m.Limits(),
		Binarize: m.Binarize, Logits: m.Logits, Debias: m.Debias, AcceptDifferences: m.AcceptDifferences,
	}}
	if m.ObjectPerSegment {
		model.SegmentWait = cmp.Or(m.SegmentWait, defaultSegmentWait)
	}
	if model.Settings.Profile, err = loadProfile(m.Profile); err != nil {
		return model, err
	}
	model.Settings.Calibration, err = loadCalibration(string(m.Calibration))
	return model, err
}
