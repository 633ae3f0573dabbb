package dicomweb

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"carepacs/core/archive"
)

const (
	// longestWait is the longest pause that a request waits for. During a longer
	// one, requests fail without being sent.
	longestWait = 30 * time.Second
	// longestPause keeps a wrong header, or a wrong clock, from stopping all calls for days.
	longestPause = 15 * time.Minute
	maxTries     = 3
)

// do sends a request, and obeys the pauses that the archive asks for with
// Retry-After (RFC 9110 §10.2.3). A pause applies to all of the client's
// requests.
func (c *Client) do(ctx context.Context, method, address string, header http.Header, body []byte) (*http.Response, error) {
	for try := 1; ; try++ {
		if err := c.awaitPause(ctx); err != nil {
			return nil, err
		}
		reply, err := c.send(ctx, method, address, header, body)
		if err != nil {
			return nil, err
		}
		pause, asked := retryAfter(reply)
		if !asked {
			return reply, nil
		}
		_ = reply.Body.Close()
		c.pausedUntil.Store(time.Now().Add(pause).UnixNano())
		if try == maxTries || pause > longestWait {
			return nil, fmt.Errorf("%w of %s (%w)", archive.ErrBusy, pause.Round(time.Second), statusError(reply.StatusCode))
		}
	}
}

func (c *Client) awaitPause(ctx context.Context) error {
	left := time.Until(time.Unix(0, c.pausedUntil.Load()))
	if left > longestWait {
		return fmt.Errorf("%w, of which %s is left", archive.ErrBusy, left.Round(time.Second))
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(left):
		return nil
	}
}

func retryAfter(reply *http.Response) (pause time.Duration, asked bool) {
	if reply.StatusCode != http.StatusTooManyRequests && reply.StatusCode != http.StatusServiceUnavailable {
		return 0, false
	}
	value := strings.TrimSpace(reply.Header.Get("Retry-After"))
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		return min(time.Duration(seconds)*time.Second, longestPause), true
	}
	until, err := http.ParseTime(value)
	return min(max(time.Until(until), 0), longestPause), err == nil
}
