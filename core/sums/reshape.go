package sums

import (
	"math"

	"carepacs/core/voxel"
)

// fromLogits turns the batch into probabilities: by softmax where there is a
// background to compete with, and otherwise by a sigmoid for each column.
func (k *kernel) fromLogits(n int) {
	k.seen.fractional = true
	for i := range n {
		top, valid, equal := math.Inf(-1), true, true
		for c, column := range k.columns {
			// Clamp infinite logits, so that their differences stay finite.
			z := min(max(column[i]/k.plan.full(c, &k.block.Planes[c]), -1e300), 1e300)
			column[i], top, valid = z, max(top, z), valid && !math.IsNaN(z)
			equal = equal && z == k.columns[0][i]
			k.seen.unbounded = k.seen.unbounded || z < -voxel.ValueTolerance || z > 1+voxel.ValueTolerance
		}
		k.kinds[i] = 0
		// Equal logits mean padding, since no network gives every class exactly the
		// same logit. Sigmoid logits may all be clamped at one limit, so for them
		// only 0 means padding.
		padding := valid && equal && k.plan.padding && (top == 0 || k.plan.background >= 0)
		switch {
		case !valid, padding:
			if padding {
				k.seen.signs.padded++
			} else {
				k.seen.invalid++
			}
			k.kinds[i] = 1
			for _, column := range k.columns {
				column[i] = 0
			}
		case k.plan.background < 0:
			for _, column := range k.columns {
				column[i] = 1 / (1 + math.Exp(-column[i]))
			}
		default:
			sum := 0.0
			for _, column := range k.columns {
				column[i] = math.Exp(column[i] - top)
				sum += column[i]
			}
			for _, column := range k.columns {
				column[i] /= sum
			}
		}
	}
}

// reshape fills k.reshaped with the batch under a temperature, or binarized.
func (k *kernel) reshape(o Options, n int) {
	change := func(classes []float64) { temper(classes, o.Temperature) }
	if o.Binarize {
		change = chooseClass
	}
	// classes[0] is a background that the file leaves to be inferred.
	classes := make([]float64, 1+len(k.columns))
	for i := range n {
		certain := true
		for c, column := range k.columns {
			p := column[i] / k.unit
			classes[1+c], certain = p, certain && (p == 0 || p == 1)
		}
		switch {
		case certain: // masks stay as they are, even where they overlap
		case k.plan.binding.Overlapping:
			for c, p := range classes[1:] {
				pair := [2]float64{1 - p, p}
				change(pair[:])
				classes[1+c] = pair[1]
			}
		default:
			k.inferBackground(classes)
			change(classes)
		}
		for c, column := range k.reshaped {
			column[i] = classes[1+c]
		}
	}
}

// inferBackground sets classes[0] to what the others leave of 1.
func (k *kernel) inferBackground(classes []float64) {
	classes[0] = 0
	if k.plan.background >= 0 {
		return
	}
	sum := total(classes)
	if sum > 1+classSlack(len(classes)) {
		// The file's other segments lie over ours here, as a whole organ would.
		// They are not competing classes, so leave them out.
		for c, member := range k.plan.member {
			if !member {
				classes[1+c] = 0
			}
		}
		sum = total(classes)
	}
	classes[0] = max(0, 1-sum)
}

// chooseClass sets the most likely class to 1 and the others to 0. On a tie the
// first wins.
func chooseClass(classes []float64) {
	best := 0
	for c, p := range classes {
		if p > classes[best] {
			best = c
		}
	}
	clear(classes)
	classes[best] = 1
}

// temper raises the probabilities to the power 1/T and normalises them. For two
// classes that is sigmoid(logit(p)/T).
func temper(classes []float64, temperature float64) {
	top, sum := 0.0, 0.0
	for _, p := range classes {
		top = max(top, p)
	}
	if top == 0 {
		return
	}
	for c, p := range classes {
		switch {
		case p == top: // dividing by it keeps a low temperature from underflowing
			classes[c] = 1
		case p > 0:
			classes[c] = math.Exp(math.Log(p/top) / temperature)
		}
		sum += classes[c]
	}
	for c := range classes {
		classes[c] /= sum
	}
}
