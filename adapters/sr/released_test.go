package sr

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/types"
	"testing"

	"carepacs/core/decision"
	"carepacs/internal/rig/release"
	"carepacs/internal/rig/source"
)

// Receivers match on a code's scheme and value. Its meaning may be reworded.
func TestReleasedCodesRemain(t *testing.T) {
	lines := declaredCodes(t)
	for _, r := range decision.Reasons() {
		lines = append(lines, fmt.Sprint("reason ", r, " is ", reasonCode(r).Scheme, " ", reasonCode(r).Value))
	}
	for _, d := range decision.Decisions() {
		lines = append(lines, fmt.Sprint("decision ", d, " is ", decisionCode(d).Scheme, " ", decisionCode(d).Value))
	}
	for _, v := range decision.Verdicts(true) {
		lines = append(lines, fmt.Sprint("verdict ", v, " is ", verdictCode(v).Scheme, " ", verdictCode(v).Value))
	}
	release.Keeps(t, "codes", lines)
}

// declaredCodes finds each study.Code that this package's source spells out.
func declaredCodes(t *testing.T) (lines []string) {
	for _, file := range source.Files(t, ".") {
		for node := range ast.Preorder(file) {
			literal, ok := node.(*ast.CompositeLit)
			if !ok || literal.Type == nil || types.ExprString(literal.Type) != "study.Code" {
				continue
			}
			fields := map[string]string{}
			for _, element := range literal.Elts {
				if pair, ok := element.(*ast.KeyValueExpr); ok {
					fields[types.ExprString(pair.Key)] = source.Text(pair.Value)
				}
			}
			if fields["Value"] != "" {
				lines = append(lines, "code "+cmp.Or(fields["Scheme"], privateScheme)+" "+fields["Value"])
			}
		}
	}
	return lines
}
