package evaluation

import (
	"context"
	"errors"
	"runtime"
	"sync"

	"carepacs/core/calibration"
	"carepacs/core/interval"
	"carepacs/core/risk"
)

// Outcome is how one method did, over all splits.
type Outcome struct {
	Method interval.Method `json:"method"`
	Figures
	Spread Spreads `json:"spread"`
	// BySize is nil for a third in which no case was tested.
	BySize Thirds[*Figures] `json:"by_size"`
	// TooSmall, where set, is why some or all splits gave no interval. Their
	// cases count as [0, 1].
	TooSmall string `json:"too_small,omitempty"`
	// NeedsCases is then the calibration size that is needed.
	NeedsCases int `json:"needs_cases,omitempty"`
	// Band is set for the method [RiskBand].
	Band *BandSetting `json:"band,omitempty"`
}

// A trial is one method, level and calibration size over many splits.
type trial struct {
	bench        *bench
	method       interval.Method
	level        interval.Level
	size, splits int
	// limits, where set, add a risk band to the method's interval.
	limits risk.Limits
}

func (t trial) run(ctx context.Context) Outcome {
	o := Outcome{Method: t.method}
	if t.limits.Limited() {
		o.Method, o.Band = RiskBand, &BandSetting{t.limits, t.method, t.level.Confidence}
	}
	var all tally
	var bySize [3]tally
	bySplit := make([]tally, 0, t.splits)

	for calibrating, testing := range t.bench.splits(t.size, t.splits) {
		if ctx.Err() != nil {
			return o
		}
		bounds, err := fit(t.method, calibrating, t.level)
		if err != nil {
			o.TooSmall = err.Error()
		}
		if small, ok := errors.AsType[*interval.TooSmallError](err); ok {
			o.NeedsCases = small.Need
		}
		bands := t.fitBands(calibrating)
		o.noteTooSmall(bands)
		var split tally
		for third, counted := range t.bench.testWithBands(bounds, bands, calibrating, testing) {
			bySize[third].merge(counted)
			split.merge(counted)
		}
		all.merge(split)
		bySplit = append(bySplit, split)
	}
	o.Figures, o.Spread = *all.figures(), spreads(bySplit)
	o.BySize = thirds(func(third int) *Figures { return bySize[third].figures() })
	return o
}

// test counts the test cases by third of tumour size.
func (b *bench) test(bounds rule, calibrating, testing []*subject) [3]tally {
	return b.testWithBands(bounds, nil, calibrating, testing)
}

func (b *bench) testWithBands(bounds rule, bands *risk.Rule, calibrating, testing []*subject) (bySize [3]tally) {
	var denominators, tumours calibration.Range
	for _, s := range calibrating {
		denominators.Add(s.DenominatorML)
		tumours.Add(s.tumourML)
	}
	for _, s := range testing {
		doubted := hasOtherReason(s.Reasons, s.estimate, bands) || !denominators.Admits(s.estimate.DenominatorML) || !tumours.Admits(s.tumourML)
		bySize[s.third].count(s, bounds(s), bands, b.thresholds, doubted)
	}
	return bySize
}

// runAll runs trials in parallel. Each is sequential, so that its sums do not
// depend on the number of processors.
func runAll(ctx context.Context, trials []trial) ([]Outcome, error) {
	outcomes := make([]Outcome, len(trials))
	slots := make(chan struct{}, runtime.GOMAXPROCS(0))
	var wg sync.WaitGroup
	for i, t := range trials {
		slots <- struct{}{}
		wg.Go(func() {
			outcomes[i] = t.run(ctx)
			<-slots
		})
	}
	wg.Wait()
	return outcomes, ctx.Err()
}
