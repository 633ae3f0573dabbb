package npz

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"carepacs/adapters/raster"
)

// maxHeaderBytes is far above the hundred or so that numpy writes.
const maxHeaderBytes = 1 << 16

var errHeader = errors.New("its array's header cannot be read; save it again with numpy.savez_compressed")

// readNPY reads the header of a .npy file: a magic number, a version, a length,
// and a Python dict as text. The dict is matched against patterns, never
// evaluated.
func readNPY(r io.Reader) (a raster.Array, shape []int64, err error) {
	start := make([]byte, 12)
	if _, err := io.ReadFull(r, start[:10]); err != nil {
		return a, nil, raster.Explain(err)
	}
	if string(start[:6]) != "\x93NUMPY" || start[6] < 1 || start[6] > 3 {
		return a, nil, errHeader
	}
	if a.Offset = 10; start[6] > 1 { // the length grew from two bytes to four
		if _, err := io.ReadFull(r, start[10:]); err != nil {
			return a, nil, raster.Explain(err)
		}
		a.Offset = 12
	}
	length := binary.LittleEndian.Uint32(start[8:])
	if length > maxHeaderBytes {
		return a, nil, errHeader
	}
	dict := make([]byte, length)
	if _, err := io.ReadFull(r, dict); err != nil {
		return a, nil, raster.Explain(err)
	}
	a.Offset += int64(length)

	value := func(key, pattern string) (string, bool) {
		found := regexp.MustCompile(`['"]` + key + `['"]\s*:\s*` + pattern).FindSubmatch(dict)
		if found == nil {
			return "", false
		}
		return string(found[1]), true
	}
	order, hasOrder := value("fortran_order", `(True|False)`)
	sides, hasShape := value("shape", `\(([^)]*)\)`)
	if !hasOrder || !hasShape {
		return a, nil, errHeader
	}
	a.Interleaved = order == "True"
	for side := range strings.FieldsSeq(strings.ReplaceAll(sides, ",", " ")) {
		n, err := strconv.ParseInt(strings.TrimSuffix(side, "L"), 10, 64)
		if err != nil {
			return a, nil, errHeader
		}
		shape = append(shape, n)
	}
	descr, _ := value("descr", `['"]([^'"]{0,16})['"]`)
	a.Type, a.BigEndian, err = parseType(descr)
	return a, shape, err
}

func parseType(descr string) (t raster.Type, bigEndian bool, err error) {
	name := strings.TrimLeft(descr, "<>|=")
	if strings.HasPrefix(name, "O") {
		return 0, false, errors.New("its array holds pickled Python objects, which are never loaded; save plain numbers")
	}
	if name == "f16" {
		return 0, false, raster.ErrLongDouble
	}
	t, known := map[string]raster.Type{
		"b1": raster.Uint8, "u1": raster.Uint8, "u2": raster.Uint16, "u4": raster.Uint32, "u8": raster.Uint64,
		"i1": raster.Int8, "i2": raster.Int16, "i4": raster.Int32, "i8": raster.Int64,
		"f2": raster.Float16, "f4": raster.Float32, "f8": raster.Float64,
	}[name]
	if !known {
		return 0, false, fmt.Errorf("its array's type, %q, is not a real number; save it as float32", descr)
	}
	return t, descr[0] == '>', nil
}
