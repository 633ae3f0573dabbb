package resample

import "math"

// A distribution turns a uniform number u into how many of some draws from a
// population fall among its marked members. gonum has no hypergeometric one.
type distribution func(population, marked, draws, u float64) float64

func binomial(population, marked, draws, u float64) float64 {
	p := marked / population
	mode := min(draws, math.Floor((draws+1)*p))
	logMass := logChoose(draws, mode) + mode*math.Log(p) + (draws-mode)*math.Log1p(-p)
	return invert(u, mode, math.Exp(logMass), 0, draws, func(k float64) float64 {
		return (draws - k) / (k + 1) * p / (1 - p)
	})
}

func hypergeometric(population, marked, draws, u float64) float64 {
	others := population - marked
	least, most := max(0, draws-others), min(draws, marked)
	mode := min(most, max(least, math.Floor((draws+1)*(marked+1)/(population+2))))
	logMass := logChoose(marked, mode) + logChoose(others, draws-mode) - logChoose(population, draws)
	return invert(u, mode, math.Exp(logMass), least, most, func(k float64) float64 {
		return (marked - k) * (draws - k) / ((k + 1) * (others - draws + k + 1))
	})
}

// invert takes the mass of each count off u, from the mode outwards, and returns
// the count at which none is left. next(k) is P(k + 1) / P(k).
func invert(u, mode, mass, least, most float64, next func(k float64) float64) float64 {
	const negligible = 1e-18
	low, high, lowMass, highMass := mode, mode, mass, mass
	for u -= mass; u >= 0; {
		up, down := high < most && highMass > negligible, low > least && lowMass > negligible
		if !up && !down {
			break // rounding left a sliver of u
		}
		if up {
			highMass *= next(high)
			high++
			if u -= highMass; u < 0 {
				return high
			}
		}
		if down {
			low--
			lowMass /= next(low)
			if u -= lowMass; u < 0 {
				return low
			}
		}
	}
	return mode
}

func logChoose(n, k float64) float64 {
	all, _ := math.Lgamma(n + 1)
	chosen, _ := math.Lgamma(k + 1)
	rest, _ := math.Lgamma(n - k + 1)
	return all - chosen - rest
}
