package console

import (
	"fmt"
	"io"
	"strings"

	"carepacs/core/decision"
	"carepacs/core/measure"
)

// Result writes one measured case.
func Result(w io.Writer, r measure.Result) error {
	var t text
	field := func(name, format string, args ...any) { t.line("  %-12s %s", name, fmt.Sprintf(format, args...)) }
	volume := func(ml *float64) string {
		if ml == nil {
			return "an unknown volume"
		}
		return fmt.Sprintf("%.2f mL", *ml)
	}

	t.line("%s: %s", r.Case, strings.ToUpper(string(r.Decision)))
	switch {
	case r.Ratio == nil:
		field(r.Biomarker, "none")
	case r.DebiasedRatio != nil:
		field(r.Biomarker, "%s (debiased %s)", ratioText(*r.Ratio, r.Thresholds), ratioText(*r.DebiasedRatio, r.Thresholds))
	default:
		field(r.Biomarker, "%s", ratioText(*r.Ratio, r.Thresholds))
	}
	if r.Calibrated {
		field("interval", "%s at %.6g%% confidence, by %s", intervalText(r.Lower, r.Upper, r.Thresholds), 100*r.Confidence, r.Method)
		field("width", "%.4f from calibration, %.4f from estimation", r.CalibrationWidth, r.EstimationWidth)
	} else {
		field("interval", "none, so 0 to 1")
	}
	field("threshold", "%s", decision.List(r.Thresholds))
	if words := r.BandWords(); words != "" {
		field("risk band", "%s", words)
	}
	if promise := r.Promise(); promise != "" {
		field("promise", "%s", promise)
	}
	field("numerator", "%s of %s", volume(r.NumeratorML), r.Numerator)
	field("denominator", "%s of %s", volume(r.DenominatorML), r.Denominator)
	for _, reason := range r.Reasons {
		field("reason", "%s (%s)", reason.Explain(), reason)
	}
	for _, warning := range r.Warnings {
		field("warning", "%s", warning)
	}
	return t.writeTo(w)
}
