package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"strconv"
	"time"

	"github.com/gin-gonic/gin"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/measuring"
	"carepacs/core/record"
	"carepacs/core/sampling"
	"carepacs/core/viewer"
)

// maxSliceBytes is enough for the worst case: 512 × 512 pixels in which no two
// neighbours have the same label.
const maxSliceBytes = 2 << 20

// tracingState is a tracing as web/static/draft.js reads it.
type tracingState struct {
	Revision string        `json:"revision"`
	Grid     sampling.Grid `json:"grid"`
	Lattice  []int         `json:"lattice"`
	Asked    []int         `json:"asked"`
	// Slices are left out of the answer to a change, since the browser has them.
	Slices  map[int]sampling.Slice `json:"slices,omitempty"`
	Outcome template.HTML          `json:"outcome,omitempty"`
}

func stateOf(t *sampling.Tracing) tracingState {
	return tracingState{Grid: t.Grid, Lattice: t.Lattice.Indices(), Asked: t.Asked(), Slices: t.Slices}
}

// answerDraft sends a draft's state, with its outcome once every slice is confirmed.
func (s *Server) answerDraft(c *gin.Context, k record.Case, d measuring.Draft, withSlices bool) error {
	state := stateOf(d.Tracing)
	if state.Revision = d.Revision; !withSlices {
		state.Slices = nil
	}
	if figures, why := d.Tracing.Figures(); !errors.Is(why, sampling.ErrUnconfirmed) {
		result, err := s.with.Reviews.Store.Result(c.Request.Context(), k.ResultID)
		if err != nil {
			return err
		}
		if state.Outcome, err = s.fragment(c, "case", "sampling-outcome", outcomeOf(d.Tracing, figures, why, result.Measurement)); err != nil {
			return err
		}
	}
	c.JSON(http.StatusOK, state)
	return nil
}

// samplingOutcome is what a finished tracing gives. It holds none of the model's numbers.
type samplingOutcome struct {
	Biomarker, Numerator, Denominator string
	Thresholds                        []float64
	// Figures is nil if there are none. Problem then says why.
	Figures                    *sampling.Figures
	NumeratorML, DenominatorML *float64
	Problem                    string
	// More is about how many slices halving the step would add.
	More int
}

func outcomeOf(t *sampling.Tracing, figures sampling.Figures, why error, m measure.Result) samplingOutcome {
	o := samplingOutcome{Biomarker: m.Biomarker, Numerator: m.Numerator, Denominator: m.Denominator, Thresholds: m.Thresholds}
	finer := *t
	finer.Lattice = t.Lattice.Halved()
	if o.More = len(finer.Asked()) - len(t.Asked()); t.Lattice.Step > 1 {
		o.More = max(o.More, 1)
	}
	if why != nil {
		o.Problem = sentence(why.Error())
	} else {
		o.Figures, o.NumeratorML, o.DenominatorML = &figures, new(figures.NumeratorML()), new(figures.DenominatorML())
	}
	return o
}

// TooClose reports whether the interval holds a threshold.
func (o samplingOutcome) TooClose() bool { return o.Figures != nil && o.Figures.TooClose(o.Thresholds) }

// Verdict is the side that the ratio lies on.
func (o samplingOutcome) Verdict() decision.Verdict {
	return decision.VerdictOf(o.Figures.Ratio, o.Thresholds)
}

// Scale converts the estimate to a result, so that its interval can be drawn.
func (o samplingOutcome) Scale() measure.Result {
	f := o.Figures
	return measure.Result{
		Ratio: &f.Ratio, Lower: f.Lower(), Upper: f.Upper(), Calibrated: true,
		Thresholds: o.Thresholds, Decision: decision.Decide(f.Lower(), f.Upper(), o.Thresholds),
	}
}

// Ticks label the scale.
func (o samplingOutcome) Ticks() []tick { return ticksFor(o.Thresholds) }

// Words says in a sentence where the estimate lies relative to the thresholds.
func (o samplingOutcome) Words() string {
	thresholds := "the threshold (" + decision.List(o.Thresholds) + ")"
	if len(o.Thresholds) > 1 {
		thresholds = "the thresholds (" + decision.List(o.Thresholds) + ")"
	}
	switch {
	case o.TooClose():
		return fmt.Sprintf("The ratio is %s %s, but too close to be sure. More slices will narrow the interval.", o.Verdict(), thresholds)
	case o.Figures.HalfWidth == 0:
		return fmt.Sprintf("The ratio is %s %s.", o.Verdict(), thresholds)
	}
	return fmt.Sprintf("The whole interval is %s %s.", o.Verdict(), thresholds)
}

// draft answers with the caller's draft measurement of a case, or with an empty
// object if they have none.
func (s *Server) draft(c *gin.Context) error {
	k, err := s.viewedCase(c)
	if err != nil {
		return err
	}
	switch d, err := s.with.Measuring.Draft(c.Request.Context(), k, user(c).Name); {
	case errors.Is(err, record.ErrNotFound):
		c.JSON(http.StatusOK, gin.H{})
	case errors.Is(err, measuring.ErrOutdated):
		c.JSON(http.StatusOK, gin.H{"outdated": problemOf(err).Detail})
	case err != nil:
		return err
	default:
		return s.answerDraft(c, k, d, true)
	}
	return nil
}

// beginDraft starts a draft measurement. It answers with an empty object if the
// caller must first mark the tumour's extent.
func (s *Server) beginDraft(c *gin.Context) error {
	k, err := s.viewedCase(c)
	if err != nil {
		return err
	}
	field, series := c.Request.PostForm.Get, viewer.SourceSeries
	if field("series") == viewer.MapsAlone {
		series = viewer.MapsAlone
	}
	var marked *sampling.Extent
	if field("first") != "" {
		marked = &sampling.Extent{First: int(number(field("first"))), Last: int(number(field("last")))}
	}
	d, err := s.with.Measuring.Begin(c.Request.Context(), k, user(c).Name, series, marked)
	if errors.Is(err, measuring.ErrNoExtent) {
		c.JSON(http.StatusOK, gin.H{})
		return nil
	} else if err != nil {
		return err
	}
	return s.answerDraft(c, k, d, true)
}

func stampIn(c *gin.Context) measuring.Stamp {
	return measuring.Stamp{Revision: c.Query("revision"), Window: c.Query("window")}
}

// putSlice saves one corrected slice. It does not check whether the case has
// been measured again: the draft records what it was drawn on, and a new
// calibration is no reason to refuse an edit.
func (s *Server) putSlice(c *gin.Context) error {
	k, err := s.pathCase(c)
	if err != nil {
		return err
	}
	index, err := strconv.Atoi(c.Param("index"))
	if err != nil {
		return record.ErrNotFound
	}
	var slice sampling.Slice
	connection := http.NewResponseController(c.Writer)
	_ = connection.SetReadDeadline(time.Now().Add(formTimeout)) // fails only for a test's recorder
	if json.NewDecoder(http.MaxBytesReader(c.Writer, c.Request.Body, maxSliceBytes)).Decode(&slice) != nil {
		return refuse(http.StatusBadRequest, "The slice is too large, or cannot be read.")
	}
	_ = connection.SetReadDeadline(time.Time{})
	d, err := s.with.Measuring.Put(c.Request.Context(), k.ID, user(c).Name, stampIn(c), index, slice)
	if err != nil {
		return err
	}
	return s.answerDraft(c, k, d, false)
}

func (s *Server) halveDraft(c *gin.Context) error {
	k, err := s.pathCase(c)
	if err != nil {
		return err
	}
	d, err := s.with.Measuring.Halve(c.Request.Context(), k.ID, user(c).Name, stampIn(c))
	if err != nil {
		return err
	}
	return s.answerDraft(c, k, d, false)
}

func (s *Server) discardDraft(c *gin.Context) error {
	id, err := pathID(c)
	if err != nil {
		return err
	}
	if err := s.with.Measuring.Discard(c.Request.Context(), id, user(c).Name); err != nil {
		return err
	}
	return noContent(c)
}

// recordedTracing answers with the corrected slices of one of a case's reviews.
func (s *Server) recordedTracing(c *gin.Context) error {
	k, err := s.viewedCase(c)
	if err != nil {
		return err
	}
	tracing, err := s.with.Reviews.Tracing(c.Request.Context(), k.ID, number(c.Param("review")))
	if err == nil {
		c.JSON(http.StatusOK, stateOf(tracing))
	}
	return err
}
