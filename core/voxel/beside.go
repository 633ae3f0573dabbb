package voxel

// Beside holds what was read from the companion files of a prediction. The
// service stores it with the object and in each result, so those files need not
// be kept.
type Beside struct {
	// Legend is that of nnU-Net's dataset.json.
	Legend *Legend `json:"legend,omitempty"`
	// DatasetError says why a dataset.json could not be read.
	DatasetError string `json:"dataset_error,omitempty"`
	// Image is the grid of the label image of an .npz, which has none of its own.
	Image *StoredGrid `json:"image,omitempty"`
}

// StoredGrid is a [Grid] in the form in which it is stored.
type StoredGrid struct {
	Size     Index   `json:"size"`
	VoxelMM3 float64 `json:"voxel_mm3"`
	Doubtful bool    `json:"doubtful,omitempty"`
	// Placement is the origin, and then the steps of a column, a row and a slice.
	Placement *[4]Vector `json:"placement,omitempty"`
}

// Stored returns the grid in the form in which it is stored.
func (g Grid) Stored() *StoredGrid {
	s := &StoredGrid{Size: g.Size(), VoxelMM3: g.VoxelMM3, Doubtful: g.Doubtful}
	if p := g.Placement; p != nil {
		s.Placement = &[4]Vector{p.Origin, p.ColumnStep, p.RowStep, p.SliceStep}
	}
	return s
}

// Grid is the inverse of [Grid.Stored].
func (s *StoredGrid) Grid() Grid {
	g := Grid{Columns: s.Size[0], Rows: s.Size[1], Slices: s.Size[2], VoxelMM3: s.VoxelMM3, Doubtful: s.Doubtful}
	if p := s.Placement; p != nil {
		g.Placement = &Placement{Origin: p[0], ColumnStep: p[1], RowStep: p[2], SliceStep: p[3]}
	}
	return g
}
