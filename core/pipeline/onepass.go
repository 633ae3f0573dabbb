package pipeline

import (
	"context"
	"slices"
	"sync"

	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// A OnePassReader is a [Reader] that can sum a file's voxels while it reads them for
// their fingerprint. Most cases are then measured without a second reading.
type OnePassReader interface {
	// DescribeAndSum is Describe. It also returns what Sum would under the chosen
	// profile, or nil if there is no such profile or the sums fail.
	DescribeAndSum(ctx context.Context, input record.Input, choose ProfileChooser) (Description, *Reading, error)
}

// A ProfileChooser returns the profile under which a file with this header will be summed, or nil.
type ProfileChooser func(voxel.Header) (*profile.Profile, sums.Options)

// describe reads a received file. Where the file will be a whole case of some model, it
// keeps the sums for the first such model's measure job.
func (p *Pipeline) describe(ctx context.Context, object record.Object) (Description, error) {
	reader, ok := p.with.Reader.(OnePassReader)
	if !ok {
		return p.with.Reader.Describe(ctx, object.Input())
	}
	var model preparedModel
	description, reading, err := reader.DescribeAndSum(ctx, object.Input(), func(h voxel.Header) (*profile.Profile, sums.Options) {
		models := p.modelsFor(h, object.Origin)
		i := slices.IndexFunc(models, func(m Model) bool { return m.SegmentWait == 0 })
		if i < 0 {
			return nil, sums.Options{}
		}
		model = p.models[models[i].Name]
		return &model.Settings.Profile, model.measurer.Options()
	})
	if err == nil && reading != nil {
		p.early.put(keyOf(model.Name, []record.Input{object.Input()}), *reading)
	}
	return description, err
}

// sum returns the reading of a case's files. Only a first result uses the sums that
// describe kept, so that measuring a case again always checks its stored files.
func (p *Pipeline) sum(ctx context.Context, c record.Case, model preparedModel, inputs []record.Input) (Reading, error) {
	if reading, ok := p.early.take(keyOf(model.Name, inputs)); ok && c.ResultID == 0 {
		return reading, nil
	}
	return p.with.Reader.Sum(ctx, inputs, model.Settings.Profile, model.measurer.Options())
}

// maxEarlyReadings is ample, since measure jobs are worked before any more files are read.
const maxEarlyReadings = 32

// earlyReadings holds the newest sums that await their measure job, by model and inputs. They
// are only in this pipeline's memory, so a reload drops them. A job that finds none reads the file again.
type earlyReadings struct {
	mu      sync.Mutex
	entries []earlyReading
}

type earlyReading struct {
	key string
	Reading
}

func (e *earlyReadings) put(key string, r Reading) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.entries) == maxEarlyReadings {
		e.entries = slices.Delete(e.entries, 0, 1)
	}
	e.entries = append(e.entries, earlyReading{key, r})
}

func (e *earlyReadings) take(key string) (r Reading, found bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	i := slices.IndexFunc(e.entries, func(entry earlyReading) bool { return entry.key == key })
	if i < 0 {
		return r, false
	}
	r = e.entries[i].Reading
	e.entries = slices.Delete(e.entries, i, i+1)
	return r, true
}
