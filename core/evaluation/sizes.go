package evaluation

import (
	"slices"
)

// Size describes the cases in one third of true tumour size.
type Size struct {
	Cases      int     `json:"cases"`
	SmallestML float64 `json:"smallest_ml"`
	LargestML  float64 `json:"largest_ml"`
	// RatioMSE is the mean of (r − r*)². SquaredError is the mean of SE, which is
	// only the part of it that estimation explains.
	RatioMSE     float64 `json:"ratio_mse"`
	SquaredError float64 `json:"squared_error"`
	// Overlap is the mean over the cases whose grids match, if most do.
	Overlap *Overlap `json:"overlap"`
}

// Overlap scores the prediction's regions against the truth's.
type Overlap struct {
	NumeratorDice   float64 `json:"numerator_dice"`
	NumeratorIoU    float64 `json:"numerator_iou"`
	DenominatorDice float64 `json:"denominator_dice"`
	DenominatorIoU  float64 `json:"denominator_iou"`
}

func (b *bench) sizes() Thirds[Size] {
	return thirds(func(third int) Size {
		var size Size
		var sum Overlap
		var aligned float64
		members := slices.DeleteFunc(b.all(), func(s *subject) bool { return s.third != third })
		for i, s := range members {
			if i == 0 || s.trueTumourML < size.SmallestML {
				size.SmallestML = s.trueTumourML
			}
			size.Cases++
			size.LargestML = max(size.LargestML, s.trueTumourML)
			miss := s.estimate.Ratio - s.trueRatio
			size.RatioMSE += miss * miss / float64(len(members))
			size.SquaredError += s.SquaredError / float64(len(members))
			if o := s.Scores; o != nil {
				aligned++
				sum.NumeratorDice += o.Numerator.Dice
				sum.NumeratorIoU += o.Numerator.IoU
				sum.DenominatorDice += o.Denominator.Dice
				sum.DenominatorIoU += o.Denominator.IoU
			}
		}
		if 2*aligned > float64(len(members)) {
			size.Overlap = &Overlap{
				NumeratorDice: sum.NumeratorDice / aligned, NumeratorIoU: sum.NumeratorIoU / aligned,
				DenominatorDice: sum.DenominatorDice / aligned, DenominatorIoU: sum.DenominatorIoU / aligned,
			}
		}
		return size
	})
}
