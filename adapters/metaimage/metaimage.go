// Package metaimage reads ITK's MetaImage files: an .mha with its voxels
// attached, or an .mhd with one file of voxels beside it.
package metaimage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"

	"carepacs/adapters/raster"
	"carepacs/core/voxel"
)

// The format has no magic number, so it is recognised by the fields that
// writers put first.
var firstField = regexp.MustCompile(`^(\x{FEFF})?\s*(ObjectType|NDims|DimSize|Comment|ElementType|ElementSpacing|BinaryData)[ \t]*=`)

// Sniff reports whether a file starts as a MetaImage header does.
func Sniff(start []byte) bool { return firstField.Match(start) }

// Open reads a file's header. It calls detached if the voxels are in another
// file. The caller must close the files.
func Open(file *io.SectionReader, detached raster.Detached) (voxel.Source, error) {
	described, array, err := parse(file, detached)
	if err != nil {
		return nil, err
	}
	return raster.Open(described, array)
}

// Whole reports whether a file holds its own voxels, to their end.
func Whole(ctx context.Context, file *io.SectionReader) bool {
	described, array, err := parse(file, func(string) (*io.SectionReader, error) { return nil, errors.ErrUnsupported })
	if err == nil {
		_, err = raster.Open(described, array)
	}
	return err == nil && array.Whole(ctx, described)
}

func parse(file *io.SectionReader, detached raster.Detached) (described voxel.Header, array raster.Array, err error) {
	h, data, err := readHeader(file)
	if err != nil {
		return described, array, err
	}
	described, interleaved, err := h.describe()
	if err != nil {
		return described, array, err
	}
	switch name := h[dataFile]; {
	case strings.EqualFold(name, "LOCAL"):
		if size := h["HeaderSize"]; size != "" && size != "0" && size != "-1" {
			return described, array, h.badField("HeaderSize") // writers do not agree on where it counts from
		}
	case name == "LIST" || strings.HasPrefix(name, "LIST ") || strings.Contains(name, "%") && len(strings.Fields(name)) >= 3:
		return described, array, errors.New("its voxels are spread over several files; save it as one .mha file")
	default:
		if data, err = detached(name); err != nil {
			return described, array, err
		}
	}
	array, err = h.array(described, data)
	array.Interleaved = interleaved
	return described, array, err
}

// A header holds each field under its usual name.
type header map[string]string

// dataFile is the field that ends the header.
const dataFile = "ElementDataFile"

var synonyms = map[string]string{
	"Position": "Offset", "Origin": "Offset", "Rotation": "TransformMatrix", "Orientation": "TransformMatrix",
	"ElementByteOrderMSB": "BinaryDataByteOrderMSB",
}

// readHeader returns the header, and the bytes after it.
func readHeader(file *io.SectionReader) (header, *io.SectionReader, error) {
	h := header{}
	rest, err := raster.ReadLines(file, func(line string) (bool, error) {
		name, value, isField := strings.Cut(strings.TrimPrefix(line, "\uFEFF"), "=")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		name = cmp.Or(synonyms[name], name)
		if earlier, twice := h[name]; twice && isField && name != "Comment" && !strings.EqualFold(earlier, value) {
			return false, fmt.Errorf("its header gives two values for %.40q; export it again", name)
		}
		if isField {
			h[name] = value
		}
		return isField && name == dataFile, nil
	})
	if err == nil && h[dataFile] == "" {
		err = fmt.Errorf("its header does not end with %s: %w", dataFile, raster.ErrCutShort)
	}
	return h, rest, err
}

func (h header) badField(name string) error {
	if h[name] == "" {
		return fmt.Errorf("its header lacks the field %s; export it again", name)
	}
	return fmt.Errorf("its header has %s as %.80q, which is not read; export it again", name, h[name])
}

// is reads a boolean as MetaIO does, by its first letter.
func (h header) is(name string) bool { return strings.IndexAny(h[name], "Tt1") == 0 }

// describe reads the grid. interleaved is set where the channels run fastest.
func (h header) describe() (described voxel.Header, interleaved bool, err error) {
	if kind := h["ObjectType"]; kind != "" && !strings.EqualFold(kind, "Image") {
		return described, false, fmt.Errorf("it holds a MetaIO %.40q and no image; give the segmentation", kind)
	}
	axes, err := strconv.Atoi(h["NDims"])
	if err != nil || axes < 2 || axes > 4 {
		return described, false, h.badField("NDims")
	}
	sizes, channels := raster.Sizes(h["DimSize"], axes), raster.Sizes(cmp.Or(h["ElementNumberOfChannels"], "1"), 1)
	switch {
	case sizes == nil:
		return described, false, h.badField("DimSize")
	case channels == nil:
		return described, false, h.badField("ElementNumberOfChannels")
	}
	if sizes = append(sizes, 1, 1); sizes[3] > 1 && channels[0] > 1 {
		return described, false, errors.New("it has both a fourth axis and several channels; keep only one of them")
	}
	if described, err = raster.Describe(voxel.FormatMetaImage, sizes[0], sizes[1], sizes[2], sizes[3]*channels[0]); err != nil {
		return described, false, err
	}
	return described, channels[0] > 1, h.place(&described, axes)
}

// place reads the geometry, which is in DICOM's patient coordinates. Like ITK,
// it does not use AnatomicalOrientation, which only describes the matrix.
func (h header) place(described *voxel.Header, axes int) error {
	numbers := map[string][]float64{}
	for _, name := range []string{"ElementSpacing", "ElementSize", "Offset", "TransformMatrix"} {
		count := axes
		if name == "TransformMatrix" {
			count *= axes
		}
		if numbers[name] = raster.Floats(h[name], count); numbers[name] == nil && h[name] != "" {
			return h.badField(name)
		}
	}
	spacing, matrix := numbers["ElementSpacing"], numbers["TransformMatrix"]
	if spacing == nil {
		spacing = numbers["ElementSize"]
	}
	var steps [3]voxel.Vector
	for i := range min(len(spacing), 3) {
		if steps[i][i] = 1; matrix != nil { // each row of the matrix is one axis's direction
			copy(steps[i][:], matrix[i*axes:][:axes])
		}
		if length := steps[i].Length(); !(length > 0.99 && length < 1.01) {
			described.Grid.Doubtful = true
		}
		steps[i] = steps[i].Times(spacing[i])
	}
	if described.Grid.Doubtful {
		described.Warnings = append(described.Warnings, "TransformMatrix scales the voxels, so it and ElementSpacing give different voxel volumes")
	}
	p := voxel.Placement{ColumnStep: steps[0], RowStep: steps[1], SliceStep: steps[2]}
	copy(p.Origin[:], numbers["Offset"])
	raster.SetGeometry(described, p, matrix != nil || numbers["Offset"] != nil)
	return nil
}

// types has MetaIO's own sizes: its LONG has four bytes on every machine.
var types = map[string]raster.Type{
	"MET_CHAR": raster.Int8, "MET_UCHAR": raster.Uint8, "MET_SHORT": raster.Int16, "MET_USHORT": raster.Uint16,
	"MET_INT": raster.Int32, "MET_UINT": raster.Uint32, "MET_LONG": raster.Int32, "MET_ULONG": raster.Uint32,
	"MET_LONG_LONG": raster.Int64, "MET_ULONG_LONG": raster.Uint64, "MET_FLOAT": raster.Float32, "MET_DOUBLE": raster.Float64,
}

// array says how the voxels lie in data.
func (h header) array(described voxel.Header, data *io.SectionReader) (a raster.Array, err error) {
	var known bool
	if a.Type, known = types[strings.TrimSuffix(strings.ToUpper(h["ElementType"]), "_ARRAY")]; !known {
		return a, h.badField("ElementType")
	}
	if h["BinaryData"] != "" && !h.is("BinaryData") {
		return a, errors.New("its voxels are written as text; save it with BinaryData = True")
	}
	// ITK ignores these fields and other readers apply them, so the values would
	// be ambiguous.
	for name, neutral := range map[string]float64{"ElementToIntensityFunctionSlope": 1, "ElementToIntensityFunctionOffset": 0} {
		if h[name] != "" && !slices.Equal(raster.Floats(h[name], 1), []float64{neutral}) {
			return a, errors.New("its header scales its values, which readers do not agree on; save the scaled values")
		}
	}
	a.BigEndian = h.is("BinaryDataByteOrderMSB")
	skip, err := strconv.ParseInt(cmp.Or(h["HeaderSize"], "0"), 10, 64)
	compressed := h.is("CompressedData")
	switch {
	case err != nil || skip < -1 || skip == -1 && compressed:
		return a, h.badField("HeaderSize")
	case skip == -1: // the voxels are the last bytes of the file
		skip = max(0, data.Size()-raster.Bytes(described, a.Type))
	}
	data = raster.After(data, skip)
	if a.Size = data.Size(); !compressed {
		a.Plain = data
		return a, nil
	}
	a.Inflate = func() (io.Reader, error) {
		r := raster.Buffered(raster.After(data, 0))
		if start, _ := r.Peek(2); string(start) == "\x1f\x8b" { // MetaIO writes zlib, and reads gzip too
			return gzip.NewReader(r)
		}
		return zlib.NewReader(r)
	}
	return a, nil
}
