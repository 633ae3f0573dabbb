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

// identifier builds a query's data set. It does not validate the values, since
// a range or a wild card does not follow its VR's rules.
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
			err = m.checkResponseTo(request)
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
	var final command
	err := c.callKeeping(ctx, littleEndian(StudyRootFind), func(a *association, on accepted) (err error) {
		matches = nil
		final, err = a.query(on, command{field: cFind, id: 1}, identifier(level, keys), func(m message) error {
			if len(matches) == maxMatches {
				return archive.ErrIncomplete
			}
			encoded, err := readAtMost(m.dataSet, maxIdentifierBytes)
			if err != nil {
				return err
			}
			match, err := dicom.Decode(encoded, on.syntax)
			if err == nil {
				matches = append(matches, match)
			}
			return err
		})
		return err
	})
	switch {
	case err != nil || final.status == statusSuccess:
		return matches, err
	// This is how archives say "too many". dcm4chee uses C000 for that and for a
	// temporary error of its own, so none of these is a refusal.
	case len(matches) > 0 || final.status.outOfResources() || final.status.unableToProcess():
		err = fmt.Errorf("%w: C-FIND ended with status %v", archive.ErrIncomplete, final.status)
	default:
		err = final.failure("C-FIND")
	}
	return matches, c.wrapError(ctx, err)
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
