package interval

import "gonum.org/v1/gonum/mathext"

// ClopperPearson is the exact two-sided interval for a binomial proportion,
// such as the coverage seen in spot checks. With no trials it is [0, 1].
func ClopperPearson(successes, trials int, confidence float64) Bounds {
	k, n, tail := float64(successes), float64(trials), (1-confidence)/2
	b := Whole()
	if successes < 0 || successes > trials || !(confidence > 0 && confidence < 1) {
		return b
	}
	if successes > 0 {
		b.Lower = mathext.InvRegIncBeta(k, n-k+1, tail)
	}
	if successes < trials {
		b.Upper = mathext.InvRegIncBeta(k+1, n-k, 1-tail)
	}
	return b
}
