// Package risk makes the risk band: the distance from a threshold within which a
// case goes to review, so that at most a stated share of cases is decided wrongly.
// It is conformal risk control with a 0/1 loss. docs/method.md gives the formulas.
package risk

import (
	"errors"
	"fmt"
	"math"
	"sort"
	"strconv"

	"gonum.org/v1/gonum/mathext"
)

// Limits are the risks that a site accepts. A field that is 0 is not set.
type Limits struct {
	// Risk limits the share of all cases that are decided, and on the wrong side.
	Risk float64 `json:"risk,omitempty"`
	// Miss limits the share of the cases truly above a threshold that are decided below.
	Miss float64 `json:"miss,omitempty"`
	// Assurance is the chance that the site's one calibration keeps each limit.
	// Without it, the limits hold on average over calibrations.
	Assurance float64 `json:"assurance,omitempty"`
}

// Usual lists the risks for which tables and pages give figures.
func Usual() []float64 { return []float64{0.01, 0.02, 0.05} }

// Limited reports whether there is a limit to keep.
func (l Limits) Limited() bool { return l.Risk != 0 || l.Miss != 0 }

// Validate refuses limits that no calibration could serve.
func (l Limits) Validate() error {
	if err := l.CheckRanges(); err != nil {
		return err
	}
	if l.Assurance != 0 && !l.Limited() {
		return errors.New("an assurance needs a risk or a miss to assure: set one, such as a risk of 0.02")
	}
	return nil
}

// smallestLimit keeps the number of cases that a limit needs within reach of a search.
const smallestLimit = 1e-6

// CheckRanges checks each number by itself. The ranges stop at a half, since a
// risk of 0.98 or an assurance of 0.1 is almost surely 0.02 or 0.9 given the
// wrong way round.
func (l Limits) CheckRanges() error {
	switch {
	case l.Risk != 0 && !(l.Risk >= smallestLimit && l.Risk <= 0.5):
		return fmt.Errorf("the risk must be from 0.000001 to 0.5, such as 0.02 for 2%%, not %v", l.Risk)
	case l.Miss != 0 && !(l.Miss >= smallestLimit && l.Miss <= 0.5):
		return fmt.Errorf("the miss must be from 0.000001 to 0.5, such as 0.05 for 5%%, not %v", l.Miss)
	case l.Assurance != 0 && !(l.Assurance >= 0.5 && l.Assurance < 1):
		return fmt.Errorf("the assurance must be at least 0.5 and under 1, such as 0.9, not %v", l.Assurance)
	}
	return nil
}

// Rank is j: the band is the j-th largest of n scores. It is 0 where n is too small.
func Rank(n int, limit, assurance float64) int {
	if assurance == 0 {
		return n + 1 - int(math.Ceil(float64(n+1)*(1-limit)-1e-9))
	}
	// The binomial distribution function rises with i, so the first i over the bound counts those under it.
	return sort.Search(n, func(i int) bool {
		return mathext.RegIncBeta(float64(n-i), float64(i+1), 1-limit) > 1-assurance+1e-12
	})
}

// CasesFor is the fewest cases whose [Rank] is at least rank.
func CasesFor(rank int, limit, assurance float64) int {
	enough := func(n int) bool { return Rank(n, limit, assurance) >= rank }
	most := 1
	for !enough(most) {
		most *= 2
	}
	return sort.Search(most, enough)
}

// Percent writes a limit as a percentage, without the noise of binary fractions.
func Percent(share float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(100*share, 'g', 6, 64), 64) // it was just written as a number
	return strconv.FormatFloat(rounded, 'f', -1, 64) + "%"
}

// Promise says in one sentence what the limits promise, and what they do not.
func (l Limits) Promise() string {
	when := "On average over calibrations"
	if l.Assurance != 0 {
		when = "With " + Percent(l.Assurance) + " assurance"
	}
	wrong := "at most " + Percent(l.Risk) + " of all cases are decided on the wrong side without an expert"
	missed := "at most " + Percent(l.Miss) + " of the cases truly above a threshold are decided below"
	switch {
	case l.Risk == 0:
		wrong = missed
	case l.Miss != 0:
		wrong += ", and " + missed
	}
	return when + ", " + wrong + "; that holds for cases like the calibration's, and is not the chance that this one case is wrong."
}
