package configs

import (
	"fmt"
	"strings"
)

// ParseEnvironmentFile reads NAME=value lines as systemd reads an
// EnvironmentFile (systemd.exec(5)), so that a command sees what the service
// does. Like systemd, it skips comments and lines without an equals sign.
func ParseEnvironmentFile(text string) (map[string]string, error) {
	variables := map[string]string{}
	for text = strings.ReplaceAll(text, "\r\n", "\n"); text != ""; {
		line, next, _ := strings.Cut(text, "\n")
		name, _, assigns := strings.Cut(line, "=")
		trimmed := strings.TrimSpace(name)
		if !assigns || trimmed == "" || strings.ContainsAny(trimmed, "#; \t") {
			text = next
			continue
		}
		var closed bool
		if variables[trimmed], text, closed = cutValue(text[len(name)+1:]); !closed {
			return nil, fmt.Errorf("the value of %s has a quote that is not closed", trimmed)
		}
	}
	return variables, nil
}

// cutValue returns the value at the start of text, and what follows its last line.
func cutValue(text string) (value, rest string, closed bool) {
	text = strings.TrimLeft(text, " \t")
	for strings.HasPrefix(text, `"`) || strings.HasPrefix(text, "'") {
		var quoted string
		if quoted, text, closed = cutQuoted(text[1:], text[0]); !closed {
			return "", "", false
		}
		value, text = value+quoted, strings.TrimLeft(text, " \t")
	}
	var bare []byte
	end := 0 // of what is not trailing white space
	for ; text != "" && text[0] != '\n'; text = text[1:] {
		escaped := text[0] == '\\' && len(text) > 1
		if escaped {
			if text = text[1:]; text[0] == '\n' { // the line goes on
				continue
			}
		}
		if bare = append(bare, text[0]); escaped || text[0] != ' ' && text[0] != '\t' {
			end = len(bare)
		}
	}
	return value + string(bare[:end]), text, true
}

// cutQuoted reads up to the closing quote. A backslash counts only in double quotes, as in a shell.
func cutQuoted(text string, quote byte) (value, rest string, closed bool) {
	var inner []byte
	for ; text != ""; text = text[1:] {
		if text[0] == quote {
			return string(inner), text[1:], true
		}
		if quote == '"' && text[0] == '\\' && len(text) > 1 && strings.IndexByte("\"\\`$\n", text[1]) >= 0 {
			if text = text[1:]; text[0] == '\n' {
				continue
			}
		}
		inner = append(inner, text[0])
	}
	return "", "", false
}
