package record

import (
	"time"

	"carepacs/core/decision"
	"carepacs/core/drift"
	"carepacs/core/measure"
	"carepacs/core/sums"
)

// Version is the version of the JSON in which results, reviews and retractions
// are stored. The audit chain covers those bytes.
const Version = 1

// Result is one measurement of a case, with all that is needed to repeat it.
type Result struct {
	Version int   `json:"version"`
	ID      int64 `json:"id"`
	CaseID  int64 `json:"case_id"`
	// Supersedes is the case's result before this one, or 0.
	Supersedes int64     `json:"supersedes,omitempty"`
	Model      string    `json:"model"`
	ReceivedAt time.Time `json:"received_at"`
	CreatedAt  time.Time `json:"created_at"`
	Software   string    `json:"software"`

	Inputs []Input `json:"inputs"`
	// Settings is the hash of a snapshot of measure.Settings, with the profile.
	// The calibration is the snapshot that Measurement.Calibration names.
	Settings string      `json:"settings"`
	Totals   sums.Totals `json:"totals"`
	// Imposed are the reasons for review that come from the service and not
	// from the voxels, such as a conflict, drift and those of Holds.
	Imposed []decision.Reason `json:"imposed,omitempty"`
	// Holds explain the reasons that come from the case's history or from another
	// case.
	Holds []Hold `json:"holds,omitempty"`
	// Restated is set where no voxel was read: the result repeats the numbers of the
	// one that it supersedes, with another reason for review.
	Restated bool `json:"restated,omitempty"`
	// Upholds is the ID of an earlier result's signed review that also applies to
	// this result, or 0.
	Upholds int64 `json:"upholds,omitempty"`
	// Drift is the model's monitor after this case, where it has one.
	Drift *drift.State `json:"drift,omitempty"`
	// SpotCheck says that the case was drawn at random for an expert's measurement.
	SpotCheck bool `json:"spot_check"`

	// Measurement has an empty Case, since a name may identify the patient.
	Measurement measure.Result `json:"measurement"`
}

// Hold is a reason for review, with a sentence that gives the details and names
// no patient.
type Hold struct {
	Reason decision.Reason `json:"reason"`
	Note   string          `json:"note"`
}

// Review is an expert's assessment of a result: a signed verdict, a
// measurement, or both.
type Review struct {
	Version  int   `json:"version"`
	ID       int64 `json:"id"`
	CaseID   int64 `json:"case_id"`
	ResultID int64 `json:"result_id"`
	// Amends is the review that this one replaces, or 0.
	Amends    int64     `json:"amends,omitempty"`
	CreatedAt time.Time `json:"created_at"`

	// Reviewer is the account name, and ReviewerName is the person's full name.
	Reviewer     string `json:"reviewer"`
	ReviewerName string `json:"reviewer_name"`
	Organization string `json:"organization"`

	// Verdict is empty for a spot check's measurement alone.
	Verdict       decision.Verdict `json:"verdict,omitempty"`
	Ratio         *float64         `json:"ratio,omitempty"`
	NumeratorML   *float64         `json:"numerator_ml,omitempty"`
	DenominatorML *float64         `json:"denominator_ml,omitempty"`
	// MeasuredFrom is the expert's corrected segmentation, where one was attached.
	MeasuredFrom *Input `json:"measured_from,omitempty"`
	// Sampled is set where the measurement was estimated from slices that the expert corrected.
	Sampled *Sampled `json:"sampled,omitempty"`
	// Blind says that the measurement was made before anything showed the model's figures to the reviewer.
	Blind bool `json:"blind,omitempty"`
	// WithoutImages says that the reviewer signed without seeing the source images.
	WithoutImages bool   `json:"without_images,omitempty"`
	Comment       string `json:"comment,omitempty"`
}

// Retraction withdraws a result.
type Retraction struct {
	Version   int       `json:"version"`
	CaseID    int64     `json:"case_id"`
	ResultID  int64     `json:"result_id"`
	CreatedAt time.Time `json:"created_at"`
	Actor     string    `json:"actor"`
	Reason    string    `json:"reason"`
	// Misfiled is set if the result was filed under the wrong patient or series.
	Misfiled Misfiling `json:"misfiled,omitempty"`
}

// Misfiling marks a retraction whose cause says nothing about the model, so that
// quality figures leave the case out.
type Misfiling string

// The ways in which a result can be misfiled.
const (
	WrongPatient Misfiling = "wrong-patient"
	WrongSeries  Misfiling = "wrong-series"
)
