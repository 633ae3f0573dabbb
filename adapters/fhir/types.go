package fhir

import "strings"

// The parts of the Observation resource and of its data types that are used here.
// FHIR's JSON allows no empty string, array or object, so each is left out.

// Resource is an Observation.
type Resource struct {
	ResourceType     string       `json:"resourceType"`
	ID               string       `json:"id"`
	PartOf           []reference  `json:"partOf,omitempty"`
	Status           string       `json:"status"`
	Category         []concept    `json:"category"`
	Code             concept      `json:"code"`
	Subject          reference    `json:"subject,omitzero"`
	Effective        string       `json:"effectiveDateTime,omitempty"`
	Issued           string       `json:"issued"`
	Performer        []reference  `json:"performer,omitempty"`
	ValueQuantity    *quantity    `json:"valueQuantity,omitempty"`
	DataAbsentReason *concept     `json:"dataAbsentReason,omitempty"`
	Interpretation   []concept    `json:"interpretation,omitempty"`
	Note             []annotation `json:"note"`
	Method           concept      `json:"method"`
	Device           reference    `json:"device"`
	Component        []component  `json:"component,omitempty"`
}

type concept struct {
	Coding []coding `json:"coding,omitempty"`
	Text   string   `json:"text,omitempty"`
}

type coding struct {
	System string `json:"system"`
	Code   string `json:"code"`
}

type reference struct {
	Type       string      `json:"type,omitempty"`
	Identifier *identifier `json:"identifier,omitempty"`
	Display    string      `json:"display,omitempty"`
}

type identifier struct {
	System   string     `json:"system,omitempty"`
	Value    string     `json:"value"`
	Assigner *reference `json:"assigner,omitempty"`
}

type quantity struct {
	Value  float64 `json:"value"`
	Unit   string  `json:"unit"`
	System string  `json:"system"`
	Code   string  `json:"code"`
}

type span struct {
	Low  *quantity `json:"low"`
	High *quantity `json:"high"`
}

type annotation struct {
	Text string `json:"text"`
}

type component struct {
	Code          concept   `json:"code"`
	ValueQuantity *quantity `json:"valueQuantity,omitempty"`
	ValueRange    *span     `json:"valueRange,omitempty"`
	ValueConcept  *concept  `json:"valueCodeableConcept,omitempty"`
	ValueString   string    `json:"valueString,omitempty"`
}

// coded returns a concept with one code. It collapses white space, since a code
// may contain only single spaces.
func coded(system, code, text string) concept {
	return concept{Coding: []coding{{system, strings.Join(strings.Fields(code), " ")}}, Text: text}
}

func measured(value float64, unit string) *quantity {
	return &quantity{value, unit, "http://unitsofmeasure.org", unit}
}
