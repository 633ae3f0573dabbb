// Package ris runs python-hl7's MLLP server on loopback, for tests. That library
// parses each message, and tests see only its reading.
package ris

import (
	_ "embed"
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/adapters/credential"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/shareddata"
)

//go:embed server.py
var script string

// RIS is a receiver that keeps its address and its messages when it is started again.
type RIS struct {
	Address string
	// TLS, if it is set before Start, also demands a client certificate.
	TLS credential.TLS

	tb       testing.TB
	received string
	process  *exec.Cmd
}

// New prepares a receiver, and does not start it.
func New(tb testing.TB) *RIS {
	tb.Helper()
	if _, err := os.Stat("/usr/lib/python3/dist-packages/hl7"); err != nil {
		shareddata.Missing(tb, "python3-hl7 is not installed")
	}
	r := &RIS{Address: await.FreeAddress(tb), tb: tb, received: filepath.Join(tb.TempDir(), "received")}
	tb.Cleanup(r.Stop)
	return r
}

func (r *RIS) check(err error) {
	r.tb.Helper()
	if err != nil {
		r.tb.Fatal(err)
	}
}

// Start has it answer every message with a code such as "AA", or hang up given "none".
func (r *RIS) Start(answer string) *RIS {
	r.tb.Helper()
	r.Stop()
	out, err := os.OpenFile(r.received, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	r.check(err)
	defer out.Close()
	_, port, _ := net.SplitHostPort(r.Address)
	r.process = exec.Command("/usr/bin/python3", "-c", script, port, answer)
	if r.TLS.Certificate != "" {
		r.process.Args = append(r.process.Args, r.TLS.Certificate, r.TLS.Key, r.TLS.CA)
	}
	r.process.Stdout, r.process.Stderr = out, os.Stderr
	r.check(r.process.Start())
	await.Until(r.tb, "the RIS to listen", func() bool {
		conn, err := net.Dial("tcp", r.Address)
		return err == nil && conn.Close() == nil
	})
	return r
}

// Stop kills it.
func (r *RIS) Stop() {
	if r.process != nil {
		_ = r.process.Process.Kill()
		_ = r.process.Wait() // it reports the kill
		r.process = nil
	}
}

// Messages returns all that it has received, in order.
func (r *RIS) Messages() (messages []Message) {
	r.tb.Helper()
	text, _ := os.ReadFile(r.received) // there is none before the first start
	for line := range strings.Lines(string(text)) {
		if !strings.HasSuffix(line, "\n") { // it is still being written
			break
		}
		var m Message
		r.check(json.Unmarshal([]byte(line), &m))
		messages = append(messages, m)
	}
	return messages
}

// Message is a list of segments.
type Message []Segment

// Segment has its fields by their numbers, each as repetitions of components of subcomponents.
type Segment struct {
	Name   string
	Fields [][][][]string
}

// Field writes a field with " ~ ", " ^ " and " & " between its parts. The spaces
// tell a separator from such a character in the text.
func (s Segment) Field(number int) string {
	if number >= len(s.Fields) {
		return ""
	}
	var repetitions []string
	for _, repetition := range s.Fields[number] {
		var components []string
		for _, component := range repetition {
			components = append(components, strings.Join(component, " & "))
		}
		repetitions = append(repetitions, strings.Join(components, " ^ "))
	}
	return strings.Join(repetitions, " ~ ")
}

// Field returns a field of the first segment with a name.
func (m Message) Field(segment string, number int) string {
	for _, s := range m {
		if s.Name == segment {
			return s.Field(number)
		}
	}
	return ""
}

// Value returns the first component of the first observation with a code.
func (m Message) Value(code string) string {
	for _, s := range m {
		if s.Name == "OBX" && s.Fields[3][0][0][0] == code {
			return s.Fields[5][0][0][0]
		}
	}
	return ""
}
