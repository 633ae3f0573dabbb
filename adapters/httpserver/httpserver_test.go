package httpserver

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"
)

func TestSilentClientsAreCutAndSlowHandlersAreNot(t *testing.T) {
	const silence = 400 * time.Millisecond
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan error)
	go func() {
		_ = serve(t.Context(), listener, nil, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, err := io.ReadAll(r.Body)
			for err == nil && r.URL.Path == "/endless" {
				_, err = io.WriteString(w, strings.Repeat("x", 1<<20))
			}
			if err == nil {
				time.Sleep(2 * silence)
				err = r.Context().Err()
			}
			ended <- err
		}), slog.New(slog.DiscardHandler), silence)
	}()

	for request, want := range map[string]error{
		"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf": os.ErrDeadlineExceeded,
		"GET /endless HTTP/1.1\r\nHost: a\r\n\r\n":                    os.ErrDeadlineExceeded,
		"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 3\r\n\r\nall":  nil,
	} {
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		if _, err := io.WriteString(conn, request); err != nil {
			t.Fatal(err)
		}
		if err := <-ended; !errors.Is(err, want) {
			t.Errorf("%q ended with %v, want %v", request, err, want)
		}
		_ = conn.Close()
	}
}
