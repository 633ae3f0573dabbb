package interval

import (
	"fmt"
	"slices"
	"strings"

	"carepacs/core/calibration"
)

// Method names a way of making an interval.
type Method string

// The clinical methods, each of which covers at least its stated confidence.
const (
	CareVBias Method = "care-vbias"
	CareECE   Method = "care-ece"
	Arcsine   Method = "arcsine"
	CQR       Method = "cqr"
)

// methodEntry is all that the program knows about one clinical method.
type methodEntry struct {
	method Method
	// wording describes the method in the API's document.
	wording string
	// care is set if the method takes an α, and its rule is a [CARE].
	care bool
	fit  func([]calibration.Case, Level) (Rule, error)
}

// methodTable has every clinical method, in the order that help texts and evaluations list them.
var methodTable = []methodEntry{
	{method: CareVBias, care: true, fit: fitCareVBias, wording: "CARE, from the model's errors of volume"},
	{method: CareECE, care: true, fit: fitCareECE, wording: "CARE, from the expected calibration error of the model's probabilities"},
	{method: Arcsine, fit: fitArcsine, wording: "split conformal prediction on the arcsine scale, wider for a small denominator"},
	{method: CQR, fit: fitCQR, wording: "split conformal prediction, with one width for every case"},
}

// entry returns the zero entry for a baseline or an unknown name.
func (m Method) entry() methodEntry {
	for _, entry := range methodTable {
		if entry.method == m {
			return entry
		}
	}
	return methodEntry{}
}

// The paper's baselines. They are for comparison only, so package evaluation
// holds their formulas and no patient is measured by them.
const (
	ACQR         Method = "acqr"
	ACQRUnscaled Method = "acqr-unscaled"
	ACQRField    Method = "acqr-field"
	Bootstrap    Method = "bootstrap"
	Subsample    Method = "subsample"
	Ensemble1SD  Method = "ensemble-1sd"
	Ensemble3SD  Method = "ensemble-3sd"
)

// Clinical lists the methods by which a patient may be measured.
func Clinical() []Method {
	methods := make([]Method, len(methodTable))
	for i, entry := range methodTable {
		methods[i] = entry.method
	}
	return methods
}

// Baselines lists the methods that serve only for comparison.
func Baselines() []Method {
	return []Method{ACQR, ACQRUnscaled, ACQRField, Bootstrap, Subsample, Ensemble1SD, Ensemble3SD}
}

// IsCARE reports whether the method divides 1 − C between α and δ.
func (m Method) IsCARE() bool { return m.entry().care }

// Explain describes a clinical method in a phrase. It is empty for any other name.
func (m Method) Explain() string { return m.entry().wording }

// CheckClinical returns an error for a baseline and for an unknown name.
func (m Method) CheckClinical() error {
	switch {
	case slices.Contains(Clinical(), m):
		return nil
	case slices.Contains(Baselines(), m):
		return fmt.Errorf("the method %s is a baseline, for `carepacs evaluate` only: use one of %s", m, Names(Clinical()))
	}
	return fmt.Errorf("there is no method %q: use one of %s", m, Names(Clinical()))
}

// Names lists methods for a message.
func Names(methods []Method) string {
	names := make([]string, len(methods))
	for i, m := range methods {
		names[i] = string(m)
	}
	return strings.Join(names, ", ")
}
