package console

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"carepacs/core/inspect"
)

// Description writes what a file holds, under a title.
func Description(w io.Writer, title string, d inspect.Description) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(name, value string) {
		if value = strings.TrimSpace(value); value != "" {
			fmt.Fprintf(table, "  %s\t%s\n", name, Printable(value))
		}
	}
	fmt.Fprintln(table, Printable(title))
	row("Format", string(d.Format))
	row("Content", string(d.Content))
	if d.DICOM != nil {
		row("Patient", d.PatientName)
		row("Patient ID", d.PatientID)
		row("Study", d.StudyUID)
		row("Series", d.Modality+" "+d.SeriesDescription)
		row("SOP class", d.SOPClass)
	}
	row("Model", d.Model.Name+" "+d.Model.Version)
	if d.Size != nil {
		row("Size", fmt.Sprintf("%d × %d × %d", d.Size[0], d.Size[1], d.Size[2]))
		row("Voxel", number(d.VoxelMM3, "%.6g mm³", "unknown"))
	}
	row("Total", number(d.Total, "%.10g", ""))
	for _, warning := range d.Warnings {
		row("Warning", warning)
	}
	if len(d.Segments) > 0 {
		fmt.Fprint(table, "\n  Number\tLabel\tCode\tVoxels\tVolume (mL)\n")
	}
	for _, s := range d.Segments {
		fmt.Fprintf(table, "  %d\t%s\t%s\t%.10g\t%s\n", s.Number, Printable(s.Label),
			Printable(strings.TrimSpace(s.Code.Scheme+" "+s.Code.Value)), s.Voxels, number(s.VolumeML, "%.6g", "-"))
	}
	return table.Flush()
}

func number(v *float64, format, unknown string) string {
	if v == nil {
		return unknown
	}
	return fmt.Sprintf(format, *v)
}
