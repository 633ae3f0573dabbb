package configs

import (
	"errors"
	"fmt"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"carepacs/core/typed"
)

// Limits on YAML, far above any real configuration or profile.
const (
	maxYAMLBytes  = 1 << 20
	maxYAMLDepth  = 32
	maxYAMLValues = 200_000 // after aliases are expanded
)

// A node is a YAML value whose scalars are still text. The Go type that it is
// put into decides what they mean, so version 1.10 stays "1.10" and the AE
// title NO is not false.
type node struct {
	kind   nodeKind
	at     place
	text   string
	quoted bool
	items  []*node
	pairs  []pair
	// glued marks an item that follows its comma with no space, as in [0,25].
	glued bool
}

type nodeKind int

const (
	nullNode nodeKind = iota
	scalarNode
	listNode
	mapNode
)

type pair struct {
	key   string
	at    place
	value *node
	// merged marks a pair taken over by "<<", which the mapping's own keys override.
	merged bool
}

// A place is a position in a file, or an environment variable's name.
type place struct {
	source       string
	line, column int
}

func (p place) errorf(format string, args ...any) error {
	if p.line == 0 {
		return fmt.Errorf("%s: %w", p.source, fmt.Errorf(format, args...))
	}
	return fmt.Errorf("%s: line %d, column %d: %w", p.source, p.line, p.column, fmt.Errorf(format, args...))
}

type yamlReader struct {
	source  string
	anchors map[string]ast.Node
	values  int
}

// parseYAML reads one document. Errors never show a line of it, which may hold a password.
func parseYAML(source, text string) (*node, error) {
	r := yamlReader{source: source, anchors: map[string]ast.Node{}}
	if len(text) > maxYAMLBytes {
		return nil, r.at(nil).errorf("over %d MB: check that it is the right file", maxYAMLBytes>>20)
	}
	text, err := r.normalize(text)
	if err != nil {
		return nil, err
	}
	tokens := lexer.Tokenize(text + "\n") // the lexer drops a tag that ends the text
	if err := r.checkTokens(tokens); err != nil {
		return nil, err
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey()) // the decoder refuses them, in any spelling
	if syntax := yaml.Error(nil); errors.As(err, &syntax) {
		cause, _, _ := strings.Cut(syntax.GetMessage(), `: "`) // some end by quoting the text
		return nil, r.at(syntax.GetToken()).errorf("%s: check the indentation, and put quotes round text that holds punctuation", cause)
	} else if err != nil {
		return nil, r.at(nil).errorf("%w", err)
	}
	root := &node{at: r.at(nil)}
	for _, document := range file.Docs {
		if document.Body == nil || document.Body.Type() == ast.DirectiveType {
			continue
		}
		if root.kind != nullNode {
			return nil, r.at(document.Body.GetToken()).errorf("a second document starts here: remove the --- above it")
		}
		if root, err = r.convert(document.Body, 0); err != nil {
			return nil, err
		}
	}
	return root, nil
}

// normalize replaces the no-break spaces of text that was pasted from a web
// page. It refuses indentation by tabs, whose depth depends on the editor.
func (r *yamlReader) normalize(text string) (string, error) {
	var normalized strings.Builder
	number := 0
	for line := range strings.Lines(text) {
		number++
		end := strings.IndexAny(line+`"`, `"'`)
		line = strings.ReplaceAll(line[:end], "\u00a0", " ") + line[end:]
		body := strings.TrimLeft(line, " \t")
		tab := strings.IndexByte(line[:len(line)-len(body)], '\t')
		switch {
		case tab < 0:
		case body == "" || body[0] == '\n' || body[0] == '#' || strings.HasPrefix(text, "{"):
			line = strings.Repeat(" ", len(line)-len(body)) + body // here the depth means nothing
		default:
			return "", place{r.source, number, tab + 1}.errorf("YAML cannot be indented with tabs: use spaces")
		}
		normalized.WriteString(line)
	}
	return normalized.String(), nil
}

// checkTokens refuses tags and deep nesting before the parser runs, because the
// parser's memory grows with the square of the depth.
func (r *yamlReader) checkTokens(tokens token.Tokens) error {
	brackets, onLine, line := 0, 0, 0
	for _, t := range tokens {
		if t.Position.Line != line {
			line, onLine = t.Position.Line, 0
		}
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets = max(brackets-1, 0)
		case token.SequenceEntryType, token.MappingKeyType:
			onLine++
		case token.TagType:
			if t.Value != "!!str" {
				return r.at(t).errorf("YAML tags are not read: put quotes round text that starts with !")
			}
		}
		if brackets+onLine > maxYAMLDepth {
			return r.at(t).errorf("nested more than %d deep", maxYAMLDepth)
		}
	}
	return nil
}

func (r *yamlReader) at(t *token.Token) place {
	if t == nil || t.Position == nil {
		return place{source: r.source}
	}
	return place{r.source, t.Position.Line, t.Position.Column}
}

func (r *yamlReader) convert(from ast.Node, depth int) (*node, error) {
	if from == nil {
		return &node{at: r.at(nil)}, nil
	}
	n := &node{at: r.at(from.GetToken())}
	if r.values++; depth > maxYAMLDepth || r.values > maxYAMLValues {
		return nil, n.at.errorf("nested more than %d deep, or over %d values: look for an alias that repeats itself", maxYAMLDepth, maxYAMLValues)
	}
	switch from := from.(type) {
	case *ast.NullNode:
	case *ast.AnchorNode:
		if from.Value == nil || from.Value.Type() == ast.NullType {
			return nil, n.at.errorf("this anchor has no value: put quotes round text that starts with &")
		}
		r.anchors[from.Name.GetToken().Value] = from.Value
		return r.convert(from.Value, depth+1)
	case *ast.AliasNode:
		target, ok := r.anchors[from.Value.GetToken().Value]
		if !ok {
			return nil, n.at.errorf("no anchor has this name: put quotes round text that starts with *")
		}
		return r.convert(target, depth+1)
	case *ast.TagNode:
		return r.convert(from.Value, depth+1)
	case *ast.SequenceNode:
		return n, r.convertList(n, from, depth)
	case *ast.MappingNode:
		return n, r.convertMap(n, from, depth)
	case *ast.LiteralNode:
		n.kind, n.text = scalarNode, typed.Trim(from.Value.Value)
	case ast.ScalarNode:
		t := from.GetToken()
		n.kind, n.text = scalarNode, t.Value
		if n.quoted = t.Type == token.SingleQuoteType || t.Type == token.DoubleQuoteType; !n.quoted {
			n.text = typed.Trim(n.text)
			if strings.IndexAny(n.text, "“”„‘’«") == 0 {
				return nil, n.at.errorf(`curly quotes would become part of the text: use straight ones (")`)
			}
		}
	default:
		return nil, n.at.errorf("write this as key: value")
	}
	return n, nil
}

func (r *yamlReader) convertList(n *node, from *ast.SequenceNode, depth int) error {
	n.kind = listNode
	for _, value := range from.Values {
		item, err := r.convert(value, depth+1)
		if err != nil {
			return err
		}
		if t := value.GetToken(); from.IsFlowStyle && t != nil && t.Prev != nil && t.Prev.Type == token.CollectEntryType {
			item.glued = strings.TrimLeft(t.Origin, " \t\n") == t.Origin
		}
		n.items = append(n.items, item)
	}
	return nil
}

func (r *yamlReader) convertMap(n *node, from *ast.MappingNode, depth int) error {
	n.kind = mapNode
	for i, entry := range from.Values {
		key := entry.Key.GetToken()
		if i == 0 && !from.IsFlowStyle {
			n.at = r.at(key) // the parser puts a mapping at its first colon
		}
		value, err := r.convert(entry.Value, depth+1)
		if err != nil {
			return err
		}
		if !entry.Key.IsMergeKey() {
			n.pairs = append(n.pairs, pair{key: key.Value, at: r.at(key), value: value})
			continue
		}
		for _, other := range value.asList() {
			if other.kind != mapNode {
				return other.at.errorf("<< takes keys and values")
			}
			for _, p := range other.pairs {
				p.merged = true
				n.pairs = append(n.pairs, p)
			}
		}
	}
	return nil
}

// asList takes a lone value as a list of one.
func (n *node) asList() []*node {
	if n.kind == listNode {
		return n.items
	}
	return []*node{n}
}
