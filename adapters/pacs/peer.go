// Package pacs puts the service's questions to archives, over DIMSE or
// DICOMweb, and checks what they answer: an archive may ignore a key that it
// does not know, match loosely, or cut a long answer short.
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
	// Without it, the archive is believed.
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

// within finds a study's series or a series' instances, and drops any match
// that has no valid UID, or that says it belongs elsewhere.
func (p *Peer) within(ctx context.Context, level archive.Level, k keys) ([]*dicom.DataSet, error) {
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
// given. It calls move instead where only C-MOVE will do.
func (p *Peer) retrieve(ctx context.Context, what archive.Selection, classes []string, each func(io.Reader) error, move func() error) error {
	handed := 0
	count := func(file io.Reader) error {
		handed++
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
		if err != nil && handed == 0 && p.Retrieve != ByGet && ctx.Err() == nil {
			if moveErr := move(); moveErr != nil {
				return fmt.Errorf("%w (tried after C-GET: %w)", moveErr, err)
			}
			return nil
		}
	}
	if err == nil && handed == 0 {
		err = errors.New("the archive reported success and sent nothing")
	}
	return err
}

var errNoDecoder = errors.New("no decoder")

// retrieveByWeb takes objects as they are stored, which is quickest and gives
// the bytes that routing gives. Failing that, it has the archive transcode them.
func (p *Peer) retrieveByWeb(ctx context.Context, what archive.Selection, each func(io.Reader) error) error {
	handed := map[string]bool{}
	asStored := true
	hand := func(file io.Reader) error {
		start, file, err := dicom.Peek(file, metaBytes)
		if err != nil {
			return err
		}
		uid, syntax := start.Meta.String(dicom.MediaStorageSOPInstanceUID), start.Meta.String(dicom.TransferSyntaxUID)
		switch {
		case asStored && syntax != "" && !slices.Contains(p.Syntaxes, syntax):
			return errNoDecoder
		case !asStored && handed[uid]:
			return nil
		}
		handed[uid] = uid != ""
		return each(file)
	}
	err := p.Web.Retrieve(ctx, what, "*", hand)
	if errors.Is(err, errNoDecoder) || errors.Is(err, archive.ErrRefused) && len(handed) == 0 {
		asStored = false
		return p.Web.Retrieve(ctx, what, dicom.ExplicitLittleEndian, hand)
	}
	return err
}
