package stored

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"runtime/metrics"
	"syscall"
	"time"
)

// exitOutOfMemory is a worker's exit status when it passes its limit.
const exitOutOfMemory = 3

// Work is a worker process: it answers tasks until its input ends, which it does
// when the service does, however that ends.
func Work(in io.Reader, out io.Writer, memoryBytes int64) error {
	// The service decides when to stop, though its whole group may be signalled.
	signal.Ignore(os.Interrupt, syscall.SIGTERM)
	// Short of memory, Linux should pick a worker and not the service or Postgres.
	_ = os.WriteFile("/proc/self/oom_score_adj", []byte("800"), 0) // there is none elsewhere
	debug.SetMemoryLimit(memoryBytes * 3 / 4)

	if _, err := io.WriteString(out, "{}\n"); err != nil { // ready
		return err
	}
	tasks := json.NewDecoder(in)
	for {
		var t task
		if err := tasks.Decode(&t); err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		// Meanwhile Decode waits, and so sees the service go even in the middle of a task.
		go func() {
			stop := watchMemory(memoryBytes)
			text, err := json.Marshal(t.do(context.Background()))
			stop()
			if err != nil {
				text, _ = json.Marshal(answer{Unreadable: "its header or voxels hold a number that is not finite"})
			}
			_, _ = out.Write(append(text, '\n')) // fails only once the service has gone
		}()
	}
}

// watchMemory ends the process if it passes the limit before stop is called.
func watchMemory(limit int64) (stop func()) {
	done := make(chan struct{})
	go func() {
		samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
		for {
			select {
			case <-done:
				return
			case <-time.After(10 * time.Millisecond):
			}
			if metrics.Read(samples); samples[0].Value.Uint64()-samples[1].Value.Uint64() > uint64(limit) {
				os.Exit(exitOutOfMemory)
			}
		}
	}()
	return func() { close(done) }
}
