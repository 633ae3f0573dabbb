package report

// KeyImage is one source image, upright and windowed, with the model's most likely class for each pixel.
type KeyImage struct {
	Columns, Rows   int
	ColumnMM, RowMM float64
	// Letters name the patient's sides at the left, the right, the top and the bottom.
	Letters [4]string
	// Greys and Labels have a byte for each pixel, row after row. Label 0 is
	// the background, and label i+1 is Classes[i].
	Greys, Labels []byte
	Classes       []KeyClass
	// Notes say why the picture may mislead.
	Notes []string
}

// KeyClass is a tissue that a key image outlines.
type KeyClass struct {
	Name string
	// Colour is the class's place in the viewer's palette.
	Colour    int
	Numerator bool
}
