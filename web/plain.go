package web

import (
	"fmt"
	"regexp"

	"carepacs/core/access"
)

// Causes and warnings are stored as text written for an administrator, also by
// earlier releases. These patterns match the parts that only an administrator
// can use.
var (
	// networkError matches Go's words for a connection that failed.
	networkError = regexp.MustCompile(`\b(dial|read|write) tcp\b|i/o timeout|context deadline exceeded|connection (refused|reset)|no such host|broken pipe|\b(x509|tls): `)
	// firstBreak is where the message stops saying what failed, and starts to say how.
	firstBreak = regexp.MustCompile(`: | \(`)
	// advice is a last clause, with all that follows it, that names a command, a flag or the configuration.
	advice = regexp.MustCompile("[:;] (set your own|[^:;]*(`carepacs | --[a-z]|\\(--[a-z]|the configuration,|put it back and retry)).*$")
	// setting is a configuration key in brackets.
	setting = regexp.MustCompile(` \((service|review|dicom|oversight)\.[a-z_]+\)`)
)

// plainWords rewrites a cause or a warning for a user who is not an
// administrator. It keeps what is wrong, and leaves out network errors and
// advice that the user cannot follow.
func plainWords(u access.User, words string) string {
	if u.Has(access.Admin) {
		return words
	}
	if at := networkError.FindStringIndex(words); at != nil {
		const unreachable = "the other system cannot be reached at the moment"
		if end := firstBreak.FindStringIndex(words[:at[0]]); end != nil {
			return words[:end[0]] + ": " + unreachable
		}
		return unreachable
	}
	return setting.ReplaceAllString(advice.ReplaceAllString(words, ""), "")
}

// Plain is plainWords for the user of a page, as a sentence.
func (v view) Plain(words any) string { return sentence(plainWords(v.User, fmt.Sprint(words))) }
