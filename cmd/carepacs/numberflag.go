package main

import (
	"errors"
	"strconv"
	"strings"

	"carepacs/core/decision"
	"carepacs/core/typed"
)

// positiveFlag is a number over 0, so that 0 can mean that it was not given.
type positiveFlag float64

func (f *positiveFlag) Set(s string) error {
	v, err := typed.Number(s)
	if err != nil {
		return err
	}
	if !(v > 0) {
		return errors.New("it must be over 0")
	}
	*f = positiveFlag(v)
	return nil
}

func (f *positiveFlag) String() string { return strconv.FormatFloat(float64(*f), 'g', -1, 64) }

func (*positiveFlag) Type() string { return "number" }

// thresholdsFlag collects thresholds, given one by one or as 0.2,0.4.
type thresholdsFlag []float64

func (f *thresholdsFlag) Set(s string) error {
	texts := []string{s}
	if strings.Contains(s, ".") { // a comma is then no decimal mark
		texts = strings.Split(s, ",")
	}
	for _, text := range texts {
		t, err := typed.Number(text)
		if err != nil {
			return err
		}
		if *f, err = decision.Thresholds(append(*f, t)); err != nil {
			return err
		}
	}
	return nil
}

func (f *thresholdsFlag) String() string { return decision.List(*f) }

func (*thresholdsFlag) Type() string { return "number" }
