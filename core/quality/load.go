package quality

// Load is the work that waits, on all nodes together.
type Load struct {
	// Jobs has a backlog for each kind of job that is due or running, and
	// Undelivered for each peer and status.
	Jobs, Undelivered []Backlog
	// Cases has one for each model and what its cases wait for: a review, a
	// spot-check, or an administrator because they are failed or unmatched.
	Cases []Backlog
}

// A Backlog counts waiting items of one kind, and gives the age of the oldest.
type Backlog struct {
	// Of is a kind of job, a peer or a model, and For a status.
	Of, For       string
	Count         int
	OldestSeconds float64
}
