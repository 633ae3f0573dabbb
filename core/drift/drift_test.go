package drift_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"testing"

	"carepacs/adapters/table"
	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/drift"
	"carepacs/core/measure"
	"carepacs/core/profile"
	"carepacs/internal/rig/shareddata"
)

func calibrate(t *testing.T, cases []calibration.Case) *calibration.Calibration {
	t.Helper()
	c, err := calibration.New(calibration.Contents{Profile: profile.Profile{Name: "p"}, Temperature: 1, Cases: cases})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func result(c calibration.Case, scale float64) measure.Result {
	return measure.Result{NumeratorML: new(c.NumeratorML * scale), DenominatorML: new(c.DenominatorML * scale), Ratio: new(c.Estimate().Ratio)}
}

func volumes(numeratorML, denominatorML float64) calibration.Case {
	return calibration.Case{NumeratorML: numeratorML, DenominatorML: denominatorML, TrueDenominatorML: 1}
}

func small(t *testing.T) *calibration.Calibration {
	return calibrate(t, []calibration.Case{volumes(1, 10), volumes(4, 20), volumes(9, 30)})
}

func TestFirstStepsByHand(t *testing.T) {
	c := small(t)
	m, first := drift.Monitor{}.Step(c, result(volumes(1, 40), 1), 100)
	_, second := m.Step(c, result(volumes(6, 25), 1), 100)
	// 40 mL is the largest of four, and 25 mL the third of five; the ratios are
	// the smallest of four and the fourth of five.
	within := func(p, rank, of float64) bool { return p > (rank-1)/of && p < rank/of }
	if !within(first.VolumeP, 4, 4) || !within(first.RatioP, 1, 4) || !within(second.VolumeP, 3, 5) || !within(second.RatioP, 4, 5) {
		t.Errorf("the states are %+v and %+v", first, second)
	}
	// Equal capital on opposite bets wins nothing at first, and then
	// (2/3)(1 − J)(p₁ − ½)(p₂ − ½).
	jumper := func(p1, p2 float64) float64 { return 1 + 2.0/3*0.99*(p1-0.5)*(p2-0.5) }
	want := (jumper(first.VolumeP, second.VolumeP) + jumper(first.RatioP, second.RatioP)) / 2
	if math.Abs(first.Value-1) > 1e-12 || math.Abs(second.Value-want) > 1e-12 {
		t.Errorf("the values are %v and %v, want 1 and %v", first.Value, second.Value, want)
	}
}

func TestTiesGiveUniformPValues(t *testing.T) {
	c := calibrate(t, slices.Repeat([]calibration.Case{volumes(0, 10)}, 50))
	var m drift.Monitor
	var quarters [4]int
	for range 2000 {
		var s drift.State
		m, s = m.Step(c, result(volumes(0, 10), 1), 100)
		quarters[int(4*s.RatioP)]++
	}
	if m.Alarm || slices.Min(quarters[:]) < 430 {
		t.Errorf("alarm %v, p-values by quarter %v", m.Alarm, quarters)
	}
}

func TestAlarmStaysUntilAcknowledgedOrRecalibrated(t *testing.T) {
	c := small(t)
	var m drift.Monitor
	for i := 0; !m.Alarm; i++ {
		if m, _ = m.Step(c, result(volumes(1, 100+float64(i)), 1), 100); i > 40 {
			t.Fatal("ever larger tumours raise no alarm")
		}
	}
	var s drift.State
	for i := range 3 * drift.RestartEvery {
		if m, s = m.Step(c, result(c.Cases[i%3], 1), 100); !s.Alarm || s.SinceRestart > drift.RestartEvery {
			t.Fatalf("after %d more cases the state is %+v", i, s)
		}
	}
	if s := m.Acknowledge().State(100); s.Alarm || s.Value != 1 || s.SinceRestart != 0 || s.Cases != m.Cases {
		t.Errorf("acknowledged: %+v", s)
	}
	if _, s := m.Step(calibrate(t, c.Cases[:2]), result(c.Cases[0], 1), 100); s.Alarm || s.Cases != 1 {
		t.Errorf("under a new calibration: %+v", s)
	}
	if _, s := m.Step(c, measure.Result{}, 100); !s.Alarm || s.Counted {
		t.Errorf("a case that is passed over: %+v", s)
	}
}

func TestPassesOverWhatCouldNotBeInTheCalibration(t *testing.T) {
	mismatched := result(volumes(1, 10), 1)
	mismatched.Reasons = []decision.Reason{decision.CalibrationMismatch}
	manual := mismatched
	manual.Reasons = []decision.Reason{decision.ManualSegmentation}
	for _, r := range []measure.Result{{Ratio: new(0.2)}, {NumeratorML: new(0.0), DenominatorML: new(0.0)}, mismatched, manual} {
		if m, s := (drift.Monitor{}).Step(small(t), r, 100); s.Counted || m.Cases != 0 {
			t.Errorf("%+v was counted", r)
		}
	}
	if _, s := (drift.Monitor{}).Step(nil, result(volumes(1, 10), 1), 100); s.Counted {
		t.Error("a case was counted with no calibration")
	}
}

func TestStoredAfterEachCaseItGivesTheSameStatesAndStaysSmall(t *testing.T) {
	c, rng := small(t), rand.New(rand.NewPCG(1, 1))
	var kept drift.Monitor
	stored := []byte("{}")
	for range drift.RestartEvery + 20 {
		var loaded drift.Monitor
		if err := json.Unmarshal(stored, &loaded); err != nil || loaded.Validate() != nil {
			t.Fatal(err, loaded.Validate())
		}
		r := result(volumes(rng.Float64(), 1+rng.Float64()), 1)
		next, want := kept.Step(c, r, 100)
		kept.Step(c, result(volumes(5, 5), 1), 100) // as by a transaction that was rolled back
		kept = next
		loaded, got := loaded.Step(c, r, 100)
		if stored, _ = json.Marshal(loaded); got != want || len(stored) > 21_000 {
			t.Fatalf("got %+v in %d bytes, want %+v", got, len(stored), want)
		}
	}
	if (drift.Monitor{Version: 2}).Validate() == nil {
		t.Error("a newer monitor is let through")
	}
}

func TestLevelFor(t *testing.T) {
	for cases, want := range map[float64]float64{0: 100, 50_000: 100, 200_001: 401, 1e6: 2000} {
		if got := drift.LevelFor(cases); got != want {
			t.Errorf("%v cases a year need %v, want %v", cases, got, want)
		}
	}
}

// onBraTS runs 200 seeded sites. Each calibrates on 100 cases of the BraTS 2023
// table, and then draws from the whole table as its population.
func onBraTS(t *testing.T, site func(rng *rand.Rand, m *drift.Monitor, next func(scale float64))) {
	// Each of a million steps copies the monitor, which would keep the collector running.
	defer debug.SetGCPercent(debug.SetGCPercent(2000))
	rows, err := table.ReadVolumes(shareddata.Path(t, "cohorts", "tables", "brats23-mednext.csv"))
	if err != nil {
		t.Fatal(err)
	}
	var population []calibration.Case
	for _, row := range rows {
		if row.PredDenominatorML > 0 && row.TrueDenominatorML > 0 {
			population = append(population, volumes(row.PredNumeratorML, row.PredDenominatorML))
		}
	}
	for run := range uint64(200) {
		rng := rand.New(rand.NewPCG(2023, run))
		cases := make([]calibration.Case, 100)
		for i := range cases {
			cases[i] = population[rng.IntN(len(population))]
		}
		c := calibrate(t, cases)
		var m drift.Monitor
		site(rng, &m, func(scale float64) {
			m, _ = m.Step(c, result(population[rng.IntN(len(population))], scale), drift.DefaultLevel)
		})
	}
}

func TestFewFalseAlarmsOnBraTS(t *testing.T) {
	alarms := 0
	onBraTS(t, func(_ *rand.Rand, m *drift.Monitor, next func(float64)) {
		for range 500 {
			next(1)
		}
		if m.Alarm {
			alarms++
		}
	})
	t.Logf("%d false alarms in 200 runs of 500 cases", alarms)
	if alarms > 4 {
		t.Errorf("%d false alarms in 200 runs is over 2%%", alarms)
	}
}

func TestFindsHalvedVolumesOnBraTS(t *testing.T) {
	for name, quiet := range map[string]func(*rand.Rand) int{
		"at once":                 func(*rand.Rand) int { return 0 },
		"after 5,000 quiet cases": func(*rand.Rand) int { return 5000 },
		// 5,000 falls on a restart, and a real change need not.
		"at any point between restarts": func(rng *rand.Rand) int { return 500 + rng.IntN(drift.RestartEvery) },
	} {
		t.Run(name, func(t *testing.T) {
			var delays []int
			onBraTS(t, func(rng *rand.Rand, m *drift.Monitor, next func(float64)) {
				for range quiet(rng) {
					next(1)
				}
				if m.Alarm {
					*m = m.Acknowledge() // a false alarm must not pass for a find
				}
				delay := 0
				for ; !m.Alarm && delay <= 100; delay++ {
					next(0.5)
				}
				delays = append(delays, delay)
			})
			slices.Sort(delays)
			found, _ := slices.BinarySearch(delays, 101)
			t.Logf("found within 100 cases in %d of 200 runs, after a median of %d", found, delays[100])
			if found < 180 {
				t.Errorf("found within 100 cases in only %d of 200 runs", found)
			}
		})
	}
}
