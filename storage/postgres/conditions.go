package postgres

import (
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
)

// conditions gathers a WHERE clause and its arguments. Adding to a copy leaves the original unchanged.
type conditions struct {
	clauses []string
	args    []any
}

// when adds a clause if it applies. Each ? in it takes one of the values.
func (c *conditions) when(applies bool, clause string, values ...any) {
	if !applies {
		return
	}
	for _, value := range values {
		clause = strings.Replace(clause, "?", c.placeholder(value), 1)
	}
	c.clauses = append(slices.Clip(c.clauses), clause)
}

// placeholder adds an argument.
func (c *conditions) placeholder(value any) string {
	c.args = append(slices.Clip(c.args), value)
	return fmt.Sprint("$", len(c.args))
}

func (c *conditions) String() string {
	return strings.Join(append([]string{"true"}, c.clauses...), " AND ")
}

// arguments returns the arguments, after an option that makes Postgres plan the query for their
// values. A prepared statement would use the same plan for a common value and a rare one.
func (c *conditions) arguments() []any {
	return append([]any{pgx.QueryExecModeCacheDescribe}, c.args...)
}

// anyOf writes one value as an equality, which lets an index give the order too.
func anyOf[T ~string](c *conditions, column string, values []T) {
	if len(values) == 1 {
		c.when(true, column+` = ?`, values[0])
	}
	c.when(len(values) > 1, column+` = ANY (?::text[])`, values)
}
