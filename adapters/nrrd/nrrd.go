// Package nrrd reads NRRD files, with the voxels attached or in one file beside
// the header, and the segments that 3D Slicer describes in a .seg.nrrd.
package nrrd

import (
	"bytes"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"

	"carepacs/adapters/raster"
	"carepacs/core/voxel"
)

// Sniff reports whether a file starts as NRRD does.
func Sniff(start []byte) bool { return bytes.HasPrefix(start, []byte("NRRD000")) }

// Open reads a file's header. It calls detached if the voxels are in another
// file. The caller must close the files.
func Open(file *io.SectionReader, detached raster.Detached) (voxel.Source, error) {
	described, array, pairs, err := parse(file, detached)
	if err != nil {
		return nil, err
	}
	src, err := raster.Open(described, array)
	if err != nil {
		return nil, err
	}
	return withSegments(src, pairs)
}

// Whole reports whether a file holds its own voxels, to their end.
func Whole(ctx context.Context, file *io.SectionReader) bool {
	described, array, _, err := parse(file, func(string) (*io.SectionReader, error) { return nil, errors.ErrUnsupported })
	if err == nil {
		_, err = raster.Open(described, array)
	}
	return err == nil && array.Whole(ctx, described)
}

func parse(file *io.SectionReader, detached raster.Detached) (described voxel.Header, array raster.Array, pairs map[string]string, err error) {
	h, data, err := readHeader(file)
	if err != nil {
		return described, array, nil, err
	}
	described, interleaved, err := h.describe()
	if err != nil {
		return described, array, nil, err
	}
	if name, ok := h.fields["datafile"]; ok {
		if strings.HasPrefix(name, "LIST") || strings.Contains(name, "%") && len(strings.Fields(name)) >= 4 {
			return described, array, nil, errors.New("its voxels are spread over several files; save it as one .nrrd file")
		}
		if data, err = detached(name); err != nil {
			return described, array, nil, err
		}
	}
	array, err = h.array(described, data)
	array.Interleaved = interleaved
	return described, array, h.pairs, err
}

type header struct {
	// fields are by their names in lower case and without spaces, since the format allows several spellings.
	fields map[string]string
	// pairs are the key:=value lines.
	pairs map[string]string
}

var unescape = strings.NewReplacer(`\n`, "\n", `\\`, `\`)

// readHeader returns the header, and the bytes after it.
func readHeader(file *io.SectionReader) (header, *io.SectionReader, error) {
	h, number := header{map[string]string{}, map[string]string{}}, 0
	rest, err := raster.ReadLines(file, func(line string) (bool, error) {
		number++
		name, value, _ := strings.Cut(line, ":")
		switch {
		case number == 1 && (len(line) != 8 || line < "NRRD0001" || line > "NRRD0005"):
			return false, fmt.Errorf("it starts with %.12q, and only NRRD0001 to NRRD0005 are read; export it again", line)
		case number == 1, line == "", line[0] == '#':
		case strings.HasPrefix(value, "=") || !strings.HasPrefix(value, " ") && strings.Contains(value, ":="):
			name, value, _ = strings.Cut(line, ":=")
			h.pairs[name] = unescape.Replace(value)
		case name == line:
			return false, fmt.Errorf("line %d of its header is not a field, so the file is damaged or cut short; copy or export it again", number)
		default:
			name, value = strings.ToLower(strings.ReplaceAll(name, " ", "")), strings.TrimSpace(value)
			if _, twice := h.fields[name]; twice {
				return false, fmt.Errorf("its header gives the field %.40q twice; export it again", name)
			}
			h.fields[name] = value
			return name == "datafile" && strings.HasPrefix(value, "LIST"), nil // file names follow
		}
		return line == "", nil
	})
	return h, rest, err
}

func (h header) badField(name string) error {
	value, ok := h.fields[strings.ReplaceAll(name, " ", "")]
	if !ok {
		return fmt.Errorf("its header lacks the field %q; export it again", name)
	}
	return fmt.Errorf("its header has %q as %.80q, which is not read; export it again", name, value)
}

// types gives each type's spellings, with a comma between them.
var types = map[raster.Type]string{
	raster.Int8:    "signed char,int8,int8_t",
	raster.Uint8:   "uchar,unsigned char,uint8,uint8_t",
	raster.Int16:   "short,short int,signed short,signed short int,int16,int16_t",
	raster.Uint16:  "ushort,unsigned short,unsigned short int,uint16,uint16_t",
	raster.Int32:   "int,signed int,int32,int32_t",
	raster.Uint32:  "uint,unsigned int,uint32,uint32_t",
	raster.Int64:   "longlong,long long,long long int,signed long long,signed long long int,int64,int64_t",
	raster.Uint64:  "ulonglong,unsigned long long,unsigned long long int,uint64,uint64_t",
	raster.Float32: "float",
	raster.Float64: "double",
}

func (h header) valueType() (raster.Type, error) {
	for t, spellings := range types {
		for spelling := range strings.SplitSeq(spellings, ",") {
			if strings.EqualFold(spelling, h.fields["type"]) {
				return t, nil
			}
		}
	}
	return 0, h.badField("type")
}

// array says how the voxels lie in data.
func (h header) array(described voxel.Header, data *io.SectionReader) (a raster.Array, err error) {
	if a.Type, err = h.valueType(); err != nil {
		return a, err
	}
	endian, encoding := strings.ToLower(h.fields["endian"]), strings.ToLower(h.fields["encoding"])
	text := slices.Contains([]string{"ascii", "text", "txt"}, encoding)
	if a.BigEndian = endian == "big"; a.Type.Bytes() > 1 && !text && !a.BigEndian && endian != "little" {
		return a, h.badField("endian")
	}
	if data, err = h.skipLines(data); err != nil {
		return a, err
	}
	if skip, ok := h.fields["byteskip"]; ok { // it counts bytes after they are inflated
		if a.Offset, err = strconv.ParseInt(skip, 10, 64); err != nil || a.Offset < -1 {
			return a, h.badField("byte skip")
		}
	}
	a.Size = data.Size()
	fromStart := func() io.Reader { return raster.Buffered(raster.After(data, 0)) }
	switch encoding {
	case "raw":
		if a.Plain = data; a.Offset == -1 { // the voxels are the last bytes of the file
			a.Offset = a.Size - raster.Bytes(described, a.Type)
		}
		return a, nil
	case "gzip", "gz":
		a.Inflate = func() (io.Reader, error) { return gzip.NewReader(fromStart()) }
	case "bzip2", "bz2":
		a.Inflate = func() (io.Reader, error) { return bzip2.NewReader(fromStart()), nil }
		// raster checks the size against deflate's highest ratio, but bzip2
		// compresses a label map far more.
		a.Size = max(a.Size, maxBzip2Bytes>>10)
		if raster.Bytes(described, a.Type) > maxBzip2Bytes {
			return a, fmt.Errorf("it holds over %d GiB of voxels in bzip2, which is slow to read; save it with the encoding gzip", maxBzip2Bytes>>30)
		}
	case "hex":
		a.Inflate = func() (io.Reader, error) { return newHexReader(fromStart()), nil }
	case "ascii", "text", "txt":
		written := a.Type
		a.Inflate = func() (io.Reader, error) { return newNumberReader(fromStart(), written), nil }
		if a.BigEndian = false; a.Type != raster.Uint8 {
			a.Type = raster.Float64
		}
	default:
		return a, h.badField("encoding")
	}
	if a.Offset < 0 || a.Offset > 0 && (text || encoding == "hex") {
		return a, h.badField("byte skip")
	}
	return a, nil
}

const maxBzip2Bytes int64 = 2 << 30

func (h header) skipLines(data *io.SectionReader) (*io.SectionReader, error) {
	text, ok := h.fields["lineskip"]
	if !ok || text == "0" {
		return data, nil
	}
	left, err := strconv.Atoi(text)
	if err != nil || left < 1 {
		return nil, h.badField("line skip")
	}
	return raster.ReadLines(data, func(string) (bool, error) { left--; return left == 0, nil })
}
