package pdu

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
)

func request(contexts int) Associate {
	a := Associate{
		Version: 1, CalledAETitle: "SIXTEEN_LETTERS_", CallingAETitle: "A B", ApplicationContext: "1.2.840.10008.3.1.1.1",
		MaxLength: 16384, ImplementationUID: "1.2.3", ImplementationName: "X", ProviderRoles: []string{"1.2.4", "1.2.55"},
	}
	for i := range contexts {
		a.Contexts = append(a.Contexts, Context{ID: byte(2*i + 1), Class: fmt.Sprint("1.2.", i), Syntaxes: []string{"1.2.840.10008.1.2", "1.2.5"}})
	}
	return a
}

func TestAssociateRoundTrip(t *testing.T) {
	want := request(MaxContexts)
	got, err := ParseAssociate(want.Marshal(AssociateRQ))
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Fatal(err, diff)
	}
}

func TestFragmentsRoundTripAtEverySize(t *testing.T) {
	for _, limit := range []uint32{0, 1, 8, 9, 17, 4096, 1 << 31} {
		for _, size := range []int{2, 10, 4090, 4092, 300_000} {
			value := bytes.Repeat([]byte("ab"), size/2)
			var stream []byte
			for rest := value; len(rest) > 0; {
				before := len(stream)
				stream, rest = AppendFragment(stream, 7, false, rest, limit)
				if length := len(stream) - before - headerBytes; length%2 == 1 || limit >= 8 && length > int(limit) {
					t.Fatalf("a PDU of %d bytes under a limit of %d", length, limit)
				}
			}
			var got bytes.Buffer
			r := NewReader(iotest.HalfReader(bytes.NewReader(stream)))
			for last := false; !last; {
				unit, err := r.Next()
				if _, copyErr := got.ReadFrom(r); err != nil || copyErr != nil || unit.ContextID != 7 || unit.Command {
					t.Fatal(unit, err, copyErr)
				}
				last = unit.Last
			}
			if _, err := r.Next(); !errors.Is(err, io.EOF) || !bytes.Equal(got.Bytes(), value) {
				t.Fatalf("limit %d, size %d: got %d bytes, then %v", limit, size, got.Len(), err)
			}
		}
	}
}

func TestMalformed(t *testing.T) {
	twice := request(2)
	twice.Contexts[1].ID = 1
	whole := request(1).Marshal(AssociateRQ)
	for want, stream := range map[string][]byte{
		"does not speak DICOM":   []byte("GET / HTTP/1.1\r\n"),
		"speaks TLS":             {22, 3, 1, 2, 0, 1},
		"4294967295 bytes":       {1, 0, 255, 255, 255, 255},
		"type 3 with a length":   {3, 0, 0, 0, 0, 1, 0},
		"a fragment of 9 bytes":  {4, 0, 0, 0, 0, 6, 0, 0, 0, 9, 1, 3},
		"a fragment of 1 bytes":  {4, 0, 0, 0, 0, 6, 0, 0, 0, 1, 1, 3},
		"of only 4 bytes":        Append(nil, AssociateRQ, make([]byte, 4)),
		"two presentation":       Append(nil, AssociateRQ, twice.Marshal(AssociateRQ)),
		"more than 128":          Append(nil, AssociateRQ, request(129).Marshal(AssociateRQ)),
		"0x50 runs past its end": Append(nil, AssociateRQ, whole[:len(whole)-1]),
	} {
		unit, err := NewReader(bytes.NewReader(stream)).Next()
		if err == nil {
			_, err = ParseAssociate(unit.Body)
		}
		if !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	data, _ := AppendFragment(nil, 1, true, []byte("abcd"), 0)
	f.Add(Append(data, AssociateRQ, request(2).Marshal(AssociateRQ)))
	f.Add(Append(Append(nil, AssociateRJ, LimitExceeded.Marshal()), AssociateAC, request(1).Marshal(AssociateAC)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := NewReader(bytes.NewReader(stream))
		for unit, err := r.Next(); err == nil; unit, err = r.Next() {
			if unit.Type == AssociateRJ {
				why, _ := ParseRejection(unit.Body)
				_ = why.String()
			}
			if a, err := ParseAssociate(unit.Body); err == nil && len(unit.Body) < 1<<15 {
				if again, err := ParseAssociate(a.Marshal(AssociateRQ)); err != nil || len(again.Contexts) != len(a.Contexts) {
					t.Fatalf("what was read cannot be written and read again: %v", err)
				}
			}
		}
	})
}
