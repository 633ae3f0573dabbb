package dimse

import (
	"context"
	"io"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse/pdu"
	"carepacs/core/archive"
)

// Get retrieves objects by C-GET, and calls each once for every object, as a
// DICOM file. The objects must be of the given classes, and in one of the given
// syntaxes.
func (c *Client) Get(ctx context.Context, what archive.Selection, classes, syntaxes []string, each func(io.Reader) error) error {
	offered := []string{dicom.ExplicitLittleEndian, dicom.ImplicitLittleEndian}
	for _, syntax := range slices.SortedStableFunc(slices.Values(syntaxes), func(a, b string) int { return syntaxRank(a) - syntaxRank(b) }) {
		if !slices.Contains(offered, syntax) {
			offered = append(offered, syntax)
		}
	}
	g := getter{Client: c, what: what, classes: classes, each: each, delivered: map[string]bool{}}
	first, taken, err := g.try(ctx, offered)
	if err != nil {
		return err
	}
	if first.failed == 0 && first.status != statusNothingSent {
		return c.wrapError(ctx, first.retrieved("C-GET"))
	}
	// Some archives that cannot transcode, dcmqrscp among them, try only the first
	// context of a class. They need the syntax that they stored to be offered alone.
	total := len(g.delivered) + int(first.failed)
	for _, syntax := range offered[2:] {
		if !taken[syntax] {
			continue
		}
		final, _, err := g.try(ctx, []string{syntax})
		if err != nil {
			return err
		}
		if len(g.delivered) >= max(total, 1) && (first.failed > 0 || final.retrieved("C-GET") == nil) {
			return nil
		}
	}
	return c.wrapError(ctx, first.retrieved("C-GET"))
}

// A getter is one retrieval, which may take several C-GETs.
type getter struct {
	*Client
	what      archive.Selection
	classes   []string
	each      func(io.Reader) error
	delivered map[string]bool
}

// try sends one C-GET. It returns the final response, and the syntaxes that the peer accepted.
func (g *getter) try(ctx context.Context, syntaxes []string) (final command, taken map[string]bool, err error) {
	// A context for each pair lets an archive that cannot transcode send what it has.
	proposed, taken := littleEndian(StudyRootGet), map[string]bool{}
	for _, syntax := range syntaxes {
		for _, class := range g.classes[:min(len(g.classes), pdu.MaxContexts-len(proposed))] {
			proposed = append(proposed, pdu.Context{Class: class, Syntaxes: []string{syntax}})
		}
	}
	err = g.call(ctx, proposed, g.classes, func(a *association, on accepted) (err error) {
		for _, agreed := range a.contexts {
			taken[agreed.syntax] = true
		}
		final, err = a.query(on, command{field: cGet, id: 1}, selecting(g.what), func(m message) error { return g.handleStore(a, m) })
		return err
	})
	return final, taken, err
}

// handleStore answers one of the peer's C-STORE requests.
func (g *getter) handleStore(a *association, m message) error {
	if m.field != cStore {
		return nil
	}
	file, reply := m.file()
	if file != nil {
		if !g.delivered[m.instance] {
			if err := g.each(file); err != nil {
				return err
			}
		}
		g.delivered[m.instance], reply = true, m.answer(statusSuccess, "")
	}
	if err := m.dataSet.finish(); err != nil {
		return err
	}
	return a.send(m.context.id, reply, nil)
}
