// Package report holds what a report to the PACS says, apart from its encoding.
package report

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/profile"
	"carepacs/core/standing"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

const (
	// Device is the manufacturer and the algorithm that reports name.
	Device = "carepacs"
	// Notice is on every report of a measurement, and on every summary.
	Notice = "carepacs is not a certified medical device."
)

// Report is the content of one structured report. Encoding it twice gives the
// same bytes: every other UID in it is derived from those in Instance.
type Report struct {
	// Instance is the report's own series, SOP class and UID.
	Instance       study.Instance
	InstanceNumber int
	// CreatedAt is written in its own time zone, which should be the site's.
	CreatedAt time.Time
	// Software is the version of carepacs that measured the case.
	Software string

	Identity study.Identity
	Profile  profile.Profile
	Result   measure.Result
	Evidence Evidence
	// Model names the segmentation model, or is empty. [ModelName] writes it.
	Model string
	// Image, where set, is the source image on which a summary picture draws its outlines.
	Image *KeyImage

	// Predecessors are the reports that this one replaces.
	Predecessors []study.Instance
	// Verification makes it an expert's verified report.
	Verification *Verification
	// Retraction, where set, is why the predecessors are withdrawn. Such a
	// report holds no measurement.
	Retraction string
}

// Rejection is the content of an IOCM rejection note, which asks an archive to hide documents.
type Rejection struct {
	// Report gives the note its patient, study, UIDs and time, and its reason as Retraction.
	Report Report
	// Rejected are the reports and pictures to hide, all of that study.
	Rejected []study.Instance
}

// Standing is the answer that the report gives.
func (r Report) Standing() standing.Answer {
	facts := standing.Facts{Result: &r.Result, Retracted: r.Retraction != ""}
	if v := r.Verification; v != nil {
		facts.Verdict, facts.ExpertRatio = v.Verdict, v.Ratio
	}
	return facts.Answer()
}

// Validate returns an error if the report lacks its study, its own UIDs or its time,
// or if its decision, verdict or retraction is not valid.
func (r Report) Validate() error {
	switch {
	case r.Identity.StudyUID == "":
		return errors.New("it has no Study Instance UID")
	case !study.ValidUID(r.Instance.UID) || !study.ValidUID(r.Instance.SeriesUID):
		return errors.New("it needs a valid series and instance UID of its own")
	case r.CreatedAt.IsZero():
		return errors.New("it has no time of creation")
	case r.Retraction != "" && strings.TrimSpace(r.Retraction) == "":
		return errors.New("a retraction must say why")
	case r.Retraction != "":
		return nil
	case !slices.Contains(decision.Decisions(), r.Result.Decision):
		return fmt.Errorf("%q is no decision", r.Result.Decision)
	case r.Verification != nil && !slices.Contains(decision.Verdicts(true), r.Verification.Verdict):
		return fmt.Errorf("%q is no verdict", r.Verification.Verdict)
	}
	return nil
}

// HasInterval is false where the result's bounds are only the placeholders 0
// and 1, which a report must not show as if they had a confidence.
func (r Report) HasInterval() bool { return r.Result.Calibrated && r.Result.Ratio != nil }

// ConfidencePercent returns the confidence as a percentage. It moves the decimal point
// in the text and does not multiply, since 100 × 0.68 is 68.00000000000001.
func (r Report) ConfidencePercent() float64 {
	percent, _ := strconv.ParseFloat(strconv.FormatFloat(r.Result.Confidence, 'f', -1, 64)+"e2", 64)
	return percent
}

// Evidence names the objects that a result was measured from. It is empty for
// NIfTI and npz.
type Evidence struct {
	// Inputs are the SEGs or Parametric Maps.
	Inputs []study.Instance `json:"inputs,omitempty"`
	// Segments says where each of the profile's segments lies in a SEG.
	Segments        []SegmentReference `json:"segments,omitempty"`
	SourceSeriesUID string             `json:"source_series_uid,omitempty"`
	Sources         []study.Instance   `json:"sources,omitempty"`
}

// SegmentReference locates one of the profile's segments in a SEG. It has several
// numbers where, say, each kidney is a segment of its own.
type SegmentReference struct {
	Name     string         `json:"name"`
	Instance study.Instance `json:"instance"`
	Numbers  []int          `json:"numbers"`
}

// Verification is an expert's signed review.
type Verification struct {
	Reviewer     string
	Organization string
	SignedAt     time.Time
	Verdict      decision.Verdict
	Ratio        *float64
	Comment      string

	// NumeratorML and DenominatorML are the expert's volumes, where they gave any.
	NumeratorML, DenominatorML *float64
	// Method says how Ratio was measured. It is empty where that is not known.
	Method Method
	// Sample is set for the method SampledSlices.
	Sample *Sample
	// Blind says that the expert measured before they were shown the model's figures.
	Blind bool
	// WithoutImages says that the source images were not shown to the expert.
	WithoutImages bool
}

// Method says how an expert measured a ratio.
type Method string

// The methods.
const (
	Typed                 Method = "typed"
	CorrectedSegmentation Method = "corrected-segmentation"
	SampledSlices         Method = "sampled-slices"
)

// Sample describes a measurement that was estimated from corrected slices.
type Sample struct {
	Slices int
	// Lower and Upper bound the error of sampling. They are equal where every slice was corrected.
	Lower, Upper float64
}

// ModelName joins a model's name in the configuration with what its file says. Either may be empty.
func ModelName(configured string, stated voxel.Model) string {
	own := strings.TrimSpace(stated.Name + " " + stated.Version)
	switch {
	case stated.Name == "":
		return configured
	case configured == "" || configured == stated.Name:
		return own
	}
	return configured + " (" + own + ")"
}
