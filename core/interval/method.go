package interval

import (
	"fmt"
	"slices"
	"strings"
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
func Clinical() []Method { return []Method{CareVBias, CareECE, Arcsine, CQR} }

// Baselines lists the methods that serve only for comparison.
func Baselines() []Method {
	return []Method{ACQR, ACQRUnscaled, ACQRField, Bootstrap, Subsample, Ensemble1SD, Ensemble3SD}
}

// IsCARE reports whether the method divides 1 − C between α and δ.
func (m Method) IsCARE() bool { return m == CareVBias || m == CareECE }

// CheckClinical refuses a baseline, and a name that is no method.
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
