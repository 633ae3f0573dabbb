// Package packaging holds the sources of the Debian package and the Compose
// set-up, and the tests that install them.
package packaging
