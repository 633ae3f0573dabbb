package dimse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse/pdu"
	"carepacs/core/archive"
)

// The Study Root information model (PS3.4 §C.6.2).
const (
	StudyRootFind = "1.2.840.10008.5.1.4.1.2.2.1"
	StudyRootMove = "1.2.840.10008.5.1.4.1.2.2.2"
	StudyRootGet  = "1.2.840.10008.5.1.4.1.2.2.3"
)

const (
	queryRetrieveLevel = dicom.CS | 0x0008_0052

	maxIdentifierBytes = 1 << 20
	maxMatches         = 20_000
)

// identifier takes values as they are, since a range or a wild card does not
// follow its VR's rules.
func identifier(level archive.Level, keys map[dicom.Tag]string) *dicom.DataSet {
	d := dicom.New().Set(queryRetrieveLevel, string(level))
	for tag, value := range keys {
		d.SetBytes(tag, []byte(value))
		if strings.ContainsFunc(value, func(r rune) bool { return r > unicode.MaxASCII }) {
			d.Set(dicom.SpecificCharacterSet, dicom.UTF8)
		}
	}
	return d
}

func selecting(what archive.Selection) *dicom.DataSet {
	level, keys := archive.SeriesLevel, map[dicom.Tag]string{dicom.StudyInstanceUID: what.StudyUID, dicom.SeriesInstanceUID: what.SeriesUID}
	if what.InstanceUID != "" {
		level, keys[dicom.SOPInstanceUID] = archive.InstanceLevel, what.InstanceUID
	}
	return identifier(level, keys)
}

// query sends a request and returns its final response. Pending responses, and
// the peer's own requests, go to each.
func (a *association) query(on accepted, request command, identifier *dicom.DataSet, each func(message) error) (command, error) {
	encoded, err := dicom.Encode(identifier, on.syntax)
	if err != nil {
		return command{}, err
	}
	request.class = on.class
	if err := a.send(on.id, request, encoded); err != nil {
		return command{}, err
	}
	for {
		m, err := a.receive()
		if err == nil && (m.field != cStore || request.field != cGet) {
			err = m.answers(request)
		}
		if err != nil {
			return command{}, err
		}
		if m.field != cStore && !m.status.pending() {
			m.comment = "" // may quote the query
			return m.command, m.dataSet.finish()
		}
		if err := each(m); err != nil {
			return command{}, err
		}
		if err := m.dataSet.finish(); err != nil {
			return command{}, err
		}
	}
}

// Find sends a C-FIND. A key with an empty value asks for that attribute. With
// [archive.ErrIncomplete] it returns the matches that did come.
func (c *Client) Find(ctx context.Context, level archive.Level, keys map[dicom.Tag]string) ([]*dicom.DataSet, error) {
	var matches []*dicom.DataSet
	err := c.call(ctx, littleEndian(StudyRootFind), nil, func(a *association, on accepted) error {
		final, err := a.query(on, command{field: cFind, id: 1}, identifier(level, keys), func(m message) error {
			if len(matches) == maxMatches {
				return archive.ErrIncomplete
			}
			encoded, err := readAtMost(m.dataSet, maxIdentifierBytes)
			if err != nil {
				return err
			}
			match, err := dicom.Decode(encoded, on.syntax)
			matches = append(matches, match)
			return err
		})
		switch {
		case err != nil || final.status == statusSuccess:
			return err
		case len(matches) > 0 || final.status.outOfResources(): // how archives say "too many"
			return fmt.Errorf("%w: %w", archive.ErrIncomplete, final.failure("C-FIND"))
		}
		return final.failure("C-FIND")
	})
	return matches, err
}

// Get retrieves by C-GET, and calls each with every object as a DICOM file. The
// objects must be of the classes given, in one of the syntaxes.
func (c *Client) Get(ctx context.Context, what archive.Selection, classes, syntaxes []string, each func(io.Reader) error) error {
	// A context for each pair lets an archive that cannot transcode send what it has.
	proposed := littleEndian(StudyRootGet)
	offer := func(syntax string) {
		for _, class := range classes[:min(len(classes), pdu.MaxContexts-len(proposed))] {
			proposed = append(proposed, pdu.Context{Class: class, Syntaxes: []string{syntax}})
		}
	}
	offer(dicom.ExplicitLittleEndian)
	offer(dicom.ImplicitLittleEndian)
	for rank := range 3 {
		for _, syntax := range syntaxes {
			if drawback(syntax) == rank && syntax != dicom.ExplicitLittleEndian && syntax != dicom.ImplicitLittleEndian {
				offer(syntax)
			}
		}
	}
	return c.call(ctx, proposed, classes, func(a *association, on accepted) error {
		final, err := a.query(on, command{field: cGet, id: 1}, selecting(what), func(m message) error {
			if m.field != cStore {
				return nil
			}
			file, reply := m.file()
			if file != nil {
				if err := each(file); err != nil {
					return err
				}
				reply = m.answer(statusSuccess, "")
			}
			if err := m.dataSet.finish(); err != nil {
				return err
			}
			return a.send(m.context.id, reply, nil)
		})
		if err != nil {
			return err
		}
		return final.retrieved("C-GET")
	})
}

func (c command) retrieved(operation string) error {
	if c.failed > 0 {
		return fmt.Errorf("%s could not send %d of the objects: status %v", operation, c.failed, c.status)
	}
	if c.status != statusSuccess && !c.status.warning() {
		return c.failure(operation)
	}
	return nil
}

func (c *Client) move(ctx context.Context, id uint16, what archive.Selection) error {
	return c.call(ctx, littleEndian(StudyRootMove), nil, func(a *association, on accepted) error {
		request := command{field: cMove, id: id, moveDestination: c.CallingAETitle}
		final, err := a.query(on, request, selecting(what), func(message) error { return nil })
		if err != nil {
			return err
		}
		return final.retrieved("C-MOVE")
	})
}

// MoveToIntake has the peer send objects to this node's AE title, where a
// [Server] passes them to its Receiver as pulled.
func (c *Client) MoveToIntake(ctx context.Context, what archive.Selection, backfill bool) error {
	if backfill {
		return c.move(ctx, moveBackfill, what)
	}
	return c.move(ctx, movePoll, what)
}

// MoveHere has the peer send objects to the [Server] that shares moves, and
// calls each with those whose instance UIDs are given. None goes to intake.
func (c *Client) MoveHere(ctx context.Context, moves *Moves, what archive.Selection, instances []string, each func(io.Reader) error) error {
	done := moves.await(instances, each)
	err := c.move(ctx, moveView, what)
	missing, eachErr := done()
	if err == nil && missing > 0 {
		err = errors.New("the C-MOVE succeeded, but not every image came here: the PACS must send this AE title to this node, or else offer C-GET or DICOMweb")
	}
	return cmp.Or(eachErr, err)
}
