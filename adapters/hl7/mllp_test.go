package hl7

import (
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"carepacs/core/archive"
)

const acknowledgementHeader = "\x0bMSH|^~\\&|RIS||||||ACK|9|P|2.5.1\r"

func TestOnlyAnAcknowledgementOfThisMessageCounts(t *testing.T) {
	for reply, want := range map[string]string{
		acknowledgementHeader + "MSA|AA|ID\r\x1c\r":                         "",
		"\r\n\x0bMSH#^~\\&#RIS\nMSA#CA#ID\x1c":                              "",
		acknowledgementHeader + "MSA|AA|OTHER\r\x1c\r":                      "for another message",
		acknowledgementHeader + "MSA|AE|OTHER\r\x1c\r":                      "for another message",
		acknowledgementHeader + "MSA|AE|ID|No such order\r\x1c\r":           "refused by the RIS with AE: No such order",
		acknowledgementHeader + "MSA|AR|ID\rERR|||203^Version|E\r\x1c\r":    "refused by the RIS with AR: 203^Version",
		acknowledgementHeader + "MSA|AR|ID\rERR|||207|E||||Disk full\r\x1c": `answered "AR": 207 Disk full`,
		acknowledgementHeader + "\x1c\r":                                    "no MSA segment",
		acknowledgementHeader + "MSA|AA|ID\r":                               "no MLLP frame",
		"HTTP/1.1 400 Bad Request\r\n":                                      "no MLLP frame",
		"":                                                                  "closed the connection",
	} {
		frame, err := readFrame(strings.NewReader(reply))
		if err == nil {
			err = checkAcknowledgement(frame, "ID")
		}
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) || errors.Is(err, archive.ErrRefused) != strings.HasPrefix(want, "refused") {
			t.Errorf("%q gave %v, want %q", reply, err, want)
		}
	}
}

func TestASilentRISIsGivenUp(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	to := &RIS{Address: listener.Addr().String(), Timeout: time.Second}
	if err := to.Send(t.Context(), []byte("MSH|^~\\&\r")); err == nil || !strings.Contains(err.Error(), "in time") {
		t.Errorf("sending gave %v", err)
	}
}

func FuzzAcknowledgement(f *testing.F) {
	f.Add(acknowledgementHeader + "MSA|AA|ID\rERR|||207\r\x1c\r")
	f.Fuzz(func(t *testing.T, reply string) {
		frame, err := readFrame(strings.NewReader(reply))
		if err == nil && checkAcknowledgement(frame, "ID") == nil && !strings.Contains(reply, "ID") {
			t.Errorf("%q counts as an acknowledgement", reply)
		}
		if escaped := escape(reply); strings.ContainsAny(escaped, "|^~&\r\n\x0b\x1c") {
			t.Errorf("%q is escaped as %q", reply, escaped)
		}
	})
}
