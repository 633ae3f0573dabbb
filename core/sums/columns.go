package sums

import "math"

// The loops that the kernel spends its time in. Most take four values at a step,
// so that no operation waits on the one before.

// total adds values up.
func total(values []float64) float64 {
	var a, b, c, d float64
	for ; len(values) >= 4; values = values[4:] {
		a, b, c, d = a+values[0], b+values[1], c+values[2], d+values[3]
	}
	for _, v := range values {
		a += v
	}
	return (a + b) + (c + d)
}

// accumulate adds a column to sums, and returns the column's total.
func accumulate(sums, column []float64) float64 {
	var a, b, c, d float64
	for column = column[:len(sums)]; len(sums) >= 4 && len(column) >= 4; sums, column = sums[4:], column[4:] {
		v := (*[4]float64)(column)
		sums[0], sums[1], sums[2], sums[3] = sums[0]+v[0], sums[1]+v[1], sums[2]+v[2], sums[3]+v[3]
		a, b, c, d = a+v[0], b+v[1], c+v[2], d+v[3]
	}
	for i, v := range column {
		sums[i] += v
		a += v
	}
	return (a + b) + (c + d)
}

// highestBits returns the largest of the values' bit patterns. Floats from 0 up
// sort as their bits do, and NaNs and negative numbers sort above them all.
func highestBits(values []float64) uint64 {
	var a, b, c, d uint64
	for ; len(values) >= 4; values = values[4:] {
		a, b = max(a, math.Float64bits(values[0])), max(b, math.Float64bits(values[1]))
		c, d = max(c, math.Float64bits(values[2])), max(d, math.Float64bits(values[3]))
	}
	for _, v := range values {
		a = max(a, math.Float64bits(v))
	}
	return max(a, b, c, d)
}

// combine adds the columns in add, subtracts those in subtract, and clamps to
// [0, unit]. It writes to dst, unless the answer is a single column, which it
// returns as it is.
func combine(dst []float64, columns [][]float64, add, subtract []int, unit float64) []float64 {
	if len(add) == 0 {
		clear(dst)
		return dst
	}
	sum, rest := columns[add[0]][:len(dst)], add[1:]
	for len(rest) > 0 {
		// Add two columns in each pass, or one and zeros. Adding 0 changes no bit.
		first, second := columns[rest[0]][:len(dst)], zeros[:len(dst)]
		if rest = rest[1:]; len(rest) > 0 {
			second, rest = columns[rest[0]][:len(dst)], rest[1:]
		}
		ceiling := unit
		if len(rest)+len(subtract) > 0 {
			ceiling = math.Inf(1)
		}
		addClamped(dst, sum, first, second, ceiling)
		sum = dst
	}
	for i, c := range subtract {
		ceiling := unit
		if i < len(subtract)-1 {
			ceiling = math.Inf(1)
		}
		for j, v := range columns[c][:len(dst)] {
			dst[j] = min(max(sum[j]-v, 0), ceiling)
		}
		sum = dst
	}
	return sum
}

// zeros is a column of zeros. Nothing may write to it.
var zeros [batchVoxels]float64

// addClamped sets dst to min(a+b+c, ceiling). It compares bit patterns, to
// avoid a branch that would often be mispredicted.
func addClamped(dst, a, b, c []float64, ceiling float64) {
	top := math.Float64bits(ceiling)
	a, b, c = a[:len(dst)], b[:len(dst)], c[:len(dst)]
	for i := range dst {
		dst[i] = math.Float64frombits(min(math.Float64bits(a[i]+b[i]+c[i]), top))
	}
}
