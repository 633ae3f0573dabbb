package pipeline

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"carepacs/core/intake"
	"carepacs/core/measure"
	"carepacs/core/outbound"
	"carepacs/core/voxel"
)

// Model says which files belong to a segmentation model, and how to measure them.
type Model struct {
	Name     string
	Match    Traits
	Settings measure.Settings
	// SegmentWait is above 0 for a model that sends an object for each segment.
	// It is how long a case waits for the rest, from the latest to come.
	SegmentWait time.Duration
	// Release says which of its answers are sent.
	Release outbound.Release
}

// Traits are what a file is matched by. In a model's Match an empty trait agrees
// with anything, letter case does not count, and * stands for any text.
type Traits struct {
	AlgorithmName     string
	AlgorithmVersion  string
	CallingAETitle    string
	SeriesDescription string
	Manufacturer      string
	ManufacturerModel string
	Sender            string
}

func traitsOf(header voxel.Header, origin intake.Origin) Traits {
	t := Traits{
		AlgorithmName: header.Model.Name, AlgorithmVersion: header.Model.Version,
		CallingAETitle: origin.CallingAETitle, Sender: origin.Sender,
	}
	if o := header.Object; o != nil {
		t.SeriesDescription, t.Manufacturer, t.ManufacturerModel = o.SeriesDescription, o.Manufacturer, o.ManufacturerModel
	}
	return t
}

// namedBy reports whether a file's sender asked for the model by its name in the
// configuration, which is the one that pages show. A model's sender must still match.
func (m Model) namedBy(origin intake.Origin) bool {
	return strings.EqualFold(strings.TrimSpace(origin.Fields.Model), m.Name) && Traits{Sender: m.Match.Sender}.matches(Traits{Sender: origin.Sender})
}

// withAlgorithmName replaces a model's name in the configuration by the name of its
// algorithm, which is the one that its match and its calibration know.
func (p *Pipeline) withAlgorithmName(origin intake.Origin) intake.Origin {
	matching := func(name string) func(Model) bool {
		traits := traitsOf(voxel.Header{Model: voxel.Model{Name: name, Version: origin.Fields.ModelVersion}}, origin)
		return func(m Model) bool { return m.Match.AlgorithmName != "" && m.Match.matches(traits) }
	}
	i := slices.IndexFunc(p.with.Models, func(m Model) bool { return m.namedBy(origin) })
	if i < 0 || slices.ContainsFunc(p.with.Models, matching(origin.Fields.Model)) {
		return origin
	}
	m := p.with.Models[i]
	name := m.Match.AlgorithmName
	if c := m.Settings.Calibration; c != nil && strings.Contains(name, "*") {
		name = c.Model.Name
	}
	if !strings.Contains(name, "*") && matching(name)(m) {
		origin.Fields.Model = name
	}
	return origin
}

type trait struct{ key, value string }

// list names each trait by its key in the configuration.
func (t Traits) list() []trait {
	return []trait{
		{"algorithm_name", t.AlgorithmName}, {"algorithm_version", t.AlgorithmVersion},
		{"calling_ae_title", t.CallingAETitle}, {"series_description", t.SeriesDescription},
		{"manufacturer", t.Manufacturer}, {"manufacturer_model", t.ManufacturerModel}, {"sender", t.Sender},
	}
}

func (t Traits) matches(file Traits) bool {
	has := file.list()
	for i, want := range t.list() {
		if want.value != "" && !like(want.value, has[i].value) {
			return false
		}
	}
	return true
}

// String lists the traits that are set, as a configuration would.
func (t Traits) String() string {
	var set []string
	for _, trait := range t.list() {
		if trait.value != "" {
			set = append(set, fmt.Sprintf("%s: %q", trait.key, trait.value))
		}
	}
	return "{" + strings.Join(set, ", ") + "}"
}

func like(pattern, text string) bool {
	fold := func(s string) string { return strings.ToLower(strings.TrimSpace(s)) }
	pieces := strings.Split(fold(pattern), "*")
	rest, ok := strings.CutPrefix(fold(text), pieces[0])
	if len(pieces) == 1 {
		return ok && rest == ""
	}
	for _, piece := range pieces[1 : len(pieces)-1] {
		if ok {
			_, rest, ok = strings.Cut(rest, piece)
		}
	}
	return ok && strings.HasSuffix(rest, pieces[len(pieces)-1])
}
