package pixels

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"carepacs/adapters/dicom"
)

const (
	// batchPixels bounds the memory and the time of one run of a decoder.
	batchPixels = 8 << 20
	timeLimit   = time.Minute
)

// external runs an installed decoder on a batch of frames at a time. If the decoder crashes
// or hangs, only that file fails.
type external struct {
	fragments
	syntax      string
	program     program
	timeLimit   time.Duration
	batchFrames int
	batches     []step
	decoded     spool
}

func newExternal(stored fragments, c codec) (*external, error) {
	program, ok := c.installed()
	if !ok {
		return nil, fmt.Errorf("its pixels are in %s, for which no decoder is installed; install %s, or have the file sent uncompressed", c.Name, c.packages)
	}
	count, batchFrames := len(stored.starts)-1, max(1, batchPixels/stored.Pixels())
	return &external{
		fragments: stored, syntax: c.UID, program: program, timeLimit: timeLimit,
		batchFrames: batchFrames, batches: make([]step, (count+batchFrames-1)/batchFrames),
		decoded: spool{size: int64(count) * int64(stored.frameBytes())},
	}, nil
}

func (d *external) Close() error { return d.decoded.Close() }

func (d *external) decode(ctx context.Context, index int, b *Buffer) error {
	batch := index / d.batchFrames
	if err := d.batches[batch].do(ctx, func() error { return d.decodeBatch(ctx, batch, b) }); err != nil {
		return err
	}
	b.frame = resize(b.frame, d.frameBytes())
	return readAt(&d.decoded, b.frame, int64(index)*int64(d.frameBytes()))
}

func (d *external) decodeBatch(ctx context.Context, batch int, b *Buffer) error {
	end := min((batch+1)*d.batchFrames, len(d.starts)-1)
	for first := batch * d.batchFrames; first < end; {
		run, err := d.readUniformFrames(first, end, b)
		if err != nil {
			return err
		}
		if err := d.decodeRun(ctx, first, run, b); err != nil {
			return err
		}
		first += len(run)
	}
	return nil
}

// readUniformFrames reads consecutive frames that have the same sample type as the first.
func (d *external) readUniformFrames(first, end int, b *Buffer) ([]codestream, error) {
	var run []codestream
	for index, total := first, 0; index < end && total < 4*batchPixels; index++ {
		if err := d.read(index, b); err != nil {
			return nil, err
		}
		c, err := parseCodestream(bytes.Clone(b.stored), d.Format)
		if err != nil {
			return nil, err
		}
		if len(run) > 0 && (c.bitsEach != run[0].bitsEach || c.signed != run[0].signed) {
			break
		}
		run, total = append(run, c), total+len(b.stored)
	}
	return run, nil
}

func (d *external) decodeRun(ctx context.Context, first int, run []codestream, b *Buffer) error {
	wrapped, err := wrap(run, d.syntax)
	if err != nil {
		return err
	}
	output, err := d.run(ctx, wrapped)
	if err != nil {
		return err
	}
	defer output.Close()
	info, err := output.Stat()
	if err != nil {
		return err
	}
	width := run[0].sampleBytes()
	file, err := dicom.Read(output, info.Size(), dicom.Options{})
	if err != nil || file.Pixels == nil || !isPadded(int(file.Pixels.Length), len(run)*d.Pixels()*width) {
		return dicom.Faultf("%s did not give the pixels that were asked for", filepath.Base(d.program.name))
	}
	samples := io.NewSectionReader(output, file.Pixels.Offset, file.Pixels.Length)
	b.scratch, b.frame = resize(b.scratch, d.Pixels()*width), resize(b.frame, d.frameBytes())
	for i := range run {
		if _, err := io.ReadFull(samples, b.scratch); err != nil {
			return err
		}
		if err := d.refit(b.frame, b.scratch, run[0]); err != nil {
			return err
		}
		if err := d.decoded.write(b.frame, int64(first+i)*int64(len(b.frame))); err != nil {
			return err
		}
	}
	return nil
}

// refit gives decoded samples the width that the file allocates.
func (f Format) refit(frame, samples []byte, c codestream) error {
	switch {
	case f.BitsAllocated == 1:
		return packBits(frame, samples, c.sampleBytes())
	case len(frame) == len(samples):
		copy(frame, samples)
	case len(frame) > len(samples):
		for i, v := range samples {
			wide := uint16(v)
			if c.signed {
				wide = uint16(int8(v))
			}
			binary.LittleEndian.PutUint16(frame[2*i:], wide)
		}
	default:
		for i := range frame {
			if frame[i] = samples[2*i]; samples[2*i+1] != 0 {
				return dicom.Faultf("it decodes to values that do not fit its 8 bits")
			}
		}
	}
	return nil
}

// wrap makes the plainest image that holds the frames. The programs refuse newer
// SOP classes and 1-bit pixels, and have no need of the patient's data.
func wrap(run []codestream, syntax string) ([]byte, error) {
	const instanceUID = "2.25.1"
	c, representation := run[0], 0
	if c.signed {
		representation = 1
	}
	header, err := dicom.FileHeader(dicom.MRImageStorage, instanceUID, syntax)
	if err != nil {
		return nil, err
	}
	attributes, err := dicom.Encode(dicom.New().
		Set(dicom.SOPClassUID, dicom.MRImageStorage).Set(dicom.SOPInstanceUID, instanceUID).
		SetInts(dicom.SamplesPerPixel, 1).Set(dicom.PhotometricInterpretation, "MONOCHROME2").
		SetInts(dicom.NumberOfFrames, len(run)).SetInts(dicom.Rows, c.rows).SetInts(dicom.Columns, c.columns).
		SetInts(dicom.BitsAllocated, 8*c.sampleBytes()).SetInts(dicom.BitsStored, c.bitsEach).
		SetInts(dicom.HighBit, c.bitsEach-1).SetInts(dicom.PixelRepresentation, representation), dicom.ExplicitLittleEndian)
	frames := make([][]byte, len(run))
	for i := range run {
		frames[i] = run[i].data
	}
	return dicom.AppendFragments(append(header, attributes...), nil, frames), err
}

// run returns the program's output, open and already unlinked.
func (d *external) run(ctx context.Context, input []byte) (*os.File, error) {
	folder, err := os.MkdirTemp("", "carepacs-pixels-")
	if err != nil {
		return nil, tempFileError(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()
	in, out := filepath.Join(folder, "in.dcm"), filepath.Join(folder, "out.dcm")
	if err := os.WriteFile(in, input, 0o600); err != nil {
		return nil, tempFileError(err)
	}
	limited, cancel := context.WithTimeout(ctx, d.timeLimit)
	defer cancel()
	command := exec.CommandContext(limited, d.program.name, d.program.option, in, out)
	command.WaitDelay = time.Second
	said, err := command.CombinedOutput()
	name := filepath.Base(d.program.name)
	// The JPEG library only warns of damage, and fills in grey.
	damaged := bytes.Contains(said, []byte("Corrupt")) || bytes.Contains(said, []byte("Premature"))
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case limited.Err() != nil:
		return nil, fmt.Errorf("%s did not decode it within %v; have the file sent uncompressed", name, d.timeLimit)
	case err != nil || damaged:
		line, _, _ := strings.Cut(strings.ReplaceAll(string(said), folder, ""), "\n")
		return nil, dicom.Faultf("%s cannot decode it (%.120q)", name, line)
	}
	return os.Open(out)
}
