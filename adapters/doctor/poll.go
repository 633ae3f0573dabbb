package doctor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/pacs"
	"carepacs/core/archive"
	"carepacs/core/pull"
)

// Poll makes the searches of a poll, of recent studies and of all, and opens one
// study. It retrieves nothing.
func Poll(ctx context.Context, p *pacs.Peer) []Finding {
	check := "peer " + p.Name + ", poll"
	const cure = "read the archive's log; let this node query it, and raise its limit on matches"
	source, end := p.Session()
	defer end()
	search := func(filter pull.Filter) ([]pull.Study, error) {
		ctx, cancel := context.WithTimeout(ctx, peerTimeout)
		defer cancel()
		studies, err := source.Studies(ctx, filter)
		if err != nil && ctx.Err() != nil {
			err = ctx.Err()
		}
		return studies, err
	}
	if _, err := search(pull.Filter{From: time.Now().AddDate(0, 0, -7)}); err != nil {
		return []Finding{Outcome(check, fmt.Errorf("searching the last 7 days: %w", err), "", cure)}
	}
	studies, err := search(pull.Filter{})
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return []Finding{{check, Warning, fmt.Sprintf("recent studies are listed; a search of all was stopped after %s, and the service will make it less often", peerTimeout), ""}}
	case err != nil:
		return []Finding{Outcome(check, fmt.Errorf("searching all studies: %w", err), "", cure)}
	case len(studies) == 0:
		return []Finding{Outcome(check, nil, "searches work, and find no study with a SEG", "")}
	}
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	if _, err := source.Segmentations(ctx, studies[0].UID); err != nil {
		return []Finding{Outcome(check, fmt.Errorf("listing a study's SEGs: %w", err), "", cure)}
	}
	end()
	found := Outcome(check, nil, fmt.Sprintf("searches work; studies that may hold a SEG: %d", len(studies)), "")
	return append([]Finding{found}, characterSet(ctx, p, studies[0].UID)...)
}

// characterSet warns of C-FIND answers in Latin-1, from which Orthanc drops all other letters.
func characterSet(ctx context.Context, p *pacs.Peer, studyUID string) []Finding {
	if p.Web != nil {
		return nil
	}
	matches, _ := p.DIMSE.Find(ctx, archive.StudyLevel, map[dicom.Tag]string{dicom.StudyInstanceUID: studyUID, dicom.PatientName: ""}) // Peer checks C-FIND
	if len(matches) == 0 || matches[0].String(dicom.SpecificCharacterSet) != "ISO_IR 100" {
		return nil
	}
	return []Finding{{"peer " + p.Name + ", names", Warning, "it answered in Latin-1, so a name that is looked up may lose its other letters",
		`have it answer in UTF-8; in Orthanc, set "DefaultEncoding": "Utf8"`}}
}

// LastPoll says how the service's own polling of a peer last went. That shows
// what a search cannot, such as a C-MOVE that delivers to another machine.
func LastPoll(status pull.Status) Finding {
	check := "peer " + status.Peer + ", last poll"
	if status.Failing() {
		return Finding{check, Warning, fmt.Sprintf("it failed at %s: %s", status.FailedAt.Local().Format(time.DateTime), status.LastError), ""}
	}
	return Outcome(check, nil, "it was complete at "+status.CompletedAt.Local().Format(time.DateTime), "")
}
