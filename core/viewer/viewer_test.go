package viewer

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"carepacs/adapters/seg"
	"carepacs/configs"
	"carepacs/core/archive"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/scan"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

type vec = voxel.Vector

// A world is one case, whose SEG has 20 voxels of 2 mm a side about the origin, and a PACS with one series.
type world struct {
	*Viewer
	tb       testing.TB
	c        record.Case
	segments seg.Segmentation
	// header changes what the case's file says of itself.
	header   func(*voxel.Header)
	object   study.Object
	images   []scan.Slice
	down     error
	fetches  atomic.Int32
	settings []byte
}

// necrosisAt is a different probability in each of the middle voxels, out of 255.
func necrosisAt(at vec) byte {
	if max(math.Abs(at[0]), math.Abs(at[1]), math.Abs(at[2])) >= 10 {
		return 0
	}
	return byte(20 + 7*math.Floor(at[0]/2+5) + 11*math.Floor(at[1]/2+5) + 3*math.Floor(at[2]/2+5))
}

func newWorld(tb testing.TB, cacheBytes int64) *world {
	w := &world{tb: tb, header: func(*voxel.Header) {}}
	w.c = record.Case{ID: 1, ResultID: 1, Identified: true, SourceSeriesUID: "1.2", Identity: study.Identity{PatientID: "P", StudyUID: "1.1", PatientBirthDate: "19700101"}}
	w.object = study.Object{Identity: w.c.Identity, Instance: study.Instance{SeriesUID: "1.2"}}
	values := make([]byte, 20*20*20)
	for i := range values {
		values[i] = necrosisAt(vec{float64(i%20)*2 - 19, float64(i/20%20)*2 - 19, float64(i/400)*2 - 19})
	}
	w.segments = seg.Segmentation{
		Object: study.Object{Identity: w.c.Identity, FrameOfReferenceUID: "1.3"}, Fractional: true, Segments: []seg.Segment{{Label: "necrosis", Values: values}},
		Grid: voxel.Grid{Columns: 20, Rows: 20, Slices: 20, Placement: &voxel.Placement{Origin: vec{-19, -19, -19}, ColumnStep: vec{2, 0, 0}, RowStep: vec{0, 2, 0}, SliceStep: vec{0, 0, 2}}},
	}
	p, err := configs.LoadProfile("ntr-brats", nil)
	w.check(err)
	w.settings, err = json.Marshal(measure.Settings{Profile: p})
	w.check(err)
	w.stackUp(20, vec{2, 0, 0}, vec{0, 2, 0}, vec{0, 0, 2}, 20)
	w.Viewer = New(tb.Context(), Options{Store: w, Files: w, Images: w, CacheBytes: cacheBytes, NewScratch: func() (Scratch, error) { return os.CreateTemp(tb.TempDir(), "") }})
	return w
}

// stackUp makes a series about the origin, in which each pixel is 1000 less than the necrosis at its centre.
func (w *world) stackUp(side int, right, down, across vec, count int) {
	w.images = nil
	for k := range count {
		s := scan.Slice{Columns: side, Rows: side + 2, ColumnStep: right, RowStep: down, FrameOfReferenceUID: "1.3"}
		s.Origin = vec{}.Plus(right, -float64(s.Columns-1)/2).Plus(down, -float64(s.Rows-1)/2).Plus(across, float64(k)-float64(count-1)/2)
		for i := range s.Columns * s.Rows {
			s.Values = append(s.Values, float32(necrosisAt(s.Origin.Plus(right, float64(i%side)).Plus(down, float64(i/side))))-1000)
		}
		w.images = append(w.images, s)
	}
}

func (w *world) check(err error) {
	w.tb.Helper()
	if err != nil {
		w.tb.Fatal(err)
	}
}

func (w *world) Case(context.Context, int64) (record.Case, error)     { return w.c, nil }
func (w *world) Result(context.Context, int64) (record.Result, error) { return record.Result{}, nil }
func (w *world) Snapshot(context.Context, string) ([]byte, error)     { return w.settings, nil }

func (w *world) Open(context.Context, []record.Input) (voxel.Source, error) {
	file, err := seg.Encode(w.segments)
	if err != nil {
		return nil, err
	}
	source, err := seg.Open(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return nil, err
	}
	header := *source.Header()
	w.header(&header)
	return reheaded{source, &header}, nil
}

type reheaded struct {
	voxel.Source
	header *voxel.Header
}

func (r reheaded) Header() *voxel.Header { return r.header }

func (w *world) FindSeries(context.Context, string) ([]archive.Series, error) {
	return []archive.Series{{UID: "1.9", Modality: "SR"}, {UID: "1.2", Modality: "MR"}}, nil
}

func (w *world) FetchSlices(_ context.Context, _, _ string, each func(study.Object, scan.Slice) error) error {
	w.fetches.Add(1)
	for _, image := range w.images {
		if err := each(w.object, image); err != nil {
			return err
		}
	}
	return w.down
}

func (w *world) scene(series string) (scene Scene, err error) {
	text, err := w.Scene(w.tb.Context(), w.c, series)
	if err == nil {
		err = json.Unmarshal(text, &scene)
	}
	return scene, err
}

// slice reads a record as a browser does, and gives each pixel's value and its necrosis.
func (w *world) slice(index int) (values []float32, necrosis []byte) {
	return w.sliceOf(View{Series: SourceSeries}, index)
}

func (w *world) sliceOf(view View, index int) (values []float32, necrosis []byte) {
	packed, err := w.SliceOf(w.tb.Context(), w.c, view, index)
	w.check(err)
	plain, err := gzip.NewReader(bytes.NewReader(packed))
	w.check(err)
	var h struct {
		Columns, Rows, Left, Top, Width, Height, Layers, HasImage uint16
		Offset, Scale                                             float32
	}
	w.check(binary.Read(plain, binary.LittleEndian, &h))
	numbers := make([]uint16, int(h.Columns)*int(h.Rows))
	w.check(binary.Read(plain, binary.LittleEndian, numbers[:len(numbers)*int(h.HasImage)]))
	maps, err := io.ReadAll(plain)
	w.check(err)
	for _, n := range numbers {
		values = append(values, h.Offset+h.Scale*float32(n))
	}
	necrosis = make([]byte, len(numbers))
	for i := range int(h.Width) * int(h.Height) {
		necrosis[(int(h.Top)+i/int(h.Width))*int(h.Columns)+int(h.Left)+i%int(h.Width)] = maps[i*int(h.Layers)]
	}
	return values, necrosis
}

func TestEachPixelGetsTheVoxelThatHoldsIt(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	direction := func() vec { return vec{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}.Unit() }
	for trial := range 40 {
		w := newWorld(t, 1<<30)
		right := direction()
		down := right.Cross(direction()).Unit()
		w.stackUp(30, vec{}.Plus(right, 1.3), vec{}.Plus(down, 1.7), vec{}.Plus(right.Cross(down), 5), 9)
		rng.Shuffle(len(w.images), func(i, j int) { w.images[i], w.images[j] = w.images[j], w.images[i] })
		scene, err := w.scene(SourceSeries)
		w.check(err)
		marked, wrong := 0, 0
		for index := range scene.Sizes {
			values, necrosis := w.slice(index)
			for i, value := range values {
				if marked += min(int(necrosis[i]), 1); value+1000 != float32(necrosis[i]) {
					wrong++
				}
			}
		}
		// A centre within a ten-thousandth of a voxel's face may go to its neighbour.
		if marked < 500 || wrong > 2 || len(scene.Notes) > 0 {
			t.Errorf("trial %d: of %d pixels in the tumour %d are wrong; %v", trial, marked, wrong, scene.Notes)
		}
		if l := scene.Letters; !strings.ContainsAny(l[1], "LP") || !strings.ContainsAny(l[3], "PF") {
			t.Errorf("trial %d is not upright: %v", trial, l)
		}
	}
}

func TestWhatMapsAreNeverLaidOn(t *testing.T) {
	shift := func(w *world, by vec) {
		for i := range w.images {
			w.images[i].Origin = w.images[i].Origin.Plus(by, 1)
		}
	}
	likeNIfTI := func(w *world) { w.header = func(h *voxel.Header) { h.Object = nil } }
	for name, c := range map[string]struct {
		change        func(*world)
		refusal, note string
	}{
		"another patient":       {func(w *world) { w.object.Identity.PatientID = "Q" }, "another patient's", ""},
		"another date of birth": {func(w *world) { w.object.Identity.PatientBirthDate = "19800101" }, "another patient's", ""},
		"another study":         {func(w *world) { w.object.Identity.StudyUID = "1.8" }, "another study or series", ""},
		"another series":        {func(w *world) { w.object.Instance.SeriesUID = "1.8" }, "another study or series", ""},
		"one in another frame":  {func(w *world) { w.images[19].FrameOfReferenceUID = "1.8" }, "another frame of reference", ""},
		"no orientation":        {func(w *world) { w.images[3].RowStep = w.images[3].ColumnStep }, "no valid orientation", ""},
		"far away":              {func(w *world) { shift(w, vec{0, 0, 100}) }, "wholly outside", ""},
		"half fetched":          {func(w *world) { w.down = errors.New("the line was cut") }, "the line was cut", ""},
		"unmatched":             {func(w *world) { w.c.Identified = false }, "no study yet", ""},
		"erased":                {func(w *world) { w.c.Erased = true }, "no maps", ""},
		"no place":              {func(w *world) { w.header = func(h *voxel.Header) { h.Grid.Placement = nil } }, "does not say where", ""},

		"unnamed, on the lattice":  {func(w *world) { likeNIfTI(w); w.c.SourceSeriesUID = "" }, "", ""},
		"unnamed, off the lattice": {func(w *world) { likeNIfTI(w); w.c.SourceSeriesUID = ""; shift(w, vec{0.7}) }, "names no source series", ""},
		"named, off the lattice":   {func(w *world) { likeNIfTI(w); shift(w, vec{0.7}) }, "", "coordinates alone"},
		"half the slices":          {func(w *world) { w.images = w.images[10:] }, "", "47% of the segmentation lies outside"},
		"a gap in the slices":      {func(w *world) { w.images = append(w.images[:9], w.images[11:]...) }, "", "20% of the segmentation lies outside"},
		"two echoes":               {func(w *world) { w.images = append(w.images, w.images...) }, "", "several images at one place"},
		"a localiser first": {func(w *world) {
			localiser := w.images[0]
			localiser.RowStep = vec{0, 0, -2}
			w.images = append([]scan.Slice{localiser}, w.images...)
		}, "", ""},
	} {
		w := newWorld(t, 1<<30)
		c.change(w)
		scene, err := w.scene(SourceSeries)
		notes := strings.Join(scene.Notes, " ")
		if c.refusal != "" && (!errors.Is(err, record.ErrState) || !strings.Contains(err.Error(), c.refusal)) ||
			c.refusal == "" && (err != nil || !strings.Contains(notes, c.note) || c.note == "" && notes != "" || scene.Letters != [4]string{"R", "L", "A", "P"}) {
			t.Errorf("%s: %v; notes %q, letters %v", name, err, notes, scene.Letters)
		}
		if alone, err := w.scene(MapsAlone); name != "erased" && (err != nil || alone.Series != "" || (alone.Letters[0] == "") != (name == "no place")) {
			t.Errorf("%s: the maps alone give %v, %v", name, alone.Letters, err)
		}
	}
}

func TestCacheFetchesOnceKeepsToItsCapAndForgets(t *testing.T) {
	w := newWorld(t, 1<<30)
	w.Anticipate(w.c)
	if len(w.cache.keys()) != 1 {
		t.Error("the case was not begun ahead of time")
	}
	var viewers sync.WaitGroup
	for index := range 8 {
		viewers.Go(func() { w.slice(index) })
	}
	if viewers.Wait(); w.fetches.Load() != 1 {
		t.Fatalf("the series was fetched %d times", w.fetches.Load())
	}
	w.cache.capacity = w.cache.size * 5 / 2
	for _, step := range [][2]int32{{2, 2}, {1, 2}, {3, 3}, {1, 3}, {2, 4}} { // a case, and the fetches so far
		w.c.ID = int64(step[0])
		if w.slice(0); w.fetches.Load() != step[1] || w.cache.size > w.cache.capacity {
			t.Errorf("after case %d there were %d fetches, want %d; %d of %d bytes are used", w.c.ID, w.fetches.Load(), step[1], w.cache.size, w.cache.capacity)
		}
	}
	w.c.Erased = true
	if w.dropStale(t.Context()); w.cache.size != 0 || len(w.cache.keys()) != 0 {
		t.Errorf("%d bytes of erased cases are kept", w.cache.size)
	}

	w = newWorld(t, 500)
	if _, err := w.scene(SourceSeries); err == nil || !strings.Contains(err.Error(), "image_cache_mb") || w.cache.size != 0 {
		t.Errorf("a series over the cap gives %v, and leaves %d bytes", err, w.cache.size)
	}
}

func TestUncertaintyIsOfWhatMovesTheRatio(t *testing.T) {
	for _, c := range [][3]float32{{0, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0.5, 1, 1}, {0, 0.5, 1}, {0.125, 0.25, 0.5}, {0.33, 0.66, 1}} {
		if got := uncertainty(c[0], c[1]); got != c[2] {
			t.Errorf("y = %v and x = %v give %v, want %v", c[0], c[1], got, c[2])
		}
	}
}

func BenchmarkCachedSliceOf512(b *testing.B) {
	w := newWorld(b, 1<<30)
	w.stackUp(512, vec{0.1, 0, 0}, vec{0, 0.1, 0}, vec{0, 0, 2}, 20)
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range w.images[10].Values {
		w.images[10].Values[i] += float32(rng.IntN(200)) // noise, so that it packs no better than a CT
	}
	w.slice(10)
	for b.Loop() {
		_, err := w.Slice(b.Context(), w.c, SourceSeries, 10)
		w.check(err)
	}
}
