package evaluation

import "fmt"

// SamplingText introduces [Report.SamplingTable].
func (r *Report) SamplingText() string {
	return fmt.Sprintf("An expert who corrects sampled slices, with the truth standing in for the expert, on %d cases and before any more slices are offered:", r.ExpertSampling.Cases)
}

// SamplingTable lists [Report.ExpertSampling], which must be set.
func (r *Report) SamplingTable() Table {
	s := r.ExpertSampling
	return Table{
		{"Slices shown", "Error (RMS)", "Coverage", "Too close", "Wrong side"},
		{fmt.Sprintf("%.1f of %.0f", s.SlicesShown, s.SlicesInExtent), fmt.Sprintf("%.4f", s.RMSE), Percent(s.Coverage), Percent(s.TooCloseRate), Percent(s.WrongSideRate)},
	}
}
