package sampling

// These are for the tests that load profiles, which are in another package because package configs imports this one.
var (
	Measure = Reference.measure
	Check   = check
)
