// Package drift notices, without labels, when a model's cases stop resembling
// its calibration cases. It runs a conformal test martingale over the predicted
// denominator volume and another over the ratio, and watches their mean.
//
// While the cases are exchangeable with the calibration's, the mean reaches a
// level L between two restarts with probability at most 1/L (Ville's inequality).
package drift

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/measure"
)

const (
	// DefaultLevel bounds false alarms at 1% for each RestartEvery cases.
	DefaultLevel = 100
	// RestartEvery is how many cases a martingale runs for. Its value falls while
	// there is no drift, so without a restart it would react late.
	RestartEvery = 500

	version = 1
)

// A Monitor watches one model. Its zero value is ready for use. It is a value,
// which no method changes, and holds at most RestartEvery cases.
type Monitor struct {
	Version int `json:"version"`
	// Calibration is the hash of the calibration that cases are ranked against.
	Calibration string `json:"calibration"`
	// Cases counts those seen under this calibration.
	Cases int64 `json:"cases"`
	// Alarm stays set until it is acknowledged or the calibration changes.
	Alarm  bool  `json:"alarm"`
	Volume track `json:"volume"`
	Ratio  track `json:"ratio"`
}

// State is a monitor just after one case, for that case's result to keep.
type State struct {
	// Counted is false for a case that the monitor skipped.
	Counted      bool  `json:"counted"`
	Cases        int64 `json:"cases"`
	SinceRestart int   `json:"since_restart"`
	// VolumeP and RatioP are the case's p-values.
	VolumeP float64 `json:"volume_p"`
	RatioP  float64 `json:"ratio_p"`
	// Value is the mean of the martingales Volume and Ratio.
	Volume float64 `json:"volume"`
	Ratio  float64 `json:"ratio"`
	Value  float64 `json:"value"`
	Level  float64 `json:"level"`
	Alarm  bool    `json:"alarm"`
}

// Validate refuses a stored monitor that a later carepacs wrote.
func (m Monitor) Validate() error {
	if m.Version > version {
		return fmt.Errorf("the drift monitor's state has version %d, and %d is the last known: upgrade carepacs", m.Version, version)
	}
	return nil
}

// Step returns the monitor after one more case, whose result was measured with
// the calibration c. It skips a case that could not have been in c: one with no
// ratio or no volumes, one that c does not match, or a person's segmentation.
//
// The same cases in the same order always give the same states.
func (m Monitor) Step(c *calibration.Calibration, r measure.Result, level float64) (Monitor, State) {
	m = m.Under(c)
	if c == nil || r.Ratio == nil || r.NumeratorML == nil || r.DenominatorML == nil ||
		slices.Contains(r.Reasons, decision.CalibrationMismatch) || slices.Contains(r.Reasons, decision.ManualSegmentation) {
		return m, m.State(level)
	}
	if len(m.Volume.Since) >= RestartEvery {
		m.Volume, m.Ratio = track{}, track{}
	}
	m.Cases++

	sample := c.Sample()
	volumes, ratios := make([]float64, len(sample)), make([]float64, len(sample))
	for i := range sample {
		e := sample[i].Estimate()
		volumes[i], ratios[i] = e.DenominatorML, e.Ratio
	}
	ties := m.tieBreaker()
	var volumeP, ratioP float64
	m.Volume, volumeP = m.Volume.step(volumes, *r.DenominatorML, ties.Float64())
	// Compute the ratio in the same way as the calibration's, so that equal cases
	// tie.
	m.Ratio, ratioP = m.Ratio.step(ratios, estimate.Ratio(*r.NumeratorML, *r.DenominatorML), ties.Float64())

	s := m.State(level)
	m.Alarm = m.Alarm || s.Value >= level
	s.Counted, s.VolumeP, s.RatioP, s.Alarm = true, volumeP, ratioP, m.Alarm
	return m, s
}

// Under returns the monitor to use with a calibration. That is m itself, or a
// new monitor without an alarm if m was watching another calibration.
func (m Monitor) Under(c *calibration.Calibration) Monitor {
	if c == nil {
		return Monitor{Version: version}
	}
	if m.Calibration != c.Hash() {
		return Monitor{Version: version, Calibration: c.Hash()}
	}
	return m
}

// Acknowledge returns the monitor with its alarm cleared and its martingales
// restarted. If the change persists, the alarm will return.
func (m Monitor) Acknowledge() Monitor {
	m.Alarm, m.Volume, m.Ratio = false, track{}, track{}
	return m
}

// State describes the monitor without counting a case.
func (m Monitor) State(level float64) State {
	volume, ratio := m.Volume.value(), m.Ratio.value()
	return State{
		Cases: m.Cases, SinceRestart: len(m.Volume.Since),
		Volume: volume, Ratio: ratio, Value: (volume + ratio) / 2, Level: level, Alarm: m.Alarm,
	}
}

// tieBreaker is seeded by the calibration and the case's place in the sequence.
func (m Monitor) tieBreaker() *rand.Rand {
	return rand.New(rand.NewChaCha8(sha256.Sum256(binary.BigEndian.AppendUint64([]byte(m.Calibration), uint64(m.Cases)))))
}

// LevelFor returns the alarm level at which a model with so many cases a year
// expects at most one false alarm a year. It is never under DefaultLevel.
func LevelFor(casesPerYear float64) float64 {
	return max(DefaultLevel, math.Ceil(casesPerYear/RestartEvery))
}
