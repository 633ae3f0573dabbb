package stored

import (
	"context"
	"encoding/json"
	"io"

	"carepacs/adapters/internal/worker"
)

// Work is a worker process. It answers tasks until its input is closed, which also
// happens when the service is killed.
func Work(in io.Reader, out io.Writer, memoryBytes int64) error {
	if err := worker.Begin(out, memoryBytes); err != nil {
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
			stop := worker.WatchMemory(memoryBytes)
			text, err := json.Marshal(t.do(context.Background()))
			stop()
			if err != nil {
				text, _ = json.Marshal(answer{Unreadable: "its header or voxels hold a number that is not finite"})
			}
			_, _ = out.Write(append(text, '\n')) // fails only once the service has gone
		}()
	}
}
