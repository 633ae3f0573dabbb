package postgres

// OpenAtSchema is Open, but applies the migrations only up to a version.
var OpenAtSchema = open
