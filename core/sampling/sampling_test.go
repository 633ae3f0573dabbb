package sampling

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func TestVolumesAreUnbiasedAndHalvingKeepsTheSlices(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		r := Reference{Counts: make([]Count, 20+rng.IntN(100))}
		first, total := rng.IntN(10), 0.0
		last := first + 5 + rng.IntN(len(r.Counts)-first-5)
		for slice := first; slice <= last; slice++ {
			r.Counts[slice] = Count{rng.Int64N(50), 50 + rng.Int64N(50)}
			total += float64(r.Counts[slice].Denominator)
		}
		r.Extent = Extent{first + 2, last - 2} // the model stops short at both ends
		const starts = 400
		mean := 0.0
		for i := range starts {
			l := NewLattice(len(r.Counts), r.Extent, DefaultSlices, (float64(i)+0.5)/starts)
			_, e := r.measure(l)
			mean += e.DenominatorVoxels / starts
			for ; i%40 == 0 && l.Step > 1; l = l.Halved() {
				finer := l.Halved().Indices()
				if slices.ContainsFunc(l.Indices(), func(slice int) bool { return !slices.Contains(finer, slice) }) {
					t.Fatalf("halving %+v loses a slice", l)
				}
			}
			if _, e := r.measure(l); l.Step == 1 && (e.DenominatorVoxels != total || e.HalfWidth != 0) {
				t.Fatalf("counting every slice gives %+v, want %v voxels and no error", e, total)
			}
		}
		if math.Abs(mean/total-1) > 0.005 {
			t.Errorf("the mean over all starts is %v, and the full count %v", mean, total)
		}
	}
}

// newTestTracing samples slices 2, 7, 12 and so on, of which 22 to 57 lie in the extent. A slice has 100 pixels.
func newTestTracing(tb testing.TB) *Tracing {
	classes := Classes{{"necrosis", true, true}, {"oedema", false, true}, {"other", false, false}}
	tracing, err := NewTracing(Grid{Columns: 10, Rows: 10, Slices: 100, VoxelMM3: 2}, classes, Extent{20, 59}, 8, 0.5)
	check(tb, err)
	return tracing
}

var (
	emptySlice = Slice{Runs: []int{0, 100}, Confirmed: true}
	fullSlice  = Slice{Runs: []int{1, 10, 2, 30, 3, 20, 0, 40}, Confirmed: true}
)

func TestATracingAsksOnUntilItsEndsAreEmpty(t *testing.T) {
	tracing := newTestTracing(t)
	put := func(s Slice, indices ...int) {
		for _, index := range indices {
			check(t, tracing.Put(index, s))
		}
	}
	want := func(why error, asked ...int) {
		t.Helper()
		if _, err := tracing.Figures(); !errors.Is(err, why) || !slices.Equal(tracing.Asked(), asked) {
			t.Fatalf("got %v and %v, want %v and %v", tracing.Asked(), err, asked, why)
		}
	}
	want(ErrUnconfirmed, 22, 27, 32, 37, 42, 47, 52, 57)
	put(emptySlice, tracing.Asked()...)
	put(fullSlice, 27)
	want(ErrTooSparse, 22, 27, 32, 37, 42, 47, 52, 57)
	put(fullSlice, 52, 57)
	want(ErrUnconfirmed, 22, 27, 32, 37, 42, 47, 52, 57, 62)
	put(emptySlice, 62)
	want(nil, 22, 27, 32, 37, 42, 47, 52, 57, 62)

	// A lesion that the model missed counts once it is confirmed, and then has two ends of its own.
	put(Slice{Runs: fullSlice.Runs}, 87)
	want(ErrUnconfirmed, 22, 27, 32, 37, 42, 47, 52, 57, 62, 87)
	put(fullSlice, 87)
	put(emptySlice, 82, 92)
	f, err := tracing.Figures()
	if check(t, err); f.Ratio != 0.25 || f.NumeratorML() != 0.4 || f.DenominatorML() != 1.6 || !f.TooClose([]float64{0.254}) || f.TooClose([]float64{0.256}) {
		t.Errorf("four slices of 10 in 40 pixels, 5 apart, give %+v", f)
	}
	put(fullSlice, 97)
	if cutOff, err := tracing.Figures(); err != nil || f.ReachesEnd() || !cutOff.ReachesEnd() {
		t.Errorf("only tissue on the last slice reaches the end; %v", err)
	}
	again, err := ParseTracing(tracing.Bytes())
	if check(t, err); !reflect.DeepEqual(again, tracing) {
		t.Errorf("it is read back as %+v", again)
	}
}

func TestBadSlicesAreRefused(t *testing.T) {
	for _, c := range []struct {
		index int
		runs  []int
		want  string
	}{
		{23, []int{0, 100}, "not one of the sampled"}, {-3, []int{0, 100}, "not one of the sampled"},
		{22, []int{0, 99}, "fewer pixels"}, {22, nil, "fewer pixels"}, {22, []int{0, 101}, "more pixels"},
		{22, []int{4, 100}, "unknown label"}, {22, []int{0, 100, 1}, "unknown label"}, {22, []int{1, -5, 0, 105}, "more pixels"},
	} {
		tracing := newTestTracing(t)
		if err := tracing.Put(c.index, Slice{Runs: c.runs}); err == nil || !strings.Contains(err.Error(), c.want) || len(tracing.Slices) > 0 {
			t.Errorf("%+v gives %v", c, err)
		}
	}
}

func TestTheMostLikelyClass(t *testing.T) {
	kidney := Classes{{"kidney", false, true}, {"tumour", true, true}, {"cyst", false, true}}
	for _, c := range []struct {
		probabilities []float32
		nested        bool
		want          byte
	}{
		{[]float32{0.25, 0.25, 0.125}, false, 0}, {[]float32{0.25, 0.375, 0.125}, false, 2}, {[]float32{0.5, 0, 0}, false, 0},
		{[]float32{1, 1, 0}, false, 2}, {[]float32{0, 1, 1}, false, 2}, {[]float32{0.9, 0.6, 0.4}, true, 2}, {[]float32{0.4, 0.4, 0.4}, true, 0},
	} {
		if got := kidney.MostLikely(c.probabilities, c.nested); got != c.want {
			t.Errorf("%+v gives the label %d", c, got)
		}
	}
}

func FuzzParseTracing(f *testing.F) {
	tracing := newTestTracing(f)
	for _, index := range tracing.Lattice.Indices() {
		check(f, tracing.Put(index, fullSlice))
	}
	f.Add(tracing.Bytes())
	f.Fuzz(func(t *testing.T, content []byte) {
		if parsed, err := ParseTracing(content); err == nil {
			if figures, err := parsed.Figures(); err == nil && !(figures.Ratio >= 0 && figures.Ratio <= 1 && figures.HalfWidth >= 0) {
				t.Errorf("the figures are %+v", figures)
			}
		}
	})
}
