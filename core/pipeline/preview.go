package pipeline

import (
	"context"
	"errors"

	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/standing"
)

// Preview is what measuring a case again would do to its standing answer.
type Preview struct {
	Was, WouldBe standing.Answer
	// Obstacle says why the case cannot be measured again, or is empty. It may quote the file.
	Obstacle string
}

// PreviewRemeasure reads a measured case's voxels under the present configuration, and stores nothing.
func (p *Pipeline) PreviewRemeasure(ctx context.Context, caseID int64) (Preview, error) {
	row, err := p.store.Case(ctx, caseID)
	if err != nil {
		return Preview{}, err
	}
	request := lifecycle.Remeasure{}
	c, others, err := p.cases.Load(ctx, row, request)
	if err != nil {
		return Preview{}, err
	}
	preview := Preview{Was: c.Answer()}
	preview.WouldBe, err = p.answerAfter(ctx, c, others, request)
	if _, unreadable := permanentError(err); unreadable || errors.Is(err, record.ErrState) {
		preview.Obstacle, err = err.Error(), nil
	}
	return preview, err
}

func (p *Pipeline) answerAfter(ctx context.Context, c lifecycle.Case, others []lifecycle.Case, request lifecycle.Remeasure) (answer standing.Answer, err error) {
	changes, err := lifecycle.Next(c, others, request)
	if err != nil {
		return answer, err
	}
	if err := p.checkMeasurable(ctx, c.Case); err != nil {
		return answer, err
	}
	model := p.models[c.Model]
	result, _, err := p.read(ctx, c.Case, model)
	if err != nil {
		return answer, err
	}
	if err := p.store.Atomically(ctx, func(ctx context.Context) error { return p.watchDrift(ctx, c.Case, model, &result) }); err != nil {
		return answer, err
	}
	queued := changes[0].Case
	if changes, err = lifecycle.Next(queued, others, lifecycle.Measured{Revision: queued.Revision, Result: result}); err != nil {
		return answer, err
	}
	return changes[0].Answer(), nil
}
