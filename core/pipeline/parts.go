package pipeline

import (
	"slices"
	"strings"

	"carepacs/core/profile"
	"carepacs/core/record"
)

// caseKey returns the key of the case that an object belongs to under a model,
// and whether that case is put together from several.
//
// A study may hold several series that a model ran on, so parts are joined by
// their source series alone. One that names none is measured by itself, and
// goes to review for the segments that it lacks.
// A person's parts never join the model's.
func (a arrival) caseKey(model preparedModel) (key string, assembled bool) {
	o := a.Header.Object
	if model.SegmentWait == 0 || o == nil || o.SourceSeriesUID == "" {
		return a.contentKey(), false
	}
	key = keyOf("series", o.Identity.PatientID, o.Identity.StudyUID, o.SourceSeriesUID)
	if model.measurer.MadeByPerson(&a.Header) {
		key = keyOf(key, "by a person")
	}
	return key, true
}

// unknownSegment stands for a segment that the profile does not account for. Its
// object is measured with the rest, which sends the case to review unless it is empty.
const unknownSegment = "?"

// part returns the object's place in a case. The profile is nil for a failed case without a model.
func (a arrival) part(contentKey string, p *profile.Profile) record.Part {
	part := record.Part{Object: a.Object, ContentKey: contentKey}
	if o := a.Header.Object; o != nil {
		part.Instance = o.Instance
	}
	if p == nil {
		return part
	}
	for i, described := range p.Described(&a.Header) {
		if described {
			part.Segments = append(part.Segments, p.Segments[i].Name)
		}
	}
	if len(part.Segments) == 0 && p.Doubts(&a.Header) {
		part.Segments = []string{unknownSegment}
	}
	for _, segment := range slices.Concat(a.Header.Layers, a.Header.Labels) {
		if !segment.Background {
			part.Labels = append(part.Labels, strings.ToLower(segment.Label))
		}
	}
	return part
}

// complete reports whether every segment has come, the optional ones too.
func complete(parts []record.Part, p profile.Profile) bool {
	for _, segment := range p.Segments {
		if !slices.ContainsFunc(parts, func(part record.Part) bool { return slices.Contains(part.Segments, segment.Name) }) {
			return false
		}
	}
	return true
}

// partsToMeasure leaves out parts that the profile has no use for, and those that
// a later part repeats by segment and label. Such a pair may be a second run or
// a left and a right organ, so the choice is doubtful.
func partsToMeasure(parts []record.Part) (chosen []record.Part, doubtful bool) {
	for i, part := range parts {
		repeated := slices.ContainsFunc(parts[i+1:], func(later record.Part) bool {
			return overlap(part.Segments, later.Segments) && overlap(part.Labels, later.Labels)
		})
		doubtful = doubtful || repeated
		if len(part.Segments) > 0 && !repeated {
			chosen = append(chosen, part)
		}
	}
	if len(chosen) == 0 {
		return parts[:min(1, len(parts))], false
	}
	return chosen, doubtful
}

const repeatedSegmentWarning = "two objects hold the same segment of this series, and only the later one is counted"

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(s string) bool { return slices.Contains(b, s) })
}
