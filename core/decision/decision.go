// Package decision turns an interval into a decision against thresholds, and
// names the reasons for which a case goes to an expert instead.
package decision

// Decision is the side of the thresholds that a case lies on, or Review.
type Decision string

// The decisions.
const (
	Below   Decision = "below"
	Above   Decision = "above"
	Between Decision = "between"
	Review  Decision = "review"
)

// Decisions lists every decision.
func Decisions() []Decision { return []Decision{Below, Above, Between, Review} }

// Reason is why a case goes to review.
type Reason string

// The reasons; docs/method.md defines each.
const (
	CrossesThreshold       Reason = "crosses-threshold"
	NoCalibration          Reason = "no-calibration"
	CalibrationTooSmall    Reason = "calibration-too-small"
	CalibrationMismatch    Reason = "calibration-mismatch"
	EmptyDenominator       Reason = "empty-denominator"
	EmptyNumerator         Reason = "empty-numerator"
	MissingSegment         Reason = "missing-segment"
	InvalidVoxels          Reason = "invalid-voxels"
	UnknownGeometry        Reason = "unknown-geometry"
	OutsideCalibratedRange Reason = "outside-calibrated-range"
	Conflict               Reason = "conflict"
	Drift                  Reason = "drift"
	UnclearSegments        Reason = "unclear-segments"
	CutOff                 Reason = "cut-off"
	ManualSegmentation     Reason = "manual-segmentation"
	ResultsDisagree        Reason = "results-disagree"
	ChangedSinceReview     Reason = "changed-since-review"
	ExpertDisagrees        Reason = "expert-disagrees"
	WithinRiskBand         Reason = "within-risk-band"
)

// Verdict is what an expert found: Below, Above, Between or Unusable.
type Verdict string

// The verdicts.
const (
	VerdictBelow    Verdict = "below"
	VerdictAbove    Verdict = "above"
	VerdictBetween  Verdict = "between"
	VerdictUnusable Verdict = "unusable"
)

// Verdicts lists the verdicts from low to high, with or without Between, which needs two thresholds.
func Verdicts(between bool) []Verdict {
	if between {
		return []Verdict{VerdictBelow, VerdictBetween, VerdictAbove, VerdictUnusable}
	}
	return []Verdict{VerdictBelow, VerdictAbove, VerdictUnusable}
}
