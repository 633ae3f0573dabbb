package audit

import (
	"time"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/standing"
)

// Stored is a result with all that has become of it.
type Stored struct {
	Result record.Result
	// Case lacks its evidence.
	Case         record.Case
	ReportStatus record.Status
	// ReportCancelled is set where the result had reports to deliver, and all became obsolete first.
	ReportCancelled bool
	// SupersededBy is the case's next result, or that of the case which took its place, or 0.
	SupersededBy int64
	Retraction   *record.Retraction
	// Reviews are those that no later one amends, with a verdict that the result upholds, oldest first.
	Reviews   []record.Review
	Disagreed bool
}

// Row is a result as the command, the API and the exports give it. It has the
// fields of `measure --json`.
type Row struct {
	ID     int64 `json:"id"`
	CaseID int64 `json:"case_id"`
	measure.Result
	Model string `json:"model"`

	PatientID         string `json:"patient_id"`
	IssuerOfPatientID string `json:"issuer_of_patient_id"`
	PatientName       string `json:"patient_name"`
	StudyUID          string `json:"study_uid"`
	// StudyDate is as DICOM writes it, YYYYMMDD.
	StudyDate       string `json:"study_date"`
	AccessionNumber string `json:"accession_number"`
	SourceUID       string `json:"source_uid"`
	// Identified is false while the identifiers are only what a sender claimed.
	Identified bool `json:"identified"`
	Erased     bool `json:"erased"`

	ReceivedAt   time.Time     `json:"received_at"`
	CreatedAt    time.Time     `json:"created_at"`
	ReportStatus record.Status `json:"report_status"`

	// Inputs and Settings are hashes.
	Inputs   []string `json:"inputs"`
	Settings string   `json:"settings"`
	Software string   `json:"software"`

	Supersedes       *int64 `json:"supersedes"`
	SupersededBy     *int64 `json:"superseded_by"`
	Retracted        bool   `json:"retracted"`
	RetractionReason string `json:"retraction_reason"`

	AwaitingReview bool `json:"awaiting_review"`
	SpotCheck      bool `json:"spot_check"`
	// Reviewed is set by a signed verdict. Reviewer and ReviewedAt are that
	// verdict's, or else those of an expert's measurement.
	Reviewed    bool             `json:"reviewed"`
	Reviewer    string           `json:"reviewer"`
	ReviewedAt  *time.Time       `json:"reviewed_at"`
	Verdict     decision.Verdict `json:"verdict"`
	ExpertRatio *float64         `json:"expert_ratio"`
	Disagreed   bool             `json:"disagreed"`

	// The standing answer is what a clinician should act on. StandingBy is "expert" or
	// "model", and StandingRatio is the ratio that they measured, if any.
	StandingAnswer standing.Outcome `json:"standing_answer"`
	StandingBy     standing.Source  `json:"standing_by"`
	StandingRatio  *float64         `json:"standing_ratio"`
	// Notes give the particulars of the reasons that lie in the case's history or in another case.
	Notes            []string         `json:"notes"`
	SupersededByCase *int64           `json:"superseded_by_case"`
	ReportCancelled  bool             `json:"report_cancelled"`
	Misfiled         record.Misfiling `json:"misfiled"`

	// These have the names of a table of volumes, so that an export can serve as one.
	// The true volumes are those of the expert's last measurement, if it gave any.
	PredNumeratorML   *float64 `json:"pred_numerator_ml"`
	PredDenominatorML *float64 `json:"pred_denominator_ml"`
	TrueNumeratorML   *float64 `json:"true_numerator_ml"`
	TrueDenominatorML *float64 `json:"true_denominator_ml"`
	VoxelMM3          *float64 `json:"voxel_mm3"`
}

// Row flattens the result.
func (s *Stored) Row() Row {
	r, c, who := &s.Result, &s.Case, &s.Case.Identity
	row := Row{
		ID: r.ID, CaseID: r.CaseID, Result: r.Measurement, Model: r.Model,
		PatientID: who.PatientID, IssuerOfPatientID: who.IssuerOfPatientID, PatientName: who.PatientName,
		StudyUID: who.StudyUID, StudyDate: who.StudyDate, AccessionNumber: who.AccessionNumber, SourceUID: c.SourceUID,
		Identified: c.Identified && !c.Erased, Erased: c.Erased,
		ReceivedAt: r.ReceivedAt.UTC(), CreatedAt: r.CreatedAt.UTC(), ReportStatus: s.ReportStatus,
		Inputs: make([]string, len(r.Inputs)), Settings: r.Settings, Software: r.Software,
		Supersedes: orNil(r.Supersedes), SupersededBy: orNil(s.SupersededBy),
		AwaitingReview: c.AwaitingReview && c.ResultID == r.ID, SpotCheck: r.SpotCheck, Disagreed: s.Disagreed,
		Notes: make([]string, len(r.Holds)), SupersededByCase: orNil(c.SupersededBy), ReportCancelled: s.ReportCancelled,
	}
	row.Case, row.PredNumeratorML, row.PredDenominatorML = c.Name, row.NumeratorML, row.DenominatorML
	if row.DenominatorML != nil {
		row.VoxelMM3 = new(r.Totals.VoxelMM3)
	}
	for i, input := range r.Inputs {
		row.Inputs[i] = input.Hash
	}
	for i, hold := range r.Holds {
		row.Notes[i] = hold.Note
	}
	if s.Retraction != nil {
		row.Retracted, row.RetractionReason, row.Misfiled = true, s.Retraction.Reason, s.Retraction.Misfiled
	}
	var signedRatio *float64
	for _, review := range s.Reviews {
		if signed := review.Verdict != ""; signed || !row.Reviewed {
			row.Reviewed, row.Reviewer, row.ReviewedAt, row.Verdict = signed, review.Reviewer, new(review.CreatedAt.UTC()), review.Verdict
		}
		if review.Ratio != nil {
			row.ExpertRatio, row.TrueNumeratorML, row.TrueDenominatorML = review.Ratio, review.NumeratorML, review.DenominatorML
		}
		if review.Verdict != "" {
			signedRatio = review.Ratio
		}
	}
	answer := row.facts(signedRatio).Answer()
	row.StandingAnswer, row.StandingBy, row.StandingRatio = answer.Outcome, answer.By, answer.Ratio
	return row
}

// Answer returns the result's standing answer. For a row that was not made by
// [Stored.Row], it is worked out from the other fields.
func (r *Row) Answer() standing.Answer {
	if r.StandingAnswer == "" {
		return r.facts(r.ExpertRatio).Answer()
	}
	return standing.Answer{Outcome: r.StandingAnswer, By: r.StandingBy, Ratio: r.StandingRatio}
}

func (r *Row) facts(signedRatio *float64) standing.Facts {
	return standing.Facts{Result: &r.Result, Verdict: r.Verdict, ExpertRatio: signedRatio, Retracted: r.Retracted, Superseded: r.SupersededBy != nil}
}

// Standing says in a few words what has become of the result.
func (r *Row) Standing() string {
	switch {
	case r.Retracted:
		return "retracted"
	case r.SupersededBy != nil:
		return "superseded"
	case r.Reviewed:
		return "signed " + string(r.Verdict)
	case r.AwaitingReview:
		return "awaiting review"
	case r.Decision == decision.Review:
		return "not reviewed"
	}
	return "automatic"
}

func orNil(id int64) *int64 {
	if id == 0 {
		return nil
	}
	return &id
}
