// Package migrations embeds the database's schema, as numbered goose files.
// A file that has been released is never changed: add another.
package migrations

import "embed"

// Files are the migrations.
//
//go:embed *.sql
var Files embed.FS
