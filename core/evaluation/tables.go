package evaluation

import (
	"fmt"
	"slices"

	"carepacs/core/decision"
	"carepacs/core/risk"
)

// A Table is figures rounded for people, the same on a terminal and on a page.
// Its first row is its heading.
type Table [][]string

// Percent writes a share for people, without rounding a small one to nothing.
func Percent(share float64) string {
	if share > 0 && share < 0.0005 {
		return "<0.1%"
	}
	return fmt.Sprintf("%.1f%%", 100*share)
}

func percentOrDash(share *float64) string {
	if share == nil {
		return "-"
	}
	return Percent(*share)
}

// Setting says in a sentence what was evaluated.
func (r *Report) Setting() string {
	return fmt.Sprintf("%d cases (%d left out), in %d splits of %d to calibrate and %d to test, at %.6g%% confidence; threshold %s.",
		r.Cases, r.Skipped, r.Splits, r.CalibrationSize, r.Cases-r.CalibrationSize, 100*r.Confidence,
		decision.List(r.Thresholds))
}

// MainTable has a row for each method, and one for the bare ratio. The standard
// deviation over splits follows ±.
func (r *Report) MainTable() Table {
	spread := func(share float64, s Spread) string { return fmt.Sprintf("%s ±%.1f", Percent(share), 100*s.SD) }
	t := Table{{"Method", "Coverage", "Mean width", "Review", "Wrong side", "Missed", "Wrong above", "Wrong below", "Other review"}}
	for _, m := range r.Methods {
		missed := "-"
		if m.MissRate != nil {
			missed = spread(*m.MissRate, m.Spread.MissRate)
		}
		t = append(t, []string{
			string(m.Method), spread(m.Coverage, m.Spread.Coverage), fmt.Sprintf("%.3f ±%.3f", m.MeanWidth, m.Spread.MeanWidth.SD),
			spread(m.ReviewRate, m.Spread.ReviewRate), spread(m.WrongSideRate, m.Spread.WrongSideRate), missed,
			percentOrDash(m.WrongAboveRate), percentOrDash(m.WrongBelowRate), Percent(m.OtherReviewRate),
		})
	}
	bare := r.BareRatio
	return append(t, []string{
		"bare ratio", "-", "-", Percent(0), Percent(bare.WrongSideRate), percentOrDash(bare.MissRate),
		percentOrDash(bare.WrongAboveRate), percentOrDash(bare.WrongBelowRate), "-",
	})
}

// Key explains the columns of the main table, each in a sentence.
func Key() []string {
	return []string{
		"Coverage: the interval holds the expert's ratio. ± is the standard deviation over splits.",
		"Review: the interval crosses a threshold. Other review: the further cases that another reason sends there.",
		"Wrong side: decided without review, and wrongly, as a share of all cases.",
		"Missed: decided below, as a share of the cases truly above.",
		"Wrong above, wrong below: the share of those decisions that are wrong.",
	}
}

// BandKey explains the main table's row for the risk band, if it has one.
func (r *Report) BandKey() []string {
	for _, m := range r.Methods {
		if b := m.Band; b != nil {
			return []string{fmt.Sprintf("%s: the band, with the interval %s at %s. Its reviews include the cases within the band.", RiskBand, b.Method, risk.Percent(b.Confidence)), b.Promise()}
		}
	}
	return nil
}

// ThirdNames names the thirds of tumour size.
func ThirdNames() []string { return []string{"small", "medium", "large"} }

// ThirdsTable has a row for each method, and in each cell the figure for small,
// medium and large tumours.
func (r *Report) ThirdsTable() Table {
	t := Table{{"Method", "Coverage", "Mean width", "Review", "Wrong side", "Missed"}}
	for _, m := range r.Methods {
		cell := func(write func(*Figures) string) string {
			parts := []string{"-", "-", "-"}
			for i, f := range m.BySize.List() {
				if f != nil {
					parts[i] = write(f)
				}
			}
			return fmt.Sprintf("%6s %6s %6s", parts[0], parts[1], parts[2])
		}
		t = append(t, []string{
			string(m.Method),
			cell(func(f *Figures) string { return Percent(f.Coverage) }),
			cell(func(f *Figures) string { return fmt.Sprintf("%.3f", f.MeanWidth) }),
			cell(func(f *Figures) string { return Percent(f.ReviewRate) }),
			cell(func(f *Figures) string { return Percent(f.WrongSideRate) }),
			cell(func(f *Figures) string { return percentOrDash(f.MissRate) }),
		})
	}
	return t
}

// SizesTable describes the model on each third, apart from any interval.
func (r *Report) SizesTable() Table {
	t := Table{{"Tumours", "Cases", "True size, mL", "Ratio's MSE", "Mean SE", "Dice, num. / den.", "IoU, num. / den."}}
	for i, s := range r.Sizes.List() {
		if s.Cases == 0 {
			continue
		}
		dice, iou := "-", "-"
		if o := s.Overlap; o != nil {
			dice = fmt.Sprintf("%.2f / %.2f", o.NumeratorDice, o.DenominatorDice)
			iou = fmt.Sprintf("%.2f / %.2f", o.NumeratorIoU, o.DenominatorIoU)
		}
		t = append(t, []string{
			ThirdNames()[i], fmt.Sprint(s.Cases), fmt.Sprintf("%.1f to %.1f", s.SmallestML, s.LargestML),
			fmt.Sprintf("%.2g", s.RatioMSE), fmt.Sprintf("%.1e", s.SquaredError), dice, iou,
		})
	}
	return t
}

// Together joins the omissions that have the same cause.
func Together(omissions []Omission) []Omission {
	var joined []Omission
	for _, o := range omissions {
		if i := slices.IndexFunc(joined, func(j Omission) bool { return j.Why == o.Why }); i >= 0 {
			joined[i].What += ", " + o.What
		} else {
			joined = append(joined, o)
		}
	}
	return joined
}
