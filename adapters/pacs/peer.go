// Package pacs queries archives and retrieves from them, over DIMSE or
// DICOMweb. It checks their answers, because an archive may ignore a key that
// it does not know, match loosely, or truncate a long answer.
package pacs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dicomweb"
	"carepacs/adapters/dimse"
	"carepacs/core/archive"
	"carepacs/core/pull"
	"carepacs/core/study"
)

const (
	modalitiesInStudy             = dicom.CS | 0x0008_0061
	seriesDate                    = dicom.DA | 0x0008_0021
	numberOfStudyRelatedInstances = dicom.IS | 0x0020_1208
)

// The ways to retrieve over DIMSE.
const (
	ByGet  = "c-get"
	ByMove = "c-move"
)

// metaBytes is enough of a file to hold its meta information.
const metaBytes = 4 << 10

type keys = map[dicom.Tag]string

// Peer is one archive. It is called by DICOMweb if it has that, else by DIMSE.
type Peer struct {
	Name  string
	DIMSE *dimse.Client
	Web   *dicomweb.Client
	// Retrieve is "c-get" or "c-move". If empty, C-MOVE is used where C-GET fails.
	Retrieve string
	// Moves is shared with the listener at which a C-MOVE's images arrive.
	Moves *dimse.Moves
	// Arrivals confirms that a SEG which was fetched by C-MOVE is stored here.
	// Without it, the archive's word is trusted.
	Arrivals pull.Arrivals
	// Syntaxes are the transfer syntaxes that can be decoded here.
	Syntaxes []string
}

// Store implements [archive.Storer].
func (p *Peer) Store(ctx context.Context, file []byte) error {
	if p.Web != nil {
		return p.Web.Store(ctx, file)
	}
	return p.DIMSE.Store(ctx, file)
}

func (p *Peer) find(ctx context.Context, level archive.Level, k keys) ([]*dicom.DataSet, error) {
	if p.Web != nil {
		return p.Web.Find(ctx, level, k)
	}
	return p.DIMSE.Find(ctx, level, k)
}

// findWithin finds a study's series or a series' instances. It drops any match
// that has no valid UID, or that belongs to another study or series.
func (p *Peer) findWithin(ctx context.Context, level archive.Level, k keys) ([]*dicom.DataSet, error) {
	unique := dicom.SeriesInstanceUID
	if level == archive.InstanceLevel {
		unique = dicom.SOPInstanceUID
	}
	// An empty key would match everything.
	if !study.ValidUID(k[dicom.StudyInstanceUID]) || level == archive.InstanceLevel && !study.ValidUID(k[dicom.SeriesInstanceUID]) {
		return nil, nil
	}
	k[unique] = ""
	matches, err := p.find(ctx, level, k)
	return slices.DeleteFunc(matches, func(m *dicom.DataSet) bool {
		for tag, want := range k {
			if got := m.String(tag); study.Differ(got, want) {
				return true
			}
		}
		return !study.ValidUID(m.String(unique))
	}), err
}

// retrieve calls each with the objects selected, which are of the classes
// given. It calls move instead if the peer is set to C-MOVE, or if no method is
// set and C-GET fails.
func (p *Peer) retrieve(ctx context.Context, what archive.Selection, classes []string, each func(io.Reader) error, move func() error) error {
	delivered := 0
	count := func(file io.Reader) error {
		delivered++
		return each(file)
	}
	var err error
	switch {
	case p.Web != nil:
		err = p.retrieveByWeb(ctx, what, count)
	case p.Retrieve == ByMove:
		return move()
	default:
		err = p.DIMSE.Get(ctx, what, classes, p.Syntaxes, count)
		if err != nil && delivered == 0 && p.Retrieve != ByGet && ctx.Err() == nil {
			if moveErr := move(); moveErr != nil {
				return fmt.Errorf("%w (tried after C-GET: %w)", moveErr, err)
			}
			return nil
		}
	}
	if err == nil && delivered == 0 {
		err = errors.New("the archive reported success and sent nothing")
	}
	return err
}

var errNoDecoder = errors.New("no decoder")

// retrieveByWeb first asks for objects as they are stored, which is quickest
// and gives the same bytes as routing does. If that fails, it asks the archive
// to transcode them.
func (p *Peer) retrieveByWeb(ctx context.Context, what archive.Selection, each func(io.Reader) error) error {
	delivered := map[string]bool{}
	asStored := true
	deliver := func(file io.Reader) error {
		start, file, err := dicom.Peek(file, metaBytes)
		if err != nil {
			return fmt.Errorf("reading a retrieved object: %w", err)
		}
		uid, syntax := start.Meta.String(dicom.MediaStorageSOPInstanceUID), start.Meta.String(dicom.TransferSyntaxUID)
		switch {
		case asStored && syntax != "" && !slices.Contains(p.Syntaxes, syntax):
			return errNoDecoder
		case !asStored && delivered[uid]:
			return nil
		}
		delivered[uid] = uid != ""
		return each(file)
	}
	err := p.Web.Retrieve(ctx, what, "*", deliver)
	if errors.Is(err, errNoDecoder) || errors.Is(err, archive.ErrRefused) && len(delivered) == 0 {
		asStored = false
		return p.Web.Retrieve(ctx, what, dicom.ExplicitLittleEndian, deliver)
	}
	return err
}
