package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/standing"
)

// Conclusion gives the standing answer in one plain sentence, for any kind of
// message. It names no patient, and holds nothing that a reviewer typed as text.
func (r Report) Conclusion() string {
	answer, biomarker := r.Standing(), cmp.Or(r.Result.Biomarker, r.Profile.Biomarker, "the ratio")
	switch {
	case answer.Outcome == standing.Retracted:
		return fmt.Sprintf("The earlier result for %s is withdrawn, and must not be used.", biomarker)
	case answer.Outcome == standing.Unusable:
		return fmt.Sprintf("An expert found the segmentation unusable, so the model's %s must not be used.", biomarker)
	case answer.Signed():
		return fmt.Sprintf("An expert found %s %s%s.", biomarker, r.sideWords(answer), r.expertWords(answer))
	case answer.Outcome == standing.Review && answer.Ratio == nil:
		return fmt.Sprintf("Expert review is required%s: there is no %s to act on.", r.reasonWords(), biomarker)
	case answer.Outcome == standing.Review:
		return fmt.Sprintf("Expert review is required%s: do not act on the model's %s of %s, against %s.",
			r.reasonWords(), biomarker, r.modelFigures(), r.thresholdWords(r.Result.Thresholds))
	}
	return fmt.Sprintf("The model found %s %s, at %s; no expert has verified this.", biomarker, r.sideWords(answer), r.modelFigures())
}

// sideWords is, for example, "above the threshold of 0.25".
func (r Report) sideWords(answer standing.Answer) string {
	thresholds := r.Result.Thresholds
	if answer.Outcome == standing.Between && answer.Ratio != nil {
		if band := decision.Band(*answer.Ratio, thresholds); band > 0 && band < len(thresholds) {
			thresholds = thresholds[band-1 : band+1]
		}
	}
	return string(answer.Outcome) + " " + r.thresholdWords(thresholds)
}

func (r Report) thresholdWords(thresholds []float64) string {
	kind := "the threshold"
	if slices.Contains(r.Result.Warnings, measure.IllustrativeWarning) {
		kind = "the unvalidated threshold"
	}
	if last := len(thresholds) - 1; last > 0 {
		return kind + "s of " + decision.List(thresholds[:last]) + " and " + decision.List(thresholds[last:])
	}
	return kind + " of " + decision.List(thresholds)
}

func (r Report) figure(ratio float64) string { return decision.Figure(3, r.Result.Thresholds, ratio) }

func (r Report) modelFigures() string {
	switch m := r.Result; {
	case m.Ratio == nil:
		return "an unknown value"
	case r.HasInterval():
		return fmt.Sprintf("%s (%g%% interval %s to %s)", r.figure(*m.Ratio), r.ConfidencePercent(), r.figure(m.Lower), r.figure(m.Upper))
	default:
		return r.figure(*m.Ratio) + " (no interval)"
	}
}

// reasonWords gives the first reason for review, and counts the others.
func (r Report) reasonWords() string {
	reasons := r.Result.Reasons
	if len(reasons) == 0 || reasons[0] == "" {
		return ""
	}
	first := r.Result.Explain(reasons[0])
	first = strings.ToLower(first[:1]) + first[1:]
	if len(reasons) > 1 {
		return fmt.Sprintf(" for %d reasons (first, %s)", len(reasons), first)
	}
	return " (" + first + ")"
}

// expertWords says what the expert measured, if anything, and whether they saw the images.
func (r Report) expertWords(answer standing.Answer) string {
	v, words := r.Verification, ", without measuring it"
	if answer.Ratio != nil {
		words = ", and measured "
		if standing.Outcome(decision.VerdictOf(*answer.Ratio, r.Result.Thresholds)) != answer.Outcome {
			words = ", although they measured "
		}
		words += r.figure(*answer.Ratio)
		if s := v.Sample; s != nil && s.Lower < s.Upper {
			words += fmt.Sprintf(" (sampling interval %s to %s)", r.figure(s.Lower), r.figure(s.Upper))
		}
	}
	if v.WithoutImages {
		words += "; the source images were not shown to them"
	}
	return words
}
